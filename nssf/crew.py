"""The further worker processes, which the first one starts, asks for their counts, and tells of reloads.

Each talks to the first over a socket pair of its own, and ends when that closes, so none is ever left behind.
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

from nssf.metrics import Counts, merged
from nssf.settings import NssfFile
from nssf.worker import working
from shared import logs
from shared.errors import Failure
from shared.http.serve import CLOSE_SECONDS, DRAIN_SECONDS
from shared.running import background, forever

_COUNTS_SECONDS = 2

logger = logging.getLogger(__name__)


class _Line:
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


class _Member:
    def __init__(self, file: NssfFile, instance_id: str, listener: socket.socket) -> None:
        self.file = file
        self._instance_id = instance_id
        self._listener = listener  # we keep it open, so that connections wait while a worker is replaced
        self._past = self._latest = Counts({}, [])
        self._turn = asyncio.Lock()
        self._line: _Line | None = None
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        async with self._turn:
            ours, theirs = socket.socketpair()
            with theirs:
                descriptors = theirs.fileno(), self._listener.fileno()
                self._process = await asyncio.create_subprocess_exec(
                    sys.executable, "-P", "-m", __name__, *map(str, descriptors), pass_fds=descriptors
                )
            self._line = _Line(*await asyncio.open_connection(sock=ours))
            self._line.send((self.file, self._instance_id))
            if isinstance(answer := await self._line.receive(), str) or answer is None:
                raise Failure(answer or "a worker ended while it was starting")

    async def replace_when_ended(self) -> None:
        assert self._process and self._line
        logger.error("a worker ended with the code %d; starting another", await self._process.wait())
        self._line.writer.close()
        self._past, self._latest = merged([self._past, self._latest]), Counts({}, [])
        await self.start()

    async def ask(self, request: NssfFile | str) -> None:
        """Every answer is the worker's counts, or why it could not reload."""
        async with self._turn:
            if self._line and not self._line.writer.is_closing():
                self._line.send(request)
                if isinstance(answer := await self._line.receive(), str):
                    logger.error("a worker was not reloaded: %s", answer)
                elif answer:
                    self._latest = answer

    @property
    def counts(self) -> Counts:
        return merged([self._past, self._latest])

    def dismiss(self) -> None:
        self._listener.close()
        if self._line:
            self._line.writer.close()

    async def wait(self) -> None:
        if self._process:
            try:
                await asyncio.wait_for(self._process.wait(), DRAIN_SECONDS + 2 * CLOSE_SECONDS)
            except TimeoutError:
                self._process.kill()


class Crew:
    def __init__(self, file: NssfFile, instance_id: str, listeners: Sequence[socket.socket]) -> None:
        self._members = [_Member(file, instance_id, listener) for listener in listeners]
        self._asking: asyncio.Future[Any] | None = None

    @contextlib.asynccontextmanager
    async def at_work(self) -> AsyncIterator[None]:
        """They start to drain when the block ends; `wait` says when they are done."""
        try:
            for outcome in await asyncio.gather(*(each.start() for each in self._members), return_exceptions=True):
                if outcome:
                    raise outcome
            async with background(*(forever("replacing a worker", each.replace_when_ended) for each in self._members)):
                yield
        finally:
            for member in self._members:
                member.dismiss()

    async def wait(self) -> None:
        await asyncio.gather(*(member.wait() for member in self._members))

    async def reload(self, file: NssfFile) -> None:
        for member in self._members:
            member.file = file
        await asyncio.gather(*(member.ask(file) for member in self._members))

    async def counts(self) -> list[Counts]:
        """A worker that is too busy to answer is counted as it last was."""
        if self._asking is None or self._asking.done():
            self._asking = asyncio.gather(*(member.ask("counts") for member in self._members))
        await asyncio.wait([self._asking], timeout=_COUNTS_SECONDS)
        return [member.counts for member in self._members]


async def _work(channel: socket.socket, listener: socket.socket) -> None:
    line = _Line(*await asyncio.open_connection(sock=channel))
    if (start := await line.receive()) is None:
        return
    file, instance_id = start
    logs.configure(file.nssf.log)
    try:
        async with working(file, instance_id, listener) as worker:
            line.send(worker.tally.copy())
            while request := await line.receive():
                try:
                    if isinstance(request, NssfFile):
                        await worker.reload(request)
                    line.send(worker.tally.copy())
                except Failure as failure:
                    line.send(str(failure))
    except Failure as failure:
        line.send(str(failure))
        await line.writer.drain()


if __name__ == "__main__":
    # A terminal or a service manager signals the whole group; the first worker says when to stop.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    uvloop.run(_work(*(socket.socket(fileno=int(descriptor)) for descriptor in sys.argv[1:])))
