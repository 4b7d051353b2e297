"""Network namespaces, so that a core can use its stock addresses and reach nothing else."""

import contextlib
import ctypes
import os
import subprocess

_CLONE_NEWNET = 0x40000000
_CURRENT = "/proc/thread-self/ns/net"


def _call(name, *arguments):
    # os.unshare and os.setns need Python 3.12.
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@contextlib.contextmanager
def _returning():
    before = os.open(_CURRENT, os.O_RDONLY)
    try:
        yield

    finally:
        _call("setns", before, _CLONE_NEWNET)
        os.close(before)


class Namespace:
    """A network namespace with only loopback. It ends with its last process."""

    def __init__(self):
        with _returning():
            _call("unshare", _CLONE_NEWNET)
            self._descriptor = os.open(_CURRENT, os.O_RDONLY)
            ip("link set lo up")
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def close(self):
        os.close(self._descriptor)

    @contextlib.contextmanager
    def entered(self):
        """Sockets and processes that this thread makes inside the block belong to the namespace."""
        with _returning():
            _call("setns", self._descriptor, _CLONE_NEWNET)
            yield
