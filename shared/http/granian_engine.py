"""Granian, embedded in our event loop. Its internals are touched only here."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator
from typing import Any

from granian.constants import Interfaces, SSLProtocols
from granian.http import HTTP1Settings, HTTP2Settings
from granian.net import SocketHolder  # type: ignore[attr-defined]
from granian.server.embed import Server

from shared.http.asgi import App
from shared.http.limits import BACKLOG, CLOSE_SECONDS, HEAD_SECONDS, MAX_HEAD
from shared.http.tls import server_context
from shared.running import cancel
from shared.settings import ServerTls

_MAX_CONNECTIONS = 16384


class _Server(Server):
    listener: socket.socket

    def _init_shared_socket(self) -> None:
        # Left alone, Granian binds with SO_REUSEPORT and so would silently share a port that is taken.
        holder: Any = SocketHolder
        self._ssp, self._shd = None, holder(self.listener.detach(), False, BACKLOG)


@contextlib.asynccontextmanager
async def serve_with_granian(app: App, listener: socket.socket, tls: ServerTls | None) -> AsyncIterator[None]:
    with listener:
        if tls:
            server_context(tls)  # for its errors, which name the file
        server = _Server(
            app,
            interface=Interfaces.ASGINL,
            websockets=False,
            backlog=BACKLOG,
            backpressure=_MAX_CONNECTIONS,
            http1_settings=HTTP1Settings(header_read_timeout=HEAD_SECONDS * 1000, max_buffer_size=MAX_HEAD),
            http2_settings=HTTP2Settings(max_headers_size=MAX_HEAD),
            log_dictconfig={"handlers": {}, "loggers": {"_granian": {"propagate": True}}},
            ssl_cert=tls.cert if tls else None,
            ssl_key=tls.key if tls else None,
            ssl_ca=tls.client_ca if tls else None,
            ssl_client_verify=bool(tls and tls.client_ca),
            ssl_protocol_min=SSLProtocols.tls12,
        )
        logging.getLogger("_granian").setLevel(logging.ERROR)
        server.listener = listener
        task = asyncio.create_task(server.serve())
        try:
            await asyncio.sleep(0)
            if task.done():
                task.result()
            yield
        finally:
            server.stop()  # type: ignore[no-untyped-call]
            await asyncio.wait([task], timeout=CLOSE_SECONDS)
            await cancel(task)
