"""The message layer, options, formats and errors."""

import asyncio
import json
import socket

import cbor2
import pytest
from aiocoap import ACK, CON, NON, RST, Code, Message, OptionNumber

from shared.errors import Failure
from shared.loading import ConfigError, load
from shared.store import StoreUnavailable
from shared.wire.problem import Problem, try_later
from snsce.coap.server import serving_coap
from snsce.coap.transport.udp import UdpSocket
from snsce.settings.coap import AceSettings, CoapSettings
from testbed.processes import free_address
from tests.support.coap import AS_URI, BODY, LIST, PATH, Device, Recorder, detail, front, get, put
from tests.support.waiting import eventually

h = bytes.fromhex
CORE = (".well-known", "core")


@pytest.mark.parametrize(
    ("query", "paths"),
    [
        ((), ["/authz-info", "/su_nsc/v1/val-services"]),
        (("rt=ace.ai",), ["/authz-info"]),
        (("href=/su*", "ct=50"), ["/su_nsc/v1/val-services"]),
        (("rt=other",), []),
    ],
)
async def test_discovery(devices, query, paths):
    answer = await devices.stranger().ask(get(CORE, uri_query=query))
    assert (answer.code, answer.opt.content_format) == (Code.CONTENT, 40)
    assert [link[1 : link.index(">")] for link in answer.payload.decode().split(",") if link] == paths


@pytest.mark.parametrize("method", [Code.PUT, Code.POST])
@pytest.mark.parametrize("path", [PATH, PATH[:1] + PATH[2:]])
async def test_both_methods_on_both_paths(devices, method, path):
    answer = await (await devices.oscore()).ask(put(code=method, uri_path=path))
    assert (answer.code, answer.opt.content_format) == (Code.CHANGED, 60)
    assert cbor2.loads(answer.payload)["requestedSlice"] == BODY["sliceId"]
    assert [change[:2] for change in devices.service.changes] == [("device", "one")]


async def test_json_and_accept(devices):
    device = await devices.oscore()
    as_json = await device.ask(put(json.dumps(BODY).encode(), content_format=50))
    assert as_json.opt.content_format == 50
    assert json.loads(as_json.payload) == cbor2.loads((await device.ask(get())).payload)
    assert (await device.ask(get(accept=50))).payload == as_json.payload
    assert (await device.ask(put(json.dumps(BODY).encode(), content_format=50, accept=60))).opt.content_format == 60


@pytest.mark.parametrize(
    ("message", "code", "words"),
    [
        (put(b"\xa1"), "4.00", "ends too soon"),
        (put(b""), "4.00", "ends too soon"),
        (put(h("a2616101616102")), "4.00", "duplicate key"),
        (put(b"\x81" * 40 + b"\1"), "4.00", "limit of 32"),
        (put(b"[" * 40, content_format=50), "4.00", "limit of 32"),
        (put(b'{"a":1,"a":2}', content_format=50), "4.00", "duplicate key"),
        (put([]), "4.00", "expected object"),
        (put(BODY | {1: 2}), "4.00", "a key that is not text"),
        (put(BODY | {"dnn": b"bytes"}), "4.00", "/dnn"),
        (put(BODY | {"sliceId": {"sst": 256}}), "4.00", "/sliceId/sst"),
        (put(content_format=0), "4.15", "60 (CBOR)"),
        (put(content_format=None), "4.15", "60 (CBOR)"),
        (put(accept=0), "4.06", "60 (CBOR)"),
        (put(uri_path=LIST), "4.05", "takes GET"),
        (put(code=Code.PATCH), "4.05", "GET, PUT, POST, DELETE"),
        (put(uri_path=(*LIST, "")), "4.04", "no resource"),
        (put(uri_path=("su_nsc", "v2", *PATH[2:])), "4.04", "no resource"),
        (get((".well-known", "edhoc")), "4.04", "no resource"),
        (get(("authz-info",)), "4.05", "takes POST"),
        (put(if_none_match=True), "4.02", "critical option 5"),
        (put(uri_path=(*LIST, "x" * 256)), "4.02", "longer than 255"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("kind", ["oscore", "secure"])
async def test_a_bad_request_is_refused_and_the_next_is_served(devices, kind, message, code, words):
    device = await getattr(devices, kind)()
    answer = await device.ask(message.copy())
    assert answer.code.dotted == code
    assert words in detail(answer)
    assert not devices.service.changes
    assert (await device.ask(put())).code is Code.CHANGED


async def test_a_problem_has_the_form_of_rfc_9290(devices):
    answer = await (await devices.oscore()).ask(put({"valUeIds": BODY["valUeIds"]}))
    assert cbor2.loads(answer.payload) == {
        -1: "Bad Request",
        -2: "/sliceId: is missing",
        -4: 128,
        7807: {"cause": "MANDATORY_IE_MISSING", "invalidParams": [{"param": "/sliceId", "reason": "is missing"}]},
    }


@pytest.mark.parametrize(
    ("error", "code", "max_age"),
    [
        (try_later(503, "SYSTEM_FAILURE", "the NEF is down", 7), "5.03", 7),
        (try_later(429, "NF_CONGESTION_RISK", "too many"), "4.29", 1),
        (StoreUnavailable("the disk is full"), "5.03", 1),
        (Problem(414, "URI_TOO_LONG", "CoAP has no such code"), "4.00", 0),
    ],
)
async def test_the_services_refusals_keep_their_meaning(devices, error, code, max_age):
    devices.service.error = error
    answer = await (await devices.oscore()).ask(put())
    assert (answer.code.dotted, answer.opt.max_age) == (code, max_age)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("b2c328", "4.02"),  # a path that is not UTF-8
        ("c3010203", "4.02"),  # a long Content-Format
        ("d10a000100", "4.02"),  # Block2 twice
        ("e0fcdc", "4.02"),  # an unknown critical option
        ("b0" + "00" * 64, "4.02"),
        ("d11678", "5.05"),  # Proxy-Uri
        ("90", "4.02"),  # OSCORE: no kid
        ("9110", "4.02"),  # a context that is not there
        ("91c9", "4.02"),  # reserved bits
        ("92 0a01", "4.02"),  # half a partial IV
        ("98 0f01020304050607", "4.02"),  # one that is too long
        ("93 290101", "4.02"),  # group mode
    ],
)
async def test_malformed_options(devices, options, code):
    answer = await devices.stranger().exchange(h("41021234aa" + options))
    assert (answer.mtype, answer.mid, answer.token, answer.code.dotted) == (ACK, 0x1234, b"\xaa", code)


@pytest.mark.parametrize(
    "datagram",
    [
        "40001234",
        "4000123400",
        "49011234" + "00" * 9,
        "44011234aa",
        "40011234ff",
        "40011234f0",
        "40011234b5aa",
        "40011234d0",
        "40011234e0ffff",
        "40201234",
        "40451234",
        "4f011234" + "00" * 8 + "b2c328" * 9,
    ],
)
async def test_a_ping_or_a_format_error_is_reset(devices, datagram):
    answer = await devices.stranger().exchange(h(datagram))
    assert (answer.mtype, answer.code, answer.mid, answer.token) == (RST, Code.EMPTY, 0x1234, b"")


async def test_what_is_not_confirmable_and_not_right_is_ignored(devices):
    device = devices.stranger()
    for datagram in ("", "40", "80011234", "50011234f0", "60011234", "70011234", "60451234", "50011234e0fcdc"):
        device.send(h(datagram))
    assert (await device.ask(get(CORE))).code is Code.CONTENT


async def test_an_unknown_elective_option_is_ignored(devices):
    device = devices.stranger()
    assert (await device.exchange(device.encode(get(CORE)) + h("e1100001"))).code is Code.CONTENT


async def test_a_request_that_is_not_confirmable_is_answered_in_kind(devices):
    device = await devices.secure()
    answer = await device.exchange(device.encode(put(), NON))
    assert (answer.mtype, answer.code) == (NON, Code.CHANGED)


@pytest.mark.parametrize("kind", ["oscore", "secure"])
async def test_a_slow_answer_follows_an_empty_ack_and_a_retransmission_is_not_applied(devices, kind):
    device = await getattr(devices, kind)()
    devices.service.may_answer.clear()
    datagram = device.encode(device.context.protect(put())[0] if device.context else put())
    for _ in range(2):
        device.send(datagram)
        acknowledgement = await device.receive()
        assert (acknowledgement.mtype, acknowledgement.code) == (ACK, Code.EMPTY)
    devices.service.may_answer.set()
    answer = await device.receive()
    assert (answer.mtype, answer.code) == (CON, Code.CHANGED)
    device.send(datagram)
    assert (await device.receive()).mid == acknowledgement.mid
    assert len(devices.service.changes) == 1


async def test_the_same_token_again_does_not_cut_a_change_short(devices):
    device = await devices.oscore()
    devices.service.may_answer.clear()
    datagram = device.encode(device.context.protect(put())[0])
    device.send(datagram)
    await eventually(lambda: devices.service.changes)
    device.send(h("44017777") + datagram[4:8])
    while (await device.receive()).mid != 0x7777:
        pass
    devices.service.may_answer.set()
    await eventually(lambda: devices.service.statuses)


async def test_requests_in_progress_are_capped():
    async with front(concurrent=1) as devices:
        first, second = await devices.oscore(), await devices.secure()
        devices.service.may_answer.clear()
        slow = asyncio.create_task(first.ask(put()))
        await eventually(lambda: devices.service.changes)
        answer = await second.ask(put())
        assert (answer.code, answer.opt.max_age) == (Code.SERVICE_UNAVAILABLE, 1)
        assert "limit of 1 requests" in detail(answer)
        devices.service.may_answer.set()
        assert (await slow).code is (await second.ask(put())).code is Code.CHANGED


async def test_a_taken_port_is_one_line_and_frees_the_other():
    settings = CoapSettings(listen=free_address(), dtls=free_address(), ace=AceSettings(as_uri=AS_URI, key=bytes(16)))
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(settings.dtls)
        with pytest.raises(Failure, match=f"^cannot listen on UDP {settings.dtls}: the port is taken[^\n]*$"):
            async with serving_coap(settings, Recorder()):
                pass
    async with serving_coap(settings, Recorder()):
        pass


@pytest.mark.skipif(not hasattr(socket, "SO_BINDTODEVICE"), reason="only Linux can hold a wildcard to loopback")
async def test_on_a_wildcard_address_the_answer_leaves_where_the_request_arrived():
    own = socket.socket(type=socket.SOCK_DGRAM)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
    own.bind(("0.0.0.0", 0))
    echo = UdpSocket(own, lambda datagram, route: echo.send(datagram, route))
    device = Device(("127.0.0.2", own.getsockname()[1]))  # connected, so deaf to 127.0.0.1
    try:
        assert (await device.plain(Message(code=Code.GET))).code is Code.GET
    finally:
        device.udp.close()
        echo.close()


def test_the_key_never_shows(tmp_path):
    path, key = tmp_path / "coap.yaml", "00112233445566778899aabbccddeeff"
    path.write_text(f'ace: {{as_uri: "{AS_URI}", key: {key}}}')
    settings, _ = load(path, CoapSettings)
    assert settings.ace.key == h(key)
    assert "key" not in repr(settings)
    path.write_text(f'ace: {{as_uri: "{AS_URI}", key: {key[:-1]}}}')
    with pytest.raises(ConfigError, match=r"ace\.key: is not 16 bytes") as refused:
        load(path, CoapSettings)
    assert key[:8] not in str(refused.value)


async def test_stopping_lets_a_request_finish_and_takes_no_new_one(devices):
    working, late = await devices.oscore(), await devices.oscore()
    devices.service.may_answer.clear()
    slow = asyncio.create_task(working.ask(put()))
    await eventually(lambda: devices.service.changes)
    stopping = asyncio.create_task(devices.server.aclose())
    assert "stopping" in detail(await late.ask(put()))
    devices.service.may_answer.set()
    assert (await slow).code is Code.CHANGED
    await stopping


async def test_another_request_with_a_used_message_id_is_not_given_the_old_answer(devices):
    device = devices.stranger()
    first, second = device.encode(get(CORE)), device.encode(get())
    assert (await device.exchange(first)).code is Code.CONTENT
    assert (await device.exchange(first[:8] + second[8:])).code is Code.UNAUTHORIZED


async def test_of_a_repeated_elective_option_the_first_counts(devices):
    device = await devices.secure()
    request = put()
    request.opt.add_option(OptionNumber.CONTENT_FORMAT.create_option(value=0))
    assert (await device.ask(request)).code is Code.CHANGED
