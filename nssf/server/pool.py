"""The extra worker processes, which the main process starts, reloads and collects metrics from.

Each has a socket pair to the main process and ends when that closes, so none is left behind. The supervisors of
Gunicorn, Granian and Hypercorn cannot do this: each takes over the main process and its signals, reloads by
restarting workers, and has no channel to send them a validated file or to read their metrics.
"""

import asyncio
import contextlib
import logging
import pickle
import signal
import socket
import sys
from collections.abc import AsyncIterator, Sequence
from typing import Any

import uvloop

from nssf.metrics import MetricValues, NssfMetrics, merged
from nssf.peers.nf_set import SEARCH_SECONDS
from nssf.server.worker import running_worker
from nssf.settings import NssfFile
from shared import logs
from shared.errors import Failure
from shared.http.limits import CLOSE_SECONDS
from shared.http.serve import DRAIN_SECONDS
from shared.http.tls import renew_certificates
from shared.running import background, forever

_COUNTS_SECONDS = 2

logger = logging.getLogger(__name__)


class _Channel:
    """Pickled messages between two of our own processes."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self.writer = writer

    def send(self, message: object) -> None:
        data = pickle.dumps(message)
        self.writer.write(len(data).to_bytes(8) + data)

    async def receive(self) -> Any:
        """None once the other end has closed."""
        try:
            return pickle.loads(await self._reader.readexactly(int.from_bytes(await self._reader.readexactly(8))))
        except (asyncio.IncompleteReadError, ConnectionError):
            return None


class _WorkerProcess:
    def __init__(self, file: NssfFile, instance_id: str, listener: socket.socket) -> None:
        self.file = file
        self._instance_id = instance_id
        self._listener = listener  # we keep it open, so that connections wait while a worker is replaced
        self._past = self._latest = MetricValues({}, [])
        self._lock = asyncio.Lock()
        self._channel: _Channel | None = None
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        async with self._lock:
            ours, theirs = socket.socketpair()
            with theirs:
                descriptors = theirs.fileno(), self._listener.fileno()
                self._process = await asyncio.create_subprocess_exec(
                    sys.executable, "-P", "-m", __name__, *map(str, descriptors), pass_fds=descriptors
                )
            self._channel = _Channel(*await asyncio.open_connection(sock=ours))
            self._channel.send((self.file, self._instance_id))
            if isinstance(answer := await self._channel.receive(), str) or answer is None:
                raise Failure(answer or "a worker ended while it was starting")

    async def replace_when_ended(self) -> None:
        assert self._process and self._channel
        logger.error("a worker ended with the code %d; starting another", await self._process.wait())
        self._channel.writer.close()
        self._past, self._latest = merged([self._past, self._latest]), MetricValues({}, [])
        await self.start()

    async def request(self, message: NssfFile | str) -> None:
        """The worker answers with its metrics, or with the reason why it could not reload."""
        async with self._lock:
            if self._channel and not self._channel.writer.is_closing():
                self._channel.send(message)
                if isinstance(answer := await self._channel.receive(), str):
                    logger.error("a worker was not reloaded: %s", answer)
                elif answer:
                    self._latest = answer

    @property
    def counts(self) -> MetricValues:
        return merged([self._past, self._latest])

    def stop(self) -> None:
        self._listener.close()
        if self._channel:
            self._channel.writer.close()

    async def wait(self) -> None:
        if self._process:
            try:
                handing_over = SEARCH_SECONDS + self.file.nssf.drain_time
                await asyncio.wait_for(self._process.wait(), handing_over + DRAIN_SECONDS + 2 * CLOSE_SECONDS)
            except TimeoutError:
                self._process.kill()


class WorkerPool:
    """Starts, restarts, reloads and stops the worker processes other than the main one."""

    def __init__(self, file: NssfFile, instance_id: str, listeners: Sequence[socket.socket]) -> None:
        self._workers = [_WorkerProcess(file, instance_id, listener) for listener in listeners]
        self._in_flight: asyncio.Future[Any] | None = None

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Runs the workers during the block. They then start to drain, and `wait` returns when they have ended."""
        try:
            for outcome in await asyncio.gather(*(each.start() for each in self._workers), return_exceptions=True):
                if outcome:
                    raise outcome
            async with background(*(forever("replacing a worker", each.replace_when_ended) for each in self._workers)):
                yield
        finally:
            for worker in self._workers:
                worker.stop()

    async def wait(self) -> None:
        await asyncio.gather(*(worker.wait() for worker in self._workers))

    async def reload(self, file: NssfFile) -> None:
        for worker in self._workers:
            worker.file = file
        await asyncio.gather(*(worker.request(file) for worker in self._workers))

    async def renew_certificates(self) -> None:
        await asyncio.gather(*(worker.request("certificates") for worker in self._workers))

    async def counts(self, own: NssfMetrics) -> MetricValues:
        """The sum over all processes. For a worker that is too busy to answer, its last values are used."""
        if self._in_flight is None or self._in_flight.done():
            self._in_flight = asyncio.gather(*(worker.request("counts") for worker in self._workers))
        await asyncio.wait([self._in_flight], timeout=_COUNTS_SECONDS)
        return merged([*(worker.counts for worker in self._workers), own.copy()])


async def _work(connection: socket.socket, listener: socket.socket) -> None:
    channel = _Channel(*await asyncio.open_connection(sock=connection))
    if (start := await channel.receive()) is None:
        return
    file, instance_id = start
    logs.configure(file.nssf.log)
    try:
        async with running_worker(file, instance_id, listener) as worker:
            channel.send(worker.metrics.copy())
            while message := await channel.receive():
                try:
                    if isinstance(message, NssfFile):
                        await worker.reload(message)
                    elif message == "certificates":
                        await renew_certificates()
                    channel.send(worker.metrics.copy())
                except Failure as failure:
                    channel.send(str(failure))
    except Failure as failure:
        channel.send(str(failure))
        await channel.writer.drain()


if __name__ == "__main__":
    # A terminal or a service manager signals the whole group; only the main process decides when to stop.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    uvloop.run(_work(*(socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:])))
