"""What strangers send is bounded, and does not push out devices at work."""

import asyncio
import time

from aiocoap import Code

from snsce.coap.ace.labels import AceProfile
from snsce.coap.dtls import listener
from snsce.coap.wire.dtls import records
from testbed.issuer.ace import new_key
from tests.support.coap import DtlsDevice, bare_upload, detail, front, get, put, upload
from tests.support.waiting import eventually


class Stalling(DtlsDevice):
    """Returns the cookie, and holds back its last flight."""

    held = None

    def transmit(self, datagram):
        if next(records(datagram)).client_random:
            super().transmit(datagram)
        else:
            self.held = self.held or datagram

    async def stall(self, devices):
        key = new_key(AceProfile.COAP_DTLS)
        self.start(devices.token(key), key.secret)
        await eventually(lambda: self.held)
        return self


async def test_a_flood_of_uploads_pushes_out_only_unused_tokens():
    async with front(pending=8, contexts=8) as devices:
        working = [await devices.oscore(), await devices.secure()]
        for device in working:
            assert (await device.ask(put())).code is Code.CHANGED
        unused, flooder = await devices.oscore(), devices.stranger()
        for _ in range(50):
            for profile in AceProfile:
                assert (await flooder.ask(upload(devices.token(new_key(profile))))).code is Code.CREATED
        for device in (*working, await devices.oscore(), await devices.secure()):
            assert (await device.ask(get())).code is Code.CONTENT
        assert (await unused.ask(get())).code is Code.UNAUTHORIZED


async def test_a_flood_of_one_overheard_token_harms_no_one():
    async with front(pending=8) as devices:
        victim, enrolling, flooder = await devices.oscore(), await devices.oscore(), devices.stranger()
        assert (await victim.ask(put())).code is Code.CHANGED
        for _ in range(100):
            assert (await flooder.ask(upload(victim.token))).code is Code.CREATED
        for device in (victim, enrolling):
            assert (await device.ask(get())).code is Code.CONTENT


async def test_at_the_cap_on_contexts_the_newcomer_waits_until_one_is_idle():
    async with front(contexts=1, idle=1) as devices:
        first, second = await devices.oscore(), await devices.oscore()
        assert (await first.ask(put())).code is Code.CHANGED
        answer = await second.ask(put())
        assert answer.code is Code.SERVICE_UNAVAILABLE
        assert "limit of 1 OSCORE contexts" in detail(answer)
        assert (await first.ask(get())).code is Code.CONTENT
        idle_at = time.monotonic() + 1
        await eventually(lambda: time.monotonic() > idle_at)
        assert (await second.ask(get())).code is Code.CONTENT
        assert (await first.ask(get())).code is Code.UNAUTHORIZED


async def test_a_flood_of_requests_does_not_make_a_retransmission_look_new():
    async with front(duplicates=4) as devices:
        device, flooder = await devices.oscore(), devices.stranger()
        datagram = device.encode(device.context.protect(put())[0])
        strangers = flooder.encode(upload(device.token))
        answer, strangers_answer = await device.exchange(datagram), await flooder.exchange(strangers)
        assert (await flooder.exchange(strangers)).payload == strangers_answer.payload
        for _ in range(20):
            await flooder.ask(bare_upload(b""))
        assert (await flooder.exchange(strangers)).payload != strangers_answer.payload  # it was forgotten
        assert (await device.exchange(datagram)).payload == answer.payload
        assert len(devices.service.changes) == 1


async def test_a_flood_of_handshakes_pushes_out_only_handshakes():
    async with front(pending=4, sessions=4) as devices:
        working = await devices.secure()
        first = await devices.stranger(Stalling).stall(devices)
        await asyncio.gather(*(devices.stranger(Stalling).stall(devices) for _ in range(40)))
        assert (await working.ask(put())).code is Code.CHANGED
        assert (await (await devices.secure()).ask(put())).code is Code.CHANGED
        first.udp.send(first.held)
        await working.ask(get())
        assert not first.session.established


async def test_hellos_without_a_cookie_take_no_place_and_draw_less_than_they_weigh():
    async with front(pending=1) as devices:
        waiting = await devices.stranger(Stalling).stall(devices)
        for hello in waiting.sent[:2] * 10:  # the second has the cookie of another address
            flooder = devices.stranger(address=devices.dtls)
            flooder.send(hello)
            assert len(await flooder.inbox.get()) < len(hello)
        waiting.udp.send(waiting.held)
        await eventually(lambda: waiting.session.established)


async def test_an_unfinished_handshake_is_forgotten(monkeypatch):
    monkeypatch.setattr(listener, "HANDSHAKE_SECONDS", 0.2)
    async with front(idle=0.3) as devices:
        stalled, later = await devices.stranger(Stalling).stall(devices), await devices.secure()
        await eventually(lambda: later.closed)
        stalled.udp.send(stalled.held)
        await devices.stranger(DtlsDevice).shake_hands(b"stranger", b"key")
        assert not stalled.session.established


async def test_at_the_cap_on_sessions_the_newcomer_waits_until_one_ends():
    async with front(sessions=1) as devices:
        first, second = await devices.secure(), await devices.secure()
        answer = await second.ask(put())
        assert answer.code is Code.SERVICE_UNAVAILABLE
        assert "limit of 1 DTLS sessions" in detail(answer)
        assert (await first.ask(put())).code is Code.CHANGED
        first.session.close("done")
        assert (await second.ask(put())).code is Code.CHANGED


async def test_one_key_cannot_take_every_session():
    async with front(sessions=6) as devices:
        other, greedy = await devices.secure(), await devices.secure()
        for _ in range(20):
            latest = await devices.stranger(DtlsDevice).shake_hands(greedy.token, greedy.key.secret)
        assert greedy.closed
        for device in (other, latest, await devices.secure()):
            assert (await device.ask(put())).code is Code.CHANGED


async def test_a_session_outlasts_a_flood_that_ends_with_its_own_overheard_token():
    async with front(pending=2) as devices:
        device, flooder = await devices.secure(), devices.stranger()
        for token in (*(devices.token(new_key(AceProfile.COAP_DTLS)) for _ in range(4)), device.token):
            assert (await flooder.ask(bare_upload(token))).code is Code.CREATED
        assert (await device.ask(put())).code is Code.CHANGED
