"""UDP sockets, for both coap:// and coaps://. They work on asyncio's loop and on uvloop."""

import asyncio
import contextlib
import errno
import socket
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from shared.errors import Failure
from shared.settings import Address

_READS_AT_ONCE = 32  # then other work has its turn
_RECEIVE_BUFFER = 1 << 20
_IP_PKTINFO = getattr(socket, "IP_PKTINFO", 8 if sys.platform == "linux" else None)  # named since Python 3.12
_WHY_NOT = {
    errno.EADDRINUSE: "the port is taken; stop what uses it, or choose another",
    errno.EADDRNOTAVAIL: "this machine does not have that address; choose another",
    errno.EACCES: "permission is denied; choose a port above 1023",
}


class UdpRoute(NamedTuple):
    """Where a datagram came from. On a wildcard address, `local` makes the answer leave where it arrived."""

    address: tuple[Any, ...]
    local: tuple[tuple[int, int, bytes], ...] = ()


def bind(address: Address) -> socket.socket:
    with contextlib.ExitStack() as on_failure:
        try:
            family, kind, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
            bound = on_failure.enter_context(socket.socket(family, kind))
            bound.bind(where)
        except (OSError, UnicodeError) as error:
            reason = _WHY_NOT.get(getattr(error, "errno", 0), str(error))
            raise Failure(f"cannot listen on UDP {address}: {reason}") from None
        on_failure.pop_all()
    with contextlib.suppress(OSError):
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
    return bound


async def connect(address: Address) -> socket.socket:
    """Raises OSError. IPv4 comes first, as `localhost` usually means 127.0.0.1 to a listener."""
    found = await asyncio.get_running_loop().getaddrinfo(*address, type=socket.SOCK_DGRAM)
    failure = OSError("the name has no address")
    for family, kind, _, _, where in sorted(found, key=lambda entry: entry[0] != socket.AF_INET):
        connected = socket.socket(family, kind)
        try:
            connected.connect(where)
        except OSError as error:
            connected.close()
            failure = error
        else:
            return connected
    raise failure


class UdpSocket:
    """A non-blocking UDP socket. Only a connected one reports errors, such as a closed port."""

    def __init__(
        self,
        own: socket.socket,
        on_datagram: Callable[[bytes, UdpRoute], None],
        on_error: Callable[[OSError], None] = lambda _: None,
    ) -> None:
        self._socket = own
        self._on_datagram = on_datagram
        self._on_error = on_error
        self._loop = asyncio.get_running_loop()
        host = own.getsockname()[0]
        if host == "::":
            own.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        elif host == "0.0.0.0" and _IP_PKTINFO:
            own.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        own.setblocking(False)
        self._loop.add_reader(own.fileno(), self._read)

    def send(self, datagram: bytes, route: UdpRoute | None = None) -> None:
        try:
            if route:
                self._socket.sendmsg([datagram], route.local, 0, route.address)
            else:
                self._socket.send(datagram)
        except BlockingIOError:
            pass  # as if lost on the way
        except OSError as error:
            self._loop.call_soon(self._on_error, error)

    def close(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()

    def _read(self) -> None:
        for _ in range(_READS_AT_ONCE):
            try:
                datagram, local, _flags, address = self._socket.recvmsg(65535, 128)
            except BlockingIOError:
                return
            except OSError as error:
                self._on_error(error)
                return
            self._on_datagram(datagram, UdpRoute(address, tuple(local)))
