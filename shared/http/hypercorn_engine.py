"""Serves on Hypercorn, whose internals are touched only here.

It is the only maintained HTTP/2 server in pure Python, and so the only one that takes the unescaped JSON that some
AMFs put in a query. It has no setting for the changes below: idle connections stay open, an error in one stream
does not close the connection, and a shutdown loses no request.
"""

import asyncio
import contextlib
import logging
import socket
import ssl
import sys
from collections.abc import AsyncIterator
from typing import Any

import h2.errors
import h2.events
import h2.exceptions
import hypercorn.protocol
from hypercorn.app_wrappers import ASGIWrapper
from hypercorn.asyncio.tcp_server import TCPServer
from hypercorn.asyncio.worker_context import WorkerContext
from hypercorn.config import Config
from hypercorn.events import Event, RawData, Updated
from hypercorn.protocol.h2 import H2Protocol
from hypercorn.protocol.h11 import H11Protocol
from hyperframe.frame import GoAwayFrame

from shared.http.asgi import App
from shared.http.limits import BACKLOG, CLOSE_SECONDS, HEAD_SECONDS, MAX_HEAD
from shared.http.tls import TlsCredentials
from shared.running import cancel
from shared.settings import ServerTls

_HIGHEST_STREAM = 2**31 - 1
_ROUND_TRIP_SECONDS = 0.1

logger = logging.getLogger(__name__)


class _Http2(H2Protocol):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.connection.decoder.max_header_list_size = MAX_HEAD
        # Told that we are stopping, Hypercorn would reset the requests that are on their way.
        self.context = WorkerContext(None)
        self.has_preface = False

    async def handle(self, event: Event) -> None:
        await super().handle(event)
        if self.closed:
            # Nothing empties these any more, and an answer would wait on them for ever.
            for buffer in list(self.stream_buffers.values()):
                await buffer.close()

    async def go_away(self) -> None:
        """Warns the client, serves what it had sent by then, and names the last stream (RFC 9113 clause 6.8)."""
        await self.send(RawData(GoAwayFrame(last_stream_id=_HIGHEST_STREAM).serialize()))
        served = None
        while served != self.keep_alive_requests or not self.idle:
            served = self.keep_alive_requests
            await asyncio.sleep(_ROUND_TRIP_SECONDS)
        self.connection.close_connection()
        await self._flush()

    async def _handle_events(self, events: list[h2.events.Event]) -> None:
        """Hypercorn 0.18 ends the whole connection over these; one stream's fault should stay its own."""
        self.has_preface |= bool(events)
        for event in events:
            if isinstance(event, h2.events.DataReceived) and event.stream_id not in self.streams:
                # The rest of a body that was refused.
                self.connection.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            elif isinstance(event, h2.events.RequestReceived) and not _is_well_formed(event):
                with contextlib.suppress(h2.exceptions.ProtocolError):
                    self.connection.reset_stream(event.stream_id, h2.errors.ErrorCodes.PROTOCOL_ERROR)
            else:
                await super()._handle_events([event])
        await self._flush()


def _is_well_formed(request: h2.events.RequestReceived) -> bool:
    fields: dict[Any, Any] = dict(request.headers)
    method, path = fields[b":method"], fields.get(b":path", b"").partition(b"?")[0]
    return bool(method.isascii() and method.upper() != b"CONNECT" and path.isascii())


hypercorn.protocol.H2Protocol = _Http2  # type: ignore[attr-defined,assignment]


class _Connection(TCPServer):
    """Replaces Hypercorn's idle timeout with one task that watches for a stalled request or a shutdown."""

    async def protocol_send(self, event: Event) -> None:
        if not isinstance(event, Updated):
            await super().protocol_send(event)

    async def _read_data(self) -> None:
        await super()._read_data()
        await self.idle_task.stop()

    async def _idle_timeout(self) -> None:
        await self._until_stuck_or_stopping()
        protocol = self.protocol.protocol
        if isinstance(protocol, _Http2):
            await protocol.go_away()
        elif isinstance(protocol, H11Protocol) and protocol.stream:
            return  # Hypercorn closes it after this answer
        await asyncio.shield(self._initiate_server_close())

    async def _until_stuck_or_stopping(self) -> None:
        """An idle connection stays; one that never spoke, or is stuck in a request's head, does not."""
        stuck_at: int | None = None
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(HEAD_SECONDS / 2):
                    return await self.context.terminated.wait()
            protocol = self.protocol.protocol
            if not _is_waiting_for_a_head(protocol):
                stuck_at = None
            elif stuck_at == protocol.keep_alive_requests:
                return None
            else:
                stuck_at = protocol.keep_alive_requests


def _is_waiting_for_a_head(protocol: H11Protocol | H2Protocol) -> bool:
    if isinstance(protocol, H11Protocol):
        return not protocol.stream and (not protocol.keep_alive_requests or bool(protocol.connection.trailing_data[0]))
    return isinstance(protocol, _Http2) and not protocol.has_preface


class _RenewedContext(ssl.SSLContext):
    """Gives each new connection the latest certificate. An asyncio server keeps the context that it started with."""

    credentials: TlsCredentials

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        return self.credentials.context.wrap_bio(*arguments, **options)


def _config() -> Config:
    config = Config()
    config.keep_alive_max_requests = sys.maxsize
    config.include_server_header = False
    config.h11_max_incomplete_size = config.h2_max_header_list_size = MAX_HEAD
    # A bounded queue blocks the whole connection when an app answers without reading. Ours reads at once.
    config.max_app_queue_size = 0
    config.errorlog = logging.getLogger("hypercorn")
    return config


@contextlib.asynccontextmanager
async def serve_with_hypercorn(app: App, listener: socket.socket, tls: ServerTls | None) -> AsyncIterator[None]:
    loop, config, context = asyncio.get_running_loop(), _config(), WorkerContext(None)
    connections: set[asyncio.Task[None]] = set()

    async def serve_connection(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            await _Connection(ASGIWrapper(app), loop, config, context, {}, reader, writer)
        except Exception as error:
            logger.info("a connection ended on an error: %r", error)

    def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = loop.create_task(serve_connection(reader, writer))
        connections.add(task)
        task.add_done_callback(connections.discard)

    with listener, contextlib.ExitStack() as stack:
        secure: dict[str, Any] = {}
        if tls:
            renewed = _RenewedContext(ssl.PROTOCOL_TLS_SERVER)
            renewed.credentials = stack.enter_context(contextlib.closing(TlsCredentials(tls)))
            secure = {"ssl": renewed, "ssl_handshake_timeout": HEAD_SECONDS}
        server = await asyncio.start_server(connected, sock=listener, backlog=BACKLOG, **secure)
        try:
            yield
        finally:
            server.close()
            await context.terminated.set()
            if connections:
                await asyncio.wait(connections, timeout=CLOSE_SECONDS)
            await cancel(*connections)
