"""No large answer goes to an address that has not returned an Echo value."""

import cbor2
import pytest
from aiocoap import Code, Message

from snsce.coap.transport import echo
from tests.support import coap
from tests.support.coap import BODY, front, get, metric, put, rest_of

# A short request with a long answer.
TERSE = BODY | {"valUeIds": [{"valUeId": "a"}] * 12}


def bounded(device):
    """Makes the device check each answer against the request: three times its bytes on the wire."""
    exchange = device.exchange

    async def checked(datagram):
        answer = await exchange(datagram)
        assert echo.size_of(answer) + 62 <= 3 * (len(datagram) + 62)
        return answer

    device.exchange = checked
    return device


async def test_a_large_status_needs_echo_once_for_each_address(devices):
    device, challenges = await devices.oscore(), metric("coap_echo_challenges_total")
    devices.service.set(1)
    assert (await device.ask_once(get())).code is Code.CONTENT
    devices.service.set(25)
    challenge = await device.ask_once(get())
    assert (challenge.code, challenge.payload, len(challenge.opt.echo)) == (Code.UNAUTHORIZED, b"", 8)
    assert metric("coap_echo_challenges_total") == challenges + 1
    assert (await device.ask_once(get(echo=bytes(8)))).code is Code.UNAUTHORIZED
    for request in (get(echo=challenge.opt.echo), get()):
        assert len(cbor2.loads((await device.ask_once(request)).payload)["ues"]) == 25
    moved = bounded(devices.stranger())
    moved.context = device.context
    assert (await moved.ask_once(get(echo=challenge.opt.echo))).code is Code.UNAUTHORIZED


async def test_with_echo_turned_off_a_large_status_comes_at_once():
    async with front(echo=False) as devices:
        devices.service.set(25)
        answer = await (await devices.oscore()).ask_once(get())
        assert len(cbor2.loads(answer.payload)["ues"]) == 25


async def test_no_size_of_status_passes_the_bound(devices):
    device, codes = bounded(await devices.oscore()), set()
    for count in range(40):
        devices.service.set(count)
        for request in (get(), get(block2=(0, False, 4)), get(block2=(1, False, 5))):
            codes.add((await device.ask_once(request)).code)
    assert {Code.CONTENT, Code.UNAUTHORIZED} <= codes


async def test_a_change_is_made_once_and_needs_no_echo(devices, monkeypatch):
    status = coap.UeStatus
    monkeypatch.setattr(coap, "UeStatus", lambda state, name: status(state, name * 200))
    device = bounded(await devices.oscore())
    first = await device.ask_once(put(TERSE))
    assert (first.code, first.opt.block2.size) == (Code.CHANGED, 512)
    device.exchange = type(device).exchange.__get__(device)
    assert len(cbor2.loads(await rest_of(first, device.ask, put()))["ues"]) == 12
    assert len(devices.service.changes) == 1


async def test_the_last_block_of_a_changes_answer_can_be_asked_for_again_with_echo(devices, monkeypatch):
    status = coap.UeStatus
    monkeypatch.setattr(coap, "UeStatus", lambda state, name: status(state, name * 45))
    device = await devices.oscore()
    first = await device.ask_once(put(TERSE))
    assert 900 < first.opt.size2 <= 1024
    assert (await device.ask_once(put(b"", block2=(1, False, 5)))).opt.echo
    assert len(cbor2.loads(await rest_of(first, device.ask, put()))["ues"]) == 12


async def test_an_observation_needs_echo_however_small_the_status(devices):
    devices.service.set(1)
    assert (await (await devices.oscore()).ask_once(get(observe=0))).opt.echo
    assert not metric("coap_observations")


async def test_an_old_echo_value_is_refused(devices, monkeypatch):
    devices.service.set(25)
    device = await devices.oscore()
    value = (await device.ask_once(get())).opt.echo
    monkeypatch.setattr(echo, "_ECHO_SECONDS", 0.001)
    assert (await device.ask_once(get(echo=value))).opt.echo not in (None, value)


async def test_dtls_needs_no_echo(devices):
    devices.service.set(25)
    assert (await (await devices.secure()).ask_once(get())).code is Code.CONTENT


async def test_long_hints_in_the_clear_need_echo(monkeypatch):
    monkeypatch.setattr(coap, "AS_URI", uri := f"coaps://id.example/{'t' * 230}")
    async with front() as devices:
        request = Message(code=Code.POST, oscore=b"\x09\x01\x01", payload=bytes(9))
        assert (await bounded(devices.stranger()).ask_once(request)).opt.echo
        assert cbor2.loads((await devices.stranger().ask(request)).payload)[1] == uri


@pytest.mark.parametrize(
    "datagram",
    [b"\x40\x01\0\1", b"\x40\x01\0\1\xe0\xfe\xf2", b"\x40\x02\0\1\x90", b"\x40\x01\0\1\xbb.well-known\x04core"],
)
async def test_the_shortest_requests_draw_short_answers(devices, datagram):
    assert (await bounded(devices.stranger()).exchange(datagram)).payload
