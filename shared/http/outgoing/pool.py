"""Opens connections, and keeps them for later requests."""

import asyncio
import contextlib
import socket
import time
import weakref
from typing import Any

from shared.http.outgoing.exchange import ClientConnection, Origin
from shared.http.outgoing.http1 import Http1Connection
from shared.http.outgoing.http2 import Http2Connection
from shared.http.tls import TlsCredentials
from shared.settings import ClientTls
from shared.wire.destinations import parse_address

_MAX_IDLE_CONNECTIONS = 256
_IDLE_SECONDS = 60
_FIRST_TRY_SECONDS = 0.5  # for each address of a name that has several


class _Handshake(asyncio.Protocol):
    """Holds what arrives until the HTTP version is known."""

    def __init__(self) -> None:
        self.received = b""

    def data_received(self, data: bytes) -> None:
        self.received += data


class ConnectionPool:
    """Gives each request a connection with room for it. It opens a new one sooner than let a request wait."""

    def __init__(self, tls: ClientTls | None, *, http2: bool) -> None:
        self._http2 = http2
        self._tls = TlsCredentials(tls, lambda _: self._retire_all()) if tls else None
        self._open: dict[Origin, list[ClientConnection]] = {}
        self._idle: dict[ClientConnection, None] = {}  # oldest first
        self._opening: weakref.WeakValueDictionary[Origin, asyncio.Lock] = weakref.WeakValueDictionary()
        self._closed = False

    async def connection(self, origin: Origin) -> ClientConnection:
        """Send on it before awaiting anything else. Raises OSError if none can be opened."""
        if found := self._find(origin):
            return found
        if self._http2 or origin.scheme == "https":
            # One at a time, since the requests that wait can share the connection if it is HTTP/2.
            async with self._opening.setdefault(origin, asyncio.Lock()):
                if found := self._find(origin):
                    return found
                if not any(isinstance(known, Http1Connection) for known in self._open.get(origin, ())):
                    return await self._connect(origin)
        return await self._connect(origin)

    async def close(self) -> None:
        self._closed = True
        if self._tls:
            self._tls.close()
        await self._retire_all()

    async def _retire_all(self) -> None:
        for connection in [connection for known in self._open.values() for connection in known]:
            connection.retire()
        await asyncio.sleep(0)  # transports close in the next turn of the event loop

    def _find(self, origin: Origin) -> ClientConnection | None:
        while connection := next((known for known in self._open.get(origin, ()) if known.has_room), None):
            if connection not in self._idle:
                return connection
            del self._idle[connection]
            if time.monotonic() - connection.idle_since < _IDLE_SECONDS and not connection.has_unread_input:
                return connection
            connection.retire()
        return None

    def _on_change(self, connection: ClientConnection) -> None:
        if connection.is_retired:
            self._idle.pop(connection, None)
            if connection in (known := self._open.get(connection.origin, [])):
                known.remove(connection)
                if not known:
                    del self._open[connection.origin]
        elif connection.is_idle:
            self._idle[connection] = None
            if self._closed or len(self._idle) > _MAX_IDLE_CONNECTIONS:
                next(iter(self._idle)).retire()

    async def _connect(self, origin: Origin) -> ClientConnection:
        transport, handshake = await self._open_transport(origin)
        if transport.is_closing():
            raise ConnectionResetError
        secured = transport.get_extra_info("ssl_object")
        is_http2 = self._http2 or (secured and secured.selected_alpn_protocol() == "h2")
        connection = (Http2Connection if is_http2 else Http1Connection)(origin, transport, self._on_change)
        self._open.setdefault(origin, []).append(connection)
        transport.set_protocol(connection)
        if handshake.received:
            connection.data_received(handshake.received)
        if connection.is_retired:
            raise ConnectionResetError
        return connection

    async def _open_transport(self, origin: Origin) -> tuple[asyncio.Transport, _Handshake]:
        loop, connected = asyncio.get_running_loop(), await _connected_socket(origin)
        if origin.scheme == "http":
            return await loop.create_connection(_Handshake, sock=connected)
        self._tls = self._tls or TlsCredentials(ClientTls())
        self._tls.context.set_alpn_protocols(["h2"] if self._http2 else ["h2", "http/1.1"])
        return await loop.create_connection(
            _Handshake, sock=connected, ssl=self._tls.context, server_hostname=origin.host
        )


async def _connected_socket(origin: Origin) -> socket.socket:
    """Tries the addresses of a name in turn, each a little longer, so that a silent one does not hide the rest."""
    if parse_address(origin.address):
        family = socket.AF_INET6 if ":" in origin.address else socket.AF_INET
        return await _connect_to(family, (origin.address, origin.port))
    found = await asyncio.get_running_loop().getaddrinfo(origin.address, origin.port, type=socket.SOCK_STREAM)
    waiting, seconds = [(entry[0], entry[4]) for entry in found], _FIRST_TRY_SECONDS
    while len(waiting) > 1:
        address = waiting.pop(0)
        with contextlib.suppress(OSError):
            try:
                return await asyncio.wait_for(_connect_to(*address), seconds)
            except TimeoutError:
                waiting.append(address)
                seconds *= 1.25
    return await _connect_to(*waiting[0])


async def _connect_to(family: int, address: Any) -> socket.socket:
    connection = socket.socket(family, socket.SOCK_STREAM)
    try:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection
