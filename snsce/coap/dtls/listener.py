"""Serves a handler to a bounded number of DTLS sessions."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable
from typing import Protocol

from aiocoap import Message

from shared.logs import refusals
from shared.running import background
from shared.settings import Address
from shared.wire.problem import Problem, try_later
from snsce.coap.dtls.session import MAX_IDENTITY, DtlsSession
from snsce.coap.transport.endpoint import DRAIN_SECONDS, CoapEndpoint, CoapPeer, Handler
from snsce.coap.transport.problems import refusal
from snsce.coap.transport.udp import UdpRoute, UdpSocket, bind
from snsce.coap.wire.dtls import (
    APPLICATION_DATA,
    CHANGE_CIPHER_SPEC,
    DECRYPT_ERROR,
    HANDSHAKE,
    ILLEGAL_PARAMETER,
    DtlsRecord,
    records,
)
from snsce.settings.coap import CoapCaps

HANDSHAKE_SECONDS = 30
SESSIONS_FOR_ONE_KEY = 4
GRACE_SECONDS = 5  # after its key expires a session lasts this long, so that its client hears 4.01 and why
_HANDSHAKE_RECORDS = 64


class Psk(Protocol):
    """A pre-shared key, and when it expires."""

    @property
    def secret(self) -> bytes: ...

    @property
    def expires(self) -> float: ...


# Finds the key for a PSK identity, or raises a Problem.
Authenticate = Callable[[bytes], Psk]


@contextlib.asynccontextmanager
async def serving_dtls(
    address: Address, handler: Handler, caps: CoapCaps, authenticate: Authenticate
) -> AsyncIterator["DtlsListener"]:
    """The handler learns who asks from `psk_of(request)`."""
    listener = DtlsListener(address, handler, caps, authenticate)
    with contextlib.closing(listener.udp):
        try:
            async with background(listener.close_stale_sessions()):
                yield listener
        finally:
            await listener.endpoint.close(DRAIN_SECONDS)
            for session in listener.all_sessions():
                session.dtls.close("the server is stopping")


def psk_of(request: Message) -> Psk:
    session: _ServerSession = request.remote.name
    assert session.key
    return session.key


class _ServerSession:
    """A client's session, from its first ClientHello."""

    def __init__(self, listener: "DtlsListener", route: UdpRoute, client_random: bytes) -> None:
        self.dtls = DtlsSession(self, self._transmit, server=True)
        self.route = route
        self.client_random = client_random
        self.peer = CoapPeer(self, self.dtls.send)
        self.key: Psk | None = None
        self.last_received = time.monotonic()
        self._listener = listener
        self._identity: bytes | None = None
        self._records_left = _HANDSHAKE_RECORDS
        self._finishing = False
        self._refused = False

    def receive(self, record: DtlsRecord) -> None:
        self._identity = record.psk_identity or self._identity
        if not self.dtls.established and len(self._identity or b"") > MAX_IDENTITY:
            # OpenSSL would say decode_error, without asking us for a key.
            detail = f"the PSK identity is longer than the limit of {MAX_IDENTITY} bytes; upload the token instead"
            refusals.log(detail, during="DTLS handshake")
            self._listener.udp.send(ILLEGAL_PARAMETER, self.route)
            self.dtls.close("the identity is too long", notify=False)
            return
        self.dtls.receive(record)
        if self.dtls.established:
            return
        self._records_left -= 1
        self._finishing |= record.kind == CHANGE_CIPHER_SPEC and self.key is not None
        if self._finishing and record.kind == HANDSHAKE and record.is_encrypted:
            # OpenSSL drops a Finished that it cannot decrypt, which would leave the client waiting.
            refusals.log("the client does not have the key of its PSK identity", during="DTLS handshake")
            self._listener.udp.send(DECRYPT_ERROR, self.route)
            self.dtls.close("the key is wrong", notify=False)
        elif not self._records_left:
            self.dtls.close("the DTLS handshake has too many records")

    def psk(self, identity: bytes) -> tuple[bytes, bytes] | None:
        try:
            self.key = self._listener.authenticate(self._identity or identity)
        except Problem as problem:
            refusals.log(problem.detail, cause=problem.cause, during="DTLS handshake")
            self._refused = True
            return None
        return identity, self.key.secret

    def on_established(self) -> None:
        self._listener.admit(self)

    def on_data(self, plaintext: bytes) -> None:
        self.last_received = time.monotonic()
        self._listener.endpoint.receive(self.peer, plaintext)

    def on_closed(self, reason: str) -> None:
        self._listener.forget(self)
        if self.dtls.established:
            self._listener.endpoint.lose(self.peer, reason)

    def _transmit(self, datagram: bytes) -> None:
        # For a refused identity OpenSSL says unknown_psk_identity; RFC 9202 clause 3.3.2 wants another alert.
        self._listener.udp.send(ILLEGAL_PARAMETER if self._refused else datagram, self.route)


class DtlsListener:
    """Keeps unfinished handshakes apart from sessions, so that they evict only each other."""

    def __init__(self, address: Address, handler: Handler, caps: CoapCaps, authenticate: Authenticate) -> None:
        self.authenticate = authenticate
        self._handler = handler
        self._caps = caps
        self._waiting: dict[UdpRoute, _ServerSession] = {}  # oldest first
        self._admitted: dict[UdpRoute, _ServerSession] = {}
        self._by_key: dict[Psk | None, list[_ServerSession]] = {}
        self.endpoint = CoapEndpoint(self._answer, caps.duplicates)
        self.udp = UdpSocket(bind(address), self._on_datagram)

    def count_sessions(self) -> int:
        return len(self._admitted)

    def count_handshakes(self) -> int:
        return len(self._waiting)

    def all_sessions(self) -> list[_ServerSession]:
        return [*self._waiting.values(), *self._admitted.values()]

    def admit(self, session: _ServerSession) -> bool:
        """Gives a finished handshake a place among the sessions, if there is one."""
        if self._waiting.get(session.route) is not session:
            return True
        if earlier := self._admitted.get(session.route):
            earlier.dtls.close("its client started anew", notify=False)  # RFC 6347 clause 4.2.8
        if len(same_key := self._by_key.get(session.key, [])) >= SESSIONS_FOR_ONE_KEY:
            min(same_key, key=lambda other: other.last_received).dtls.close("its key has too many sessions")
        if len(self._admitted) >= self._caps.sessions:
            return False
        self._admitted[session.route] = self._waiting.pop(session.route)
        self._by_key.setdefault(session.key, []).append(session)
        return True

    def forget(self, session: _ServerSession) -> None:
        if self._waiting.get(session.route) is session:
            del self._waiting[session.route]
            return
        del self._admitted[session.route]
        self._by_key[session.key].remove(session)
        if not self._by_key[session.key]:
            del self._by_key[session.key]

    async def close_stale_sessions(self) -> None:
        while True:
            await asyncio.sleep(min(1, self._caps.idle))
            now, long_expired = time.monotonic(), time.time() - GRACE_SECONDS
            for session in self.all_sessions():
                if now - session.last_received > (self._caps.idle if session.dtls.established else HANDSHAKE_SECONDS):
                    session.dtls.close("it was silent for too long")
                elif session.key and session.key.expires < long_expired:
                    session.dtls.close("its token has expired")

    async def _answer(self, request: Message) -> Message:
        if self.admit(request.remote.name):
            return await self._handler(request)
        detail = f"the server has its limit of {self._caps.sessions:,} DTLS sessions"
        return refusal(try_later(503, "NF_CONGESTION", detail, 10))

    def _on_datagram(self, datagram: bytes, route: UdpRoute) -> None:
        for record in records(datagram):
            waiting, admitted = self._waiting.get(route), self._admitted.get(route)
            random = record.client_random
            if random and all(session.client_random != random for session in (waiting, admitted) if session):
                self._start_handshake(record, route, random)
                return  # one for each datagram, or a forged one could draw many answers
            # Until a new handshake from its address has finished, a session keeps its data.
            if session := (admitted or waiting) if record.kind == APPLICATION_DATA else (waiting or admitted):
                session.receive(record)

    def _start_handshake(self, hello: DtlsRecord, route: UdpRoute, client_random: bytes) -> None:
        session = _ServerSession(self, route, client_random)
        if not session.dtls.verify_address(hello, route.address):
            return
        if earlier := self._waiting.get(route):
            earlier.dtls.close("its client started anew", notify=False)
        if len(self._waiting) >= self._caps.pending:
            next(iter(self._waiting.values())).dtls.close("too many handshakes are unfinished")
        self._waiting[route] = session
        session.dtls.advance()
