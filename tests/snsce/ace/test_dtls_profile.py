"""The DTLS profile (RFC 9202), and the sessions under it."""

import time

import pytest
from aiocoap import Code

from snsce.coap.ace.keys import KeyId, PreSharedKey
from snsce.coap.ace.labels import AceProfile
from snsce.coap.dtls import listener
from snsce.coap.wire.dtls import records
from testbed.issuer.ace import new_key
from tests.support.coap import DtlsDevice, bare_upload, front, get, put, upload
from tests.support.waiting import eventually

h = bytes.fromhex
KEY = new_key(AceProfile.COAP_DTLS)


@pytest.mark.parametrize("form", [bare_upload, upload])
async def test_an_uploaded_token_is_named_by_its_kid(devices, form):
    assert "illegal parameter" in (await devices.stranger(DtlsDevice).shake_hands(KEY.identity, KEY.secret)).closed
    assert (await devices.stranger().ask(form(devices.token(KEY)))).code is Code.CREATED
    device = await devices.stranger(DtlsDevice).shake_hands(KEY.identity, KEY.secret)
    assert device.session._connection.get_cipher_name() == "PSK-AES128-CCM8"
    assert (await device.ask(put())).code is Code.CHANGED


async def test_a_handshake_fails_without_a_good_token_and_its_key(devices):
    token = devices.token(KEY)
    for identity in (
        b"robot-1",
        token[:-1] + bytes([token[-1] % 255 + 1]),
        devices.token(KEY, lifetime=-1),
        devices.token(KEY, claims={3: "other"}),
        devices.token(KEY, claims={8: {4: {1: 1, 2: KEY.secret}}}),
    ):
        assert "illegal parameter" in (await devices.stranger(DtlsDevice).shake_hands(identity, KEY.secret)).closed
    assert "decrypt error" in (await devices.stranger(DtlsDevice).shake_hands(token, b"a guess")).closed


async def test_an_identity_of_256_bytes_works_and_a_longer_one_is_refused_as_a_bad_token_is(devices):
    class Longer(DtlsDevice):
        """OpenSSL will not send such an identity, so one byte is added on the way."""

        def transmit(self, datagram):
            first = next(records(datagram))
            if first.psk_identity:
                body = (257).to_bytes(2) + first.psk_identity + b"x"
                size = len(body).to_bytes(3)
                message = first.body[:1] + size + first.body[4:9] + size + body
                datagram = first.raw[:11] + len(message).to_bytes(2) + message + datagram[len(first.raw) :]
            super().transmit(datagram)

    tokens = (devices.token(KEY, claims={"padding": "x" * size}) for size in range(24, 200))
    token = next(token for token in tokens if len(token) == 256)
    assert "illegal parameter" in (await devices.stranger(Longer).shake_hands(token, KEY.secret)).closed
    device = await devices.stranger(DtlsDevice).shake_hands(token, KEY.secret)
    assert (await device.ask(put())).code is Code.CHANGED


async def test_rights_end_with_the_token_and_then_the_session_does(devices, monkeypatch):
    device = await devices.secure()
    ends = time.time() + 1
    assert (await device.ask(bare_upload(devices.token(KeyId(device.key.id), claims={4: ends})))).code is Code.CREATED
    await eventually(lambda: time.time() > ends)
    answer = await device.ask(put())
    assert (answer.code, answer.opt.content_format) == (Code.UNAUTHORIZED, 19)
    assert not devices.service.changes
    monkeypatch.setattr(listener, "GRACE_SECONDS", 0)
    assert "peer closed" in await eventually(lambda: device.closed)


async def test_a_new_token_updates_a_sessions_rights_and_a_replay_does_not_undo_it(devices):
    device = await devices.secure()
    assert (await device.ask(put())).code is Code.CHANGED
    for token in (devices.token(KeyId(device.key.id), "snsce:drones"), device.token):
        assert (await devices.stranger().ask(bare_upload(token))).code is Code.CREATED
        assert (await device.ask(put())).code is Code.FORBIDDEN


async def test_a_kid_given_to_another_key_does_not_pass_its_rights_to_the_old_one(devices):
    old = await devices.secure(scope="snsce:drones")
    key = PreSharedKey(old.key.id, b"another key")
    new = await devices.stranger(DtlsDevice).shake_hands(devices.token(key), key.secret)
    assert (await old.ask(put())).code is Code.UNAUTHORIZED
    assert (await devices.stranger().ask(bare_upload(old.token))).code is Code.UNAUTHORIZED
    assert (await new.ask(put())).code is Code.CHANGED


async def test_replayed_and_forged_records_neither_act_nor_end_a_session(devices):
    device = await devices.secure()
    assert (await device.ask(put())).code is Code.CHANGED
    request = device.sent[-1]
    forged = [
        h("15fefd0000000000000009 0002 0228"),  # a fatal alert in the clear
        *(
            bytes([kind]) + h("fefd0001000000000009") + n.to_bytes(2) + bytes(n)
            for kind in (20, 21, 22, 23, 99)
            for n in (1, 15, 16, 17, 99)
        ),
        request[:-1],
        request[:10] + b"\x63" + request[11:],
    ]
    for datagram in (request, *forged):
        device.udp.send(datagram)
    assert (await device.ask(get())).code is Code.CONTENT
    assert len(devices.service.changes) == 1


async def test_a_replayed_hello_does_not_disturb_a_session(devices):
    device = await devices.secure()
    earlier_hello = device.sent[1]
    await device.shake_hands(device.token, device.key.secret)  # as after a reboot: a new session on the same port
    assert (await device.ask(put())).code is Code.CHANGED
    for hello in (device.sent[-3], earlier_hello):
        device.udp.send(hello)
        assert (await device.ask(get())).code is Code.CONTENT


@pytest.mark.parametrize("lost", [2, 3], ids=["ServerHello", "Finished"])
async def test_a_handshake_survives_a_lost_flight(devices, lost):
    class Lossy(DtlsDevice):
        heard = 0

        def on_datagram(self, datagram, route):
            self.heard += 1
            if self.heard != lost:
                super().on_datagram(datagram, route)

    device = await devices.stranger(Lossy).shake_hands(devices.token(KEY), KEY.secret)
    assert (await device.ask(put())).code is Code.CHANGED


async def test_a_silent_session_is_closed():
    async with front(idle=0.2) as devices:
        device = await devices.secure()
        assert "peer closed" in await eventually(lambda: device.closed)
