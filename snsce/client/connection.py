"""The client's socket to a CoAP server."""

import asyncio
import socket
from typing import Self
from urllib.parse import unquote, urlsplit

from aiocoap import Message, TransportTuning

from shared.settings import Address
from snsce.coap.dtls.session import DtlsSession
from snsce.coap.oscore import NotProtected
from snsce.coap.transport.endpoint import AnswerListener, CoapEndpoint, CoapPeer
from snsce.coap.transport.udp import UdpRoute, UdpSocket, connect
from snsce.coap.wire.dtls import records

_DEFAULT_PORTS = {"coap": 5683, "coaps": 5684}


class ConnectionLost(Exception):
    """The server cannot be reached. The message says why."""


class HandshakeFailed(ConnectionLost):
    """The server is there, but DTLS did not agree on a key."""


class _OneRetransmission(TransportTuning):  # type: ignore[misc]
    MAX_RETRANSMIT = 1


def address_of(url: str) -> Address:
    parts = urlsplit(url)
    return Address(parts.hostname or "", parts.port or _DEFAULT_PORTS[parts.scheme])


def path_of(url: str) -> tuple[str, ...]:
    return tuple(unquote(segment) for segment in urlsplit(url).path.split("/") if segment)


class CoapConnection:
    """A socket to one CoAP server, in the clear or with DTLS."""

    def __init__(self, address: Address, connected: socket.socket, psk: tuple[bytes, bytes] | None) -> None:
        self._address = address
        self._lost: ConnectionLost | None = None
        self._ready = asyncio.Event()
        self._psk = psk
        self._has_answered = False
        self._endpoint = CoapEndpoint()
        self._udp = UdpSocket(connected, self._on_datagram, lambda failure: self._lose(ConnectionLost(_why(failure))))
        self._session = DtlsSession(self, self._udp.send, server=False) if psk else None
        self._peer = CoapPeer("server", (self._session or self._udp).send)

    @classmethod
    async def open(cls, url: str, psk: tuple[bytes, bytes] | None = None) -> Self:
        """With a PSK identity and key, it returns once the DTLS handshake is done."""
        address = address_of(url)
        try:
            connection = cls(address, await connect(address), psk)
        except (OSError, UnicodeError) as failure:
            raise ConnectionLost(_why(failure)) from None
        try:
            if connection._session:
                connection._session.advance()
                await connection._ready.wait()
            if connection._lost:
                raise connection._lost
        except BaseException:
            await connection.aclose()
            raise
        return connection

    def addressed(self, message: Message) -> Message:
        host, port = self._address  # always named: TS 24.549 clause 6.2.2.4
        message.opt.uri_host, message.opt.uri_port = f"[{host}]" if ":" in host else host, port
        if self._session and self._has_answered:
            # A server that has forgotten the session stays silent, so waiting longer would not help.
            message.transport_tuning = _OneRetransmission()
        return message

    async def request(self, message: Message, oscore: object = None) -> Message:
        if self._lost:
            raise self._lost
        try:
            answer = await self._endpoint.request(self._peer, self.addressed(message), oscore)
        except NotProtected as unprotected:
            # OSCORE's own refusals come in the clear. A success like that could be anyone's.
            if (answer := unprotected.plain_message).code.is_successful():
                raise ConnectionLost("its answer was not protected") from None
        except Exception as failure:  # not only aiocoap's own errors: it trips over malformed answers in many ways
            raise self._lost or ConnectionLost(str(failure) or type(failure).__name__) from None
        self._has_answered = True
        return answer

    def listen(self, token: bytes, listener: AnswerListener | None) -> None:
        self._endpoint.listen(token, listener)

    async def send_confirmable(self, token: bytes, message: Message) -> None:
        """Returns once it is acknowledged. Its answers go to the token's listener."""
        if self._lost or await self._endpoint.send_confirmable(self._peer, token, message) != "acknowledged":
            raise self._lost or ConnectionLost("it did not acknowledge the request")
        self._has_answered = True

    def send_once(self, token: bytes, message: Message) -> None:
        if not self._lost:
            self._endpoint.send_once(self._peer, token, message)

    def psk(self, identity: bytes) -> tuple[bytes, bytes] | None:
        return self._psk

    def on_established(self) -> None:
        self._ready.set()

    def on_data(self, plaintext: bytes) -> None:
        self._endpoint.receive(self._peer, plaintext)

    def on_closed(self, reason: str) -> None:
        self._lose(ConnectionLost(reason) if self._ready.is_set() else HandshakeFailed(reason))

    async def aclose(self) -> None:
        if self._session:
            self._session.close("closed")
        self.on_closed("closed")
        self._udp.close()
        await self._endpoint.close()

    def _lose(self, why: ConnectionLost) -> None:
        self._lost = self._lost or why
        self._ready.set()
        self._endpoint.lose(self._peer, str(why))

    def _on_datagram(self, datagram: bytes, _route: UdpRoute) -> None:
        if not self._session:
            self.on_data(datagram)
            return
        for record in records(datagram):
            self._session.receive(record)


def _why(failure: Exception) -> str:
    return "nothing listens on that port" if isinstance(failure, ConnectionRefusedError) else str(failure)
