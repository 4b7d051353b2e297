"""Granian, embedded in our event loop. Its internals are touched only here and in granian_dispatch.

Granian reads its certificate once. To renew it we start a second server on the same socket, and keep the first from
accepting. The first is stopped when its last connection has ended.
"""

import asyncio
import contextlib
import logging
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator, Mapping
from typing import IO, Any

from granian.constants import Interfaces
from granian.http import HTTP1Settings, HTTP2Settings
from granian.net import SocketHolder  # type: ignore[attr-defined]
from granian.server.embed import Server

from shared.errors import Failure
from shared.http.asgi import App, Scope
from shared.http.granian_dispatch import RequestDispatcher, dispatching_worker
from shared.http.limits import BACKLOG, CLOSE_SECONDS, HEAD_SECONDS, MAX_HEAD
from shared.http.silent_connections import SilentConnections
from shared.http.tls import Pem, TlsCredentials
from shared.running import background, cancel, forever
from shared.settings import ServerTls

_MAX_CONNECTIONS = 16384
# Granian aborts the process on a key or a CA that it cannot use, so another process tries them first.
_TRIAL = """
import ast, asyncio, os, sys
from granian.server.embed import Server

async def main():
    server = Server(print, port=0, interface="asginl", log_enabled=False)
    server.ssl_ctx = ast.literal_eval(sys.argv[1])
    await asyncio.wait([asyncio.create_task(server.serve())], timeout=0.01)
    await asyncio.sleep(0)
    os._exit(0)

asyncio.run(main())
"""


class _Server(Server):
    """One Granian server, with one certificate."""

    def __init__(self, dispatcher: RequestDispatcher, listener: socket.socket) -> None:
        super().__init__(
            dispatcher,
            interface=Interfaces.ASGINL,
            websockets=False,
            backlog=BACKLOG,
            backpressure=_MAX_CONNECTIONS,
            http1_settings=HTTP1Settings(header_read_timeout=HEAD_SECONDS * 1000, max_buffer_size=MAX_HEAD),
            http2_settings=HTTP2Settings(max_headers_size=MAX_HEAD),
            log_dictconfig={"handlers": {}, "loggers": {"_granian": {"propagate": True}}},
        )
        logging.getLogger("_granian").setLevel(logging.ERROR)
        self.connections: set[int] | None = None  # those that it may still hold, once it no longer accepts
        self._listener = listener

    def _init_shared_socket(self) -> None:
        # Left alone, Granian binds with SO_REUSEPORT and so would silently share a port that is taken.
        holder: Any = SocketHolder
        self._descriptor = os.dup(self._listener.fileno())  # Granian closes it
        self._ssp, self._shd = None, holder(self._descriptor, False, BACKLOG)

    async def start(self, tls: Mapping[str, int]) -> None:
        """`tls` has the descriptors of the PEM files, which are read before this returns."""
        if tls:
            self.ssl_ctx = _tls_options(tls)
        self._task = asyncio.create_task(self.serve(dispatching_worker))
        await asyncio.sleep(0)
        if self._task.done():
            self._task.result()
        await asyncio.sleep(0)  # in its first step the worker reads the files, and takes the socket

    def stop_accepting(self) -> None:
        """Swaps its socket for an unused one. Stopping it would also break the TLS handshakes in progress."""
        if sys.platform != "linux":
            self.stop()  # type: ignore[no-untyped-call]
            return
        with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as unused:
            unused.bind("")
            unused.listen()
            os.dup2(unused.fileno(), self._descriptor, inheritable=False)

    async def close(self) -> None:
        self.stop()  # type: ignore[no-untyped-call]
        await asyncio.wait([self._task], timeout=CLOSE_SECONDS)
        await cancel(self._task)


class _Servers:
    """The server that accepts on a socket, after any earlier ones that still have connections."""

    def __init__(self, app: App, listener: socket.socket, tls: ServerTls | None) -> None:
        self._app, self._listener, self._tls = app, listener, tls
        self._silent = SilentConnections(listener, HEAD_SECONDS, secure=bool(tls))
        self._servers: list[_Server] = []

    async def start_another(self, pem: Pem) -> None:
        server = _Server(RequestDispatcher(self._app, self._note_the_peer if self._tls else None), self._listener)
        if self._tls:
            await _try_out(pem, self._tls)
        with _copies(pem) as descriptors:
            await server.start(descriptors)
        self._servers.append(server)
        if len(self._servers) > 1:
            self._servers[-2].stop_accepting()

    async def check_connections(self) -> None:
        replaced = self._servers[:-1]
        await self._silent.check()
        remaining = self._silent.connections
        for server in replaced:
            server.connections = remaining & (remaining if server.connections is None else server.connections)
            remaining -= server.connections
            if not server.connections:
                await server.close()
                self._servers.remove(server)

    async def close(self) -> None:
        await asyncio.gather(*(server.close() for server in self._servers))

    def _note_the_peer(self, scope: Scope) -> None:
        host, port = scope["client"]
        self._silent.requesters.add((host, int(port)))


def _tls_options(descriptors: Mapping[str, int]) -> Any:
    paths = {key: f"/dev/fd/{descriptor}" for key, descriptor in descriptors.items()}
    return True, paths["cert"], paths["key"], None, "tls1.2", paths.get("client_ca"), [], "client_ca" in paths


@contextlib.contextmanager
def _copies(pem: Pem) -> Iterator[dict[str, int]]:
    """Files with no name, so that Granian reads what was checked even if the originals change meanwhile."""
    with contextlib.ExitStack() as stack:
        descriptors = {}
        for key, content in pem.items():
            file = stack.enter_context(_nameless_file())
            file.write(content)
            file.seek(0)
            descriptors[key] = file.fileno()
        yield descriptors


def _nameless_file() -> IO[bytes]:
    # In memory, since a container may have no folder to write to. Some builds, as conda-forge's, lack the call.
    return os.fdopen(os.memfd_create("pem"), "w+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()


async def _try_out(pem: Pem, tls: ServerTls) -> None:
    try:
        with _copies(pem) as descriptors:
            trial = await asyncio.to_thread(
                subprocess.run,
                [sys.executable, "-P", "-c", _TRIAL, repr(_tls_options(descriptors))],
                pass_fds=list(descriptors.values()),
                capture_output=True,
                text=True,
            )
    except OSError as error:
        raise Failure(f"cannot check {tls.cert} for Granian: {error.strerror}") from None
    if trial.returncode:
        reason = next((line for line in trial.stderr.splitlines() if "Err" in line), "").rpartition("value: ")[2]
        raise Failure(
            f"Granian cannot use {tls.cert} and {tls.key} ({reason or 'it gives no reason'}); it needs X.509 "
            "version 3 certificates, with a key of RSA, P-256, P-384 or Ed25519"
        )


@contextlib.asynccontextmanager
async def serve_with_granian(app: App, listener: socket.socket, tls: ServerTls | None) -> AsyncIterator[None]:
    async with contextlib.AsyncExitStack() as stack:
        servers = _Servers(app, stack.enter_context(listener), tls)
        stack.push_async_callback(servers.close)
        stack.callback(listener.close)  # first, so that nothing waits on a socket that no server accepts from
        credentials = tls and stack.enter_context(contextlib.closing(TlsCredentials(tls, servers.start_another)))
        await servers.start_another(credentials.pem if credentials else {})
        async with background(forever("checking connections", servers.check_connections)):
            yield
