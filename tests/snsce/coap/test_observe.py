"""Observe, one datagram at a time."""

import time

import cbor2
import pytest
from aiocoap import CON, NON, Code, TransportTuning

from snsce.coap.ace.keys import KeyId
from tests.support.coap import bare_upload, front, get, metric, rest_of, upload
from tests.support.waiting import eventually

both = pytest.mark.parametrize("kind", ["oscore", "secure"])
ACK, RESET = b"\x60\0", b"\x70\0"


async def observing(devices, kind, **options):
    devices.service.set(1)
    device = await getattr(devices, kind)(**options)
    await register(device)
    assert device.first.opt.observe is not None
    return device


async def register(device, token=b"mine", observe=0, **options):
    device.coap_token = token
    device.first = await device.ask(get(observe=observe, **options))
    device.coap_token, device.registration = None, device.last
    return device.first


async def notification(device, reply=ACK):
    token, request_id = device.registration
    device.outer = await device.receive()
    assert device.outer.token == token
    if reply:
        device.send(reply + device.outer.mid.to_bytes(2))
    return device.opened(device.outer, request_id)


def count_of(answer):
    return len(cbor2.loads(answer.payload)["ues"])


async def all_have_ended(devices):
    await eventually(lambda: not metric("coap_observations") and not devices.service.watchers)


@both
async def test_each_change_is_notified_until_the_withdrawal(devices, kind):
    device, numbers = await observing(devices, kind), []
    assert (count_of(device.first), device.first.opt.max_age, metric("coap_observations")) == (1, 75, 1)
    for count in (2, 3):
        devices.service.set(count)
        answer = await notification(device)
        assert (answer.code, count_of(answer), device.outer.mtype) == (Code.CONTENT, count, CON)
        numbers.append(device.outer.opt.observe)
    assert numbers[0] < numbers[1]
    await devices.service.withdraw(None, "robots", "one")
    last = await notification(device)
    assert (last.code, last.opt.observe, device.outer.opt.observe) == (Code.NOT_FOUND, None, None)
    await all_have_ended(devices)


async def test_a_protected_notification_has_its_own_partial_iv_and_its_number_inside_too(devices):
    device = await observing(devices, "oscore")
    devices.service.set(2)
    outer = await device.receive()
    assert (outer.code, outer.opt.oscore[0] & 7) == (Code.CONTENT, 1)
    number, outer.opt.observe = outer.opt.observe, None  # or aiocoap puts the Partial IV in the inner option's place
    assert device.opened(outer, device.registration[1]).opt.observe == number
    assert device.context.open_answer(outer, device.registration[1]) is None


@both
async def test_changes_wait_for_the_acknowledgement_and_are_sent_as_one(devices, kind, monkeypatch):
    monkeypatch.setattr(TransportTuning, "ACK_TIMEOUT", 0.05)
    monkeypatch.setattr(TransportTuning, "MAX_RETRANSMIT", 10)
    device = await observing(devices, kind)
    devices.service.set(2)
    await notification(device, reply=None)
    unanswered = device.outer.mid
    devices.service.set(3)
    devices.service.set(4)
    assert (count_of(await notification(device)), device.outer.mid) == (2, unanswered)
    while device.outer.mid == unanswered:
        answer = await notification(device)
    assert count_of(answer) == 4


@both
async def test_a_reset_or_a_deregistration_ends_it(devices, kind):
    device, resets = await observing(devices, kind), metric("coap_notifications_total", outcome="reset")
    devices.service.set(2)
    await notification(device, RESET)
    await all_have_ended(devices)
    assert metric("coap_notifications_total", outcome="reset") == resets + 1
    await register(device)
    answer = await register(device, observe=1)
    assert (count_of(answer), answer.opt.observe) == (2, None)
    await all_have_ended(devices)


@both
async def test_registering_again_replaces_the_observation(devices, kind):
    device = await observing(devices, kind)
    assert (await register(device, accept=50)).opt.observe is not None
    await eventually(lambda: len(devices.service.watchers) == metric("coap_observations") == 1)
    devices.service.set(2)
    assert (await notification(device)).opt.content_format == 50
    assert (await register(device, accept=0)).code is Code.NOT_ACCEPTABLE
    await all_have_ended(devices)


@both
async def test_an_unchanged_status_is_sent_again_and_a_silent_client_is_dropped(kind, monkeypatch):
    async with front(refresh=0.05) as devices:
        device = await observing(devices, kind)
        assert count_of(await notification(device)) == 1
        monkeypatch.setattr(TransportTuning, "ACK_TIMEOUT", 0.01)
        await notification(device)
        await all_have_ended(devices)


@both
async def test_it_ends_with_the_token(devices, kind):
    device = await observing(devices, kind)
    sooner = devices.token(KeyId(device.key.id), claims={4: time.time() + 1})
    assert (await device.ask(upload(sooner))).code is Code.CREATED
    last = await notification(device)
    assert (last.code, last.opt.content_format) == (Code.UNAUTHORIZED, 19)
    await all_have_ended(devices)


@both
async def test_it_follows_the_rights_of_a_new_token(devices, kind):
    device = await observing(devices, kind)
    for scope, code in [("snsce:robots snsce:cameras", Code.CONTENT), ("snsce:cameras", Code.FORBIDDEN)]:
        assert (await device.ask(upload(devices.token(KeyId(device.key.id), scope)))).code is Code.CREATED
        assert (await notification(device)).code is code
    await all_have_ended(devices)


async def test_it_ends_with_its_context(devices):
    device = await observing(devices, "oscore")
    await (await devices.stranger().enrol(device.token, device.key)).ask(get())
    assert (await notification(device)).code is Code.UNAUTHORIZED
    await all_have_ended(devices)


async def test_it_ends_with_its_session_or_its_key(devices):
    (await observing(devices, "secure")).session.close("done")
    await all_have_ended(devices)
    device = await observing(devices, "secure")
    await devices.stranger().ask(bare_upload(devices.token(type(device.key)(device.key.id, b"another key"))))
    assert (await notification(device)).code is Code.UNAUTHORIZED
    await all_have_ended(devices)


@both
async def test_past_a_cap_a_registration_is_a_plain_get(kind):
    async with front(observations=3, observations_per_client=2) as devices:
        one, other = await observing(devices, kind), await getattr(devices, kind)()
        declined = metric("coap_observations_declined_total")
        asked = [(one, b"2"), (one, b"3"), (other, b"1"), (other, b"2"), (one, b"2")]
        answers = [await register(device, token) for device, token in asked]
        assert [answer.opt.observe is not None for answer in answers] == [True, False, True, False, True]
        assert {count_of(answer) for answer in answers} == {1}
        assert (metric("coap_observations"), metric("coap_observations_declined_total")) == (3, declined + 2)


@both
async def test_a_large_status_is_notified_by_its_first_block(devices, kind):
    device = await observing(devices, kind)
    await register(device, block2=(0, False, 4))
    devices.service.set(100)
    first = await notification(device)
    assert (len(first.payload), first.opt.observe is not None) == (256, True)
    assert len(cbor2.loads(await rest_of(first, device.ask, get()))["ues"]) == 100
    devices.service.set(1)
    assert count_of(await notification(device)) == 1


@both
async def test_a_server_that_stops_says_so(devices, kind):
    device = await observing(devices, kind)
    await devices.server.aclose()
    assert ((await notification(device, reply=None)).code, device.outer.mtype) == (Code.SERVICE_UNAVAILABLE, NON)
    assert not devices.service.watchers


async def test_what_cannot_be_read_cannot_be_observed(devices):
    assert (await register(await devices.oscore())).code is Code.NOT_FOUND
    devices.service.set(1)
    assert (await register(devices.stranger())).code is Code.UNAUTHORIZED
    assert (await register(await devices.secure(scope="snsce:cameras"))).code is Code.FORBIDDEN
    await all_have_ended(devices)


async def test_contexts_and_sessions_are_counted(devices):
    used, _, secure = await devices.oscore(), await devices.oscore(), await devices.secure()
    await used.ask(get())
    await secure.ask(get())
    names = ("oscore_contexts", "dtls_keys", "dtls_sessions", "dtls_handshakes")
    assert [metric(name) for name in names] == [1, 1, 1, 0]
    assert [metric("ace_pending_tokens", profile=profile) for profile in ("oscore", "dtls")] == [1, 0]
    secure.session.close("done")
    await eventually(lambda: metric("dtls_sessions") == 0)
