"""Bounded concurrency."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

from shared.running import cancel

Item = TypeVar("Item")


async def for_each(items: Iterable[Item], work: Callable[[Item], Awaitable[None]], at_once: int) -> None:
    """After an error no more is started; it is raised once the work in progress has ended."""
    waiting, errors = deque(items), list[Exception]()

    async def worker() -> None:
        try:
            while waiting and not errors:
                await work(waiting.popleft())
        except Exception as error:
            errors.append(error)

    if workers := [asyncio.create_task(worker()) for _ in range(min(len(waiting), at_once))]:
        try:
            await asyncio.wait(workers)
        except asyncio.CancelledError:
            waiting.clear()
            await cancel(*workers)
            raise
    if errors:
        raise errors[0]
