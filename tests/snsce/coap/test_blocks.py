"""Block-wise transfer, inside OSCORE and outside it."""

import cbor2
import pytest
from aiocoap import Code, Message

from snsce.coap.ace.labels import AceProfile
from snsce.coap.transport.cache import TtlCache
from testbed.issuer.ace import new_key
from tests.support.coap import BODY, detail, get, put, rest_of, upload

MANY = BODY | {"valUeIds": [{"valUeId": f"robot-{number}"} for number in range(150)]}


def blocks(message, exponent=6):
    size = 16 << exponent
    starts = range(0, len(message.payload), size)
    return [
        message.copy(payload=message.payload[start : start + size], block1=(n, start != starts[-1], exponent))
        for n, start in enumerate(starts)
    ]


async def send(ask, parts):
    """The answer to the last block, or the first refusal."""
    for part in parts:
        answer = await ask(part)
        if answer.code is not Code.CONTINUE:
            break
        assert answer.opt.block1 == part.opt.block1
    return answer


@pytest.mark.parametrize("kind", ["oscore", "secure"])
async def test_a_large_request_and_its_large_answer(devices, kind):
    device = await getattr(devices, kind)()
    answer = await send(device.ask, blocks(put(MANY), exponent=4))
    assert answer.code is Code.CHANGED
    status = await rest_of(answer, device.ask, put(content_format=None))
    assert len(cbor2.loads(status)["ues"]) == 150
    assert len(devices.service.changes) == 1
    assert await rest_of(await device.ask(get(block2=(0, False, 5))), device.ask, get()) == status
    assert (await device.ask(get(block2=(2, False, 2)))).payload == status[128:192]


async def test_outer_blocks_as_a_proxy_makes_them(devices):
    device = await devices.oscore()
    outer, request_id = device.context.protect(put())
    parts = blocks(outer, exponent=0)
    parts[-1].opt.block2 = (0, False, 1)
    answer = await send(device.plain, parts)
    answer.payload = await rest_of(answer, device.plain, outer)
    inner, _ = device.context.unprotect(answer, request_id)
    assert (inner.code, cbor2.loads(inner.payload)["configurationId"]) == (Code.CHANGED, "one")
    assert len(devices.service.changes) == 1


async def test_a_token_can_be_uploaded_in_blocks(devices):
    request = upload(devices.token(new_key(AceProfile.COAP_OSCORE)))
    assert (await send(devices.stranger().ask, blocks(request, exponent=1))).code is Code.CREATED


async def test_the_body_limit_is_exact(devices):
    device = await devices.secure()
    padding = 256 * 1024 - len(cbor2.dumps(BODY | {"x": "." * 70_000})) + 70_000
    assert (await send(device.ask, blocks(put(BODY | {"x": "." * padding})))).code is Code.CHANGED
    for parts in (blocks(put(BODY | {"x": "." * (padding + 1)})), [put(size1=256 * 1024 + 1)]):
        answer = await send(device.ask, parts)
        assert (answer.code.dotted, answer.opt.size1) == ("4.13", 256 * 1024)
        assert "262,144" in detail(answer)
    assert len(devices.service.changes) == 1


async def test_before_authorisation_the_limit_is_4_kib(devices):
    device = await devices.oscore()
    outer, _ = device.context.protect(put(BODY | {"x": "." * 4096}))
    for parts in (blocks(upload(bytes(4096))), [upload(bytes(4096))], blocks(outer)):
        answer = await send(device.plain, parts)
        assert (answer.code.dotted, answer.opt.size1) == ("4.13", 4096)
    assert not devices.service.changes


async def test_no_block_is_kept_from_a_sender_without_rights(devices):
    first = blocks(put(MANY))[0]
    assert (await devices.stranger().ask(first.copy())).code is Code.UNAUTHORIZED
    assert (await (await devices.oscore(scope="snsce:drones")).ask(first.copy())).code is Code.FORBIDDEN


async def test_blocks_that_do_not_fit_together(devices):
    device, other = await devices.oscore(), await devices.oscore()
    first, second, third = blocks(put(MANY))
    for message, code in [
        (second, "4.08"),
        (first.copy(payload=b"short"), "4.00"),
        (first.copy(block1=(0, True, 7)), "4.00"),
        (put(block2=(1, False, 6)), "4.08"),
        (first, "2.31"),
        (third, "4.08"),
        (second.copy(request_tag=[b"other"]), "4.08"),
    ]:
        assert (await device.ask(message)).code.dotted == code
    assert (await other.ask(second)).code.dotted == "4.08"
    assert not devices.service.changes
    assert (await send(device.ask, [second, third])).code is Code.CHANGED
    assert (await device.ask(third)).code.dotted == "4.08"
    assert (await device.ask(get(block2=(999, False, 6)))).code.dotted == "4.00"
    assert len(devices.service.changes) == 1


async def test_a_block_past_the_end_of_a_short_answer(devices):
    answer = await devices.stranger().ask(Message(code=Code.GET, uri_path=(".well-known", "core"), block2=(3, 0, 6)))
    assert answer.code.dotted == "4.00"


def test_what_is_kept_is_bounded_by_weight_and_by_time():
    recent = TtlCache(capacity=10, seconds=60)
    for key in "abc":
        recent.put(key, key, weight=4)
    assert [recent.get(key) for key in "abc"] == [None, "b", "c"]
    recent.put("d", "d", weight=11)
    assert [recent.get(key) for key in "bcd"] == [None, None, "d"]
    fleeting = TtlCache(capacity=10, seconds=0)
    fleeting.put("a", "a")
    assert fleeting.get("a") is None
