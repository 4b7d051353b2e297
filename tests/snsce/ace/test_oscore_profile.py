"""/authz-info and the OSCORE profile (RFC 9200, RFC 9203)."""

import dataclasses
import secrets
import time
import uuid

import aiocoap
import cbor2
import pytest
from aiocoap import Code
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from snsce.coap.ace.keys import KeyId
from snsce.coap.ace.labels import AceProfile
from testbed.issuer import Issuer
from testbed.issuer.ace import cwt, new_key
from tests.support.coap import AS_URI, PATH, bare_upload, detail, get, put, upload
from tests.support.waiting import eventually

KEY = new_key(AceProfile.COAP_OSCORE)
DRONES = (*PATH[:3], "drones", *PATH[4:])


def is_hint(answer):
    hints = {1: AS_URI, 5: "snsce"}
    return (answer.code, answer.opt.content_format, cbor2.loads(answer.payload)) == (Code.UNAUTHORIZED, 19, hints)


@pytest.mark.parametrize("method", [Code.PUT, Code.POST, Code.GET, Code.DELETE])
async def test_an_unprotected_request_is_told_where_to_get_a_token(devices, method):
    device = await devices.oscore()  # not even from the address of a device that has rights
    assert is_hint(await device.plain(put(code=method)))
    assert not devices.service.changes


@pytest.mark.parametrize(
    ("claims", "code", "words"),
    [
        ({4: 1444064944}, "4.01", "has expired"),
        ({4: 1444064944, 3: "other"}, "4.01", "has expired"),
        ({4: None}, "4.01", "no valid exp"),
        ({4: "never"}, "4.01", "no valid exp"),
        ({4: float("inf")}, "4.01", "no valid exp"),
        ({4: float("nan")}, "4.01", "no valid exp"),
        ({4: 10**400}, "4.01", "no valid exp"),
        ({4: cbor2.CBORTag(1, 2**32)}, "4.01", "no valid exp"),
        ({5: 2**40}, "4.01", "not valid yet"),
        ({3: "other"}, "4.03", "another audience"),
        ({3: "snsce-2"}, "4.03", "another audience"),
        ({3: None}, "4.03", "another audience"),
        ({9: None}, "4.00", "scope"),
        ({9: b"snsce:robots"}, "4.00", "scope"),
        ({9: "read"}, "4.00", "names no service"),
        ({8: None}, "4.00", "cnf"),
        ({8: {4: []}}, "4.00", "id"),
        ({8: {4: {0: b"1"}}}, "4.00", "ms"),
        ({8: {4: {0: b"1", 2: b""}}}, "4.00", "empty ms"),
        ({8: {4: {0: b"1", 2: b"secret", 4: 99}}}, "4.00", "not supported"),
        ({8: {4: {0: b"1", 2: b"secret", 99: 0}}}, "4.00", "unknown member"),
        ({8: {1: {1: 2, 2: b"1"}}}, "4.00", "symmetric"),
        ({8: {1: {1: 4, 2: b"1", -1: bytes(65)}}}, "4.00", "1 to 64 bytes"),
        ({8: {3: b"unknown"}}, "4.01", "does not have"),
    ],
)
async def test_a_token_with_a_bad_claim_is_refused(devices, claims, code, words):
    answer = await devices.stranger().ask(upload(devices.token(KEY, claims=claims)))
    assert answer.code.dotted == code
    assert words in detail(answer)


@pytest.mark.parametrize(
    ("protected", "unprotected", "more"),
    [
        ({4: b"issuer-key-1"}, {}, {}),
        ({}, {4: b"issuer-key-1"}, {}),
        ({3: 61, 16: "application/cwt", "private": 1}, {}, {}),
        ({}, {}, {-70000: uuid.UUID(int=1), "home": cbor2.CBORTag(32, "coap://127.0.0.1")}),
        ({}, {}, {-70000: {b"bytes as a key": cbor2.undefined}}),
    ],
)
async def test_another_issuers_headers_and_claims_are_passed_over(devices, protected, unprotected, more):
    claims = {3: "snsce", 4: time.time() + 60, 8: KEY.cnf(), 9: "snsce:robots", **more}
    head, iv = cbor2.dumps({1: 10, **protected}), secrets.token_bytes(13)
    sealed = AESCCM(devices.issuer.ace_key, 8).encrypt(iv, cbor2.dumps(claims), cbor2.dumps(["Encrypt0", head, b""]))
    device = await devices.stranger().enrol(cbor2.dumps([head, {5: iv, **unprotected}, sealed]), KEY)
    assert (await device.ask(put())).code is Code.CHANGED


async def test_a_token_changed_in_any_byte_is_refused(devices):
    device, token = devices.stranger(), devices.token(KEY)
    for position in range(len(token)):
        tampered = token[:position] + bytes([token[position] ^ 1]) + token[position + 1 :]
        assert (await device.ask(upload(tampered))).code is Code.UNAUTHORIZED, position
    assert (await device.ask(upload(cwt(Issuer(), "snsce:robots", KEY)))).code is Code.UNAUTHORIZED
    assert (await device.ask(upload(token))).code is Code.CREATED


async def test_a_malformed_upload_is_refused(devices):
    device, token = devices.stranger(), devices.token(KEY)
    for more in ({40: None}, {43: None}, {40: "text"}, {43: bytes(8)}, {1: None}, {1: "text"}):
        assert (await device.ask(upload(token, more))).code is Code.BAD_REQUEST, more
    assert (await device.ask(bare_upload(token))).code is Code.BAD_REQUEST
    assert (await device.ask(bare_upload(b"\x83"))).code is Code.BAD_REQUEST
    assert (await device.ask(upload(token).copy(content_format=50))).code is Code.UNSUPPORTED_CONTENT_FORMAT


@pytest.mark.parametrize("change", [{"salt": b""}, {"context_id": b"ctx"}, {"aead": 1}, {"aead": 24, "hkdf": 7}])
async def test_the_material_chooses_the_context(devices, change):
    key = dataclasses.replace(KEY, **change)
    device = await devices.stranger().enrol(devices.token(key, claims={3: ["other", "snsce"], 2: None}), key)
    assert (await device.ask(put())).code is Code.CHANGED
    assert devices.service.changes[0][0] == f"key-{key.id.hex()}"


async def test_a_token_without_its_key_gives_nothing(devices):
    thief = await devices.stranger().enrol(devices.token(KEY), dataclasses.replace(KEY, secret=bytes(16)))
    answer = await thief.ask(put())
    assert (answer.code, detail(answer)) == (Code.BAD_REQUEST, "Decryption failed")
    assert not devices.service.changes


async def test_a_retransmission_gets_the_same_answer_and_a_replay_none(devices):
    device = await devices.oscore()
    outer, _ = device.context.protect(put())
    datagram = device.encode(outer)
    assert (await device.exchange(datagram)).payload == (await device.exchange(datagram)).payload
    for answer in (await device.plain(outer), await devices.stranger().exchange(datagram)):
        assert (answer.code, detail(answer)) == (Code.UNAUTHORIZED, "Replay detected")
    assert len(devices.service.changes) == 1


async def test_a_malformed_request_uses_up_its_sequence_number(devices):
    """Or two answers could be encrypted with one nonce."""
    device = await devices.oscore()
    outer, _ = device.context.protect(put(if_none_match=True))
    assert (await device.plain(outer)).opt.oscore is not None
    assert detail(await device.plain(outer)) == "Replay detected"


async def test_outer_options_do_not_reach_the_resource(devices):
    device = await devices.oscore(scope="snsce:robots snsce:drones")
    outer, request_id = device.context.protect(put())
    answer, _ = device.context.unprotect(await device.plain(outer.copy(uri_path=DRONES)), request_id)
    assert cbor2.loads(answer.payload)["valServiceId"] == "robots"


async def test_rights_end_with_the_token(devices):
    device = await devices.oscore()
    assert (await device.ask(put())).code is Code.CHANGED
    ends = time.time() + 1
    assert (await device.ask(upload(devices.token(KeyId(device.key.id), claims={4: ends})))).code is Code.CREATED
    await eventually(lambda: time.time() > ends)
    assert is_hint(await device.ask(put()))
    assert len(devices.service.changes) == 1


async def test_a_new_token_replaces_the_rights_of_a_context(devices):
    device = await devices.oscore(scope="snsce:drones")
    assert (await device.ask(put())).code is Code.FORBIDDEN
    update = devices.token(KeyId(device.key.id))
    assert (await device.plain(upload(update))).code is Code.UNAUTHORIZED
    assert (await (await devices.oscore()).ask(upload(update))).code is Code.UNAUTHORIZED
    assert (await device.ask(upload(devices.token(KEY)))).code is Code.UNAUTHORIZED
    assert (await device.ask(put())).code is Code.FORBIDDEN
    answer = await device.ask(upload(update, {40: None, 43: None}))
    assert (answer.code, answer.payload) == (Code.CREATED, b"")
    assert (await device.ask(put())).code is Code.CHANGED
    assert (await device.ask(put(uri_path=DRONES))).code is Code.FORBIDDEN


async def test_the_old_context_ends_only_when_the_new_one_is_used(devices):
    old = await devices.oscore()
    assert (await old.ask(put())).code is Code.CHANGED
    new = await devices.stranger().enrol(old.token, old.key)
    assert new.context.sender_key != old.context.sender_key
    assert (await old.ask(get())).code is Code.CONTENT
    assert (await new.ask(get())).code is Code.CONTENT
    assert is_hint(await old.ask(get()))


async def test_aiocoaps_own_client_adapts(devices):
    client = await aiocoap.Context.create_client_context(transports=["oscore", "simple6"])
    try:
        client.client_credentials[f"coap://{devices.udp}/*"] = (await devices.oscore()).context
        request = put({"valUeIds": [{"valUeId": f"robot-{n}"} for n in range(200)], "sliceId": {"sst": 1}})
        request.set_request_uri(f"coap://{devices.udp}/{'/'.join(PATH)}")
        answer = await client.request(request).response
    finally:
        await client.shutdown()
    assert (answer.code, len(cbor2.loads(answer.payload)["ues"])) == (Code.CHANGED, 200)
