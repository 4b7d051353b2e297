"""Closes connections that stay silent, for an engine that has no such deadline and does not show its connections.

It finds them among the descriptors of this process, and asks the kernel what each has received. That needs Linux.
"""

import asyncio
import contextlib
import errno
import os
import resource
import socket
import stat
import sys
from collections.abc import Iterator

Peer = tuple[str, int]
_HTTP2_PREFACE_BYTES = 24
_BYTES_RECEIVED = slice(128, 136)  # tcpi_bytes_received in struct tcp_info


class SilentConnections:
    """Watches the connections that one listener has accepted."""

    def __init__(self, listener: socket.socket, seconds: float, *, secure: bool) -> None:
        # Under TLS the count of bytes says nothing, so the engine adds the peer of each request here.
        self.requesters: set[Peer] = set()
        self._host, self._port = listener.getsockname()[:2]
        self._seconds = seconds
        self._secure = secure
        self._silent_checks: dict[int, int] = {}  # these three hold inodes, which unlike descriptors are not reused
        self._active: set[int] = set()
        self._unrelated: set[int] = set()

    async def check(self) -> None:
        """Waits, and closes the connections that have been silent for the time allowed, or up to half as long again."""
        await asyncio.sleep(self._seconds / 2)
        requesters, self.requesters = self.requesters, set()
        await asyncio.to_thread(self._check, requesters)

    @property
    def connections(self) -> set[int]:
        """Identifies the connections that were open at the last check."""
        return self._active | self._silent_checks.keys()

    def _check(self, requesters: set[Peer]) -> None:
        sockets = dict(_open_sockets())
        active, unrelated, silent = self._active & sockets.keys(), self._unrelated & sockets.keys(), {}
        for inode in sockets.keys() - active - unrelated:
            with contextlib.suppress(OSError), _borrowed(sockets[inode]) as connection:
                if not self._is_accepted(connection):
                    unrelated.add(inode)
                elif self._has_spoken(connection, requesters):
                    active.add(inode)
                elif (checks := self._silent_checks.get(inode, 0)) < 2:
                    silent[inode] = checks + 1
                elif os.fstat(connection.fileno()).st_ino == inode:
                    connection.shutdown(socket.SHUT_RDWR)  # the engine reads the end, and closes the descriptor
        self._active, self._unrelated, self._silent_checks = active, unrelated, silent

    def _is_accepted(self, connection: socket.socket) -> bool:
        if connection.family not in (socket.AF_INET, socket.AF_INET6) or connection.type != socket.SOCK_STREAM:
            return False
        host, port = connection.getsockname()[:2]
        listens = connection.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
        return port == self._port and self._host in (host, "0.0.0.0", "::") and not listens

    def _has_spoken(self, connection: socket.socket, requesters: set[Peer]) -> bool:
        if self._secure:
            return connection.getpeername()[:2] in requesters
        # Granian's own deadline starts once it has read enough to tell HTTP/1.1 from HTTP/2.
        received = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.stop)[_BYTES_RECEIVED]
        return not received or int.from_bytes(received, sys.byteorder) >= _HTTP2_PREFACE_BYTES


def _open_sockets() -> Iterator[tuple[int, int]]:
    """The inode and the descriptor of each."""
    try:
        descriptors = [int(name) for name in os.listdir("/proc/self/fd")]  # noqa: PTH208
    except OSError as error:
        # The listing itself needs a descriptor. If none is left, every number is in use.
        descriptors = list(range(resource.getrlimit(resource.RLIMIT_NOFILE)[0])) if error.errno == errno.EMFILE else []
    for descriptor in descriptors:
        with contextlib.suppress(OSError):
            if stat.S_ISSOCK((status := os.fstat(descriptor)).st_mode):
                yield status.st_ino, descriptor


@contextlib.contextmanager
def _borrowed(descriptor: int) -> Iterator[socket.socket]:
    connection = socket.socket(fileno=descriptor)
    try:
        yield connection
    finally:
        connection.detach()
