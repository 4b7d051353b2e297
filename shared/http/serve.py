"""Binds a listener and serves an ASGI app on it, HTTP/1.1 and HTTP/2 on one port."""

import contextlib
import errno
import socket
from collections.abc import AsyncIterator

from shared.errors import Failure
from shared.http.admission import AdmissionMiddleware
from shared.http.asgi import App
from shared.http.limits import BACKLOG
from shared.settings import Address, Engine, ServerTls

DRAIN_SECONDS = 10


class CannotListen(Failure):
    """The address cannot be bound."""


def listen(address: Address, *, shared: bool = False) -> socket.socket:
    """A listening socket. The kernel spreads connections over the workers that bind it `shared`."""
    try:
        family, _, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(where[:2], family=family, backlog=BACKLOG, reuse_port=shared)
    except (OSError, UnicodeError) as error:
        reasons: dict[int | None, str] = {
            errno.EADDRINUSE: "the port is taken; stop what uses it, or change listen",
            errno.EADDRNOTAVAIL: "this machine does not have that address; change listen",
            errno.EACCES: "permission is denied; choose a port above 1023",
        }
        reason = reasons.get(getattr(error, "errno", None), str(error))
        raise CannotListen(f"cannot listen on {address}: {reason}") from None
    # Connections have no idle timeout, so TCP must find the peers that have vanished.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_KEEPIDLE"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 300)
    listener.setblocking(False)
    return listener


@contextlib.asynccontextmanager
async def serving(
    admission: AdmissionMiddleware,
    listener: socket.socket,
    tls: ServerTls | None = None,
    engine: Engine = "hypercorn",
    front: App | None = None,
) -> AsyncIterator[None]:
    """Serves while the block runs; then lets requests finish and closes the listener.

    `front` is a middleware that sees each request first.
    """
    # Imported here so that a process loads only the engine that it uses.
    if engine == "granian":
        from shared.http.granian_engine import serve_with_granian as serve
    else:
        from shared.http.hypercorn_engine import serve_with_hypercorn as serve
    async with serve(front or admission, listener, tls):
        try:
            yield
        finally:
            # Before the engine says GOAWAY: some clients drop their open streams when they see one.
            await admission.drain(DRAIN_SECONDS)
