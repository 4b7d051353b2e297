"""Starts our servers as real processes on loopback, and stops them."""

import asyncio
import contextlib
import http.client
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from shared.errors import Failure
from shared.settings import Address

_START_SECONDS = 60
_STOP_SECONDS = 20
_POLL_SECONDS = 0.03
# Below the ephemeral range, so that no outgoing connection takes a port before its server binds it.
_PORTS = range(10000, 32000)
_handed_out: set[int] = set()


def free_address(preferred: int | None = None) -> Address:
    """A loopback port that is free for TCP and UDP, and that this process has not handed out before."""
    chance = random.SystemRandom()
    port = preferred or chance.choice(_PORTS)
    while port in _handed_out or not _is_free(port):
        port = chance.choice(_PORTS)
    _handed_out.add(port)
    return Address("127.0.0.1", port)


def _is_free(port: int) -> bool:
    try:
        for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
            with socket.socket(type=kind) as probe:
                # As a listener does, so that the connections of an earlier run do not count.
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
                probe.bind(("127.0.0.1", port))
    except OSError:
        return False
    return True


class Process:
    """One of our commands, such as ["nssf", "serve", "-c", path], running while the `with` block does."""

    def __init__(
        self,
        command: Sequence[object],
        address: Address,
        log: Path,
        environment: Mapping[str, str] | None = None,
        *,
        secure: bool = False,
    ) -> None:
        self.command = [str(word) for word in command]
        self.address = address
        self.url = address.url(secure=secure)
        self.log = log
        self._environment = os.environ | dict(environment or {})
        self._secure = secure

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns once it serves. After `stop` or `kill` it can be started again."""
        self.launch()
        try:
            while not self.has_started():
                time.sleep(_POLL_SECONDS)
        except BaseException:
            self.kill()
            raise

    def launch(self) -> None:
        """Returns at once."""
        self._deadline = time.monotonic() + _START_SECONDS
        with self.log.open("ab") as log:
            # -P keeps a `shared` or `nssf` folder in the working directory from shadowing ours.
            self.child = subprocess.Popen(
                [sys.executable, "-P", "-m", *self.command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self._environment,
            )

    def has_started(self) -> bool:
        """Raises a Failure, with the end of its log, if it never will."""
        if self._is_ready():
            return True
        if self.child.poll() is not None or time.monotonic() > self._deadline:
            raise Failure(f"{' '.join(self.command[:2])} did not start:\n{self.output()[-3000:]}")
        return False

    def stop(self) -> int:
        """Asks it to drain, and gives its exit code."""
        self.child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(_STOP_SECONDS)
        self.kill()
        return self.child.returncode

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()

    def hang_up(self) -> None:
        self.child.send_signal(signal.SIGHUP)

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def _is_ready(self) -> bool:
        with contextlib.closing(http.client.HTTPConnection(*self.address, timeout=5)) as connection:
            try:
                # With TLS we may lack the certificate to ask with; a connection waits until it serves.
                if self._secure:
                    connection.connect()
                    return True
                connection.request("GET", "/readyz")
                return connection.getresponse().status == 200
            except (OSError, http.client.HTTPException):
                return False


@contextlib.asynccontextmanager
async def side_by_side(processes: Sequence[Process]) -> AsyncIterator[None]:
    """Starts them all at once, and enters the block when all serve. The last is stopped first."""
    with contextlib.ExitStack() as started:
        for process in processes:
            process.launch()
            started.callback(process.stop)
        for process in processes:
            while not process.has_started():  # noqa: ASYNC110
                await asyncio.sleep(_POLL_SECONDS)
        yield
