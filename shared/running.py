"""Signals, background tasks and retries."""

import asyncio
import contextlib
import logging
import random
import resource
import signal
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any

from shared.errors import Failure

logger = logging.getLogger(__name__)


class SignalHandlers:
    """Handles SIGTERM, SIGINT and SIGHUP. Create it first, or a SIGHUP would end a process that is starting."""

    def __init__(self) -> None:
        self.stop = asyncio.Event()
        self.reload = asyncio.Event()
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self.stop.set)
        loop.add_signal_handler(signal.SIGINT, self.stop.set)
        loop.add_signal_handler(signal.SIGHUP, self.reload.set)


def raise_file_limit() -> None:
    """The usual soft limit of 1,024 is less than one connection for each subscriber."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 65536 if hard == resource.RLIM_INFINITY else min(hard, 65536)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def backoff(failures: int, first: float = 0.25, longest: float = 5) -> float:
    """Seconds to wait after so many failures in a row, spread so that retries do not come together."""
    return min(longest, first * 2.0 ** min(failures - 1, 30)) * random.uniform(0.75, 1)


async def forever(what: str, step: Callable[[], Awaitable[object]]) -> None:
    """Repeats a step that does its own waiting. A failure is logged once, and tried again with backoff."""
    failures, last = 0, ""
    while True:
        try:
            await step()
        except Exception as error:
            failures += 1
            if not isinstance(error, Failure):
                logger.exception("%s failed", what)
            elif str(error) != last:
                logger.warning("%s failed, and will be tried again: %s", what, error)
            last = str(error)
            await asyncio.sleep(backoff(failures, longest=2))
        else:
            if failures:
                logger.info("%s works again", what)
            failures, last = 0, ""


@contextlib.asynccontextmanager
async def background(*work: Coroutine[Any, Any, object]) -> AsyncIterator[None]:
    """Runs these for as long as the block does."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        yield
    finally:
        await cancel(*tasks)


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancels tasks and waits until they have ended."""
    pending = set(tasks)
    while pending:
        # Again after a while: anyio, under httpx, can swallow a cancellation that meets one of its own.
        for task in pending:
            task.cancel()
        done, pending = await asyncio.wait(pending, timeout=1)
        for task in done:
            if not task.cancelled() and (error := task.exception()):
                logger.error("a background task failed", exc_info=error)


async def wait_for_event(event: asyncio.Event, seconds: float | None) -> None:
    """Waits until the event is set or the time is up, and clears it."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    event.clear()
