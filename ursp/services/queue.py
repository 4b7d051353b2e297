"""The devices that need attention, now or at a later time."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable


class DeviceQueue:
    """Hands each SUPI to one worker at a time, in the order in which they were woken."""

    def __init__(self) -> None:
        self._ready: asyncio.Queue[str] = asyncio.Queue()
        self._woken: set[str] = set()
        self._busy: set[str] = set()
        self._timers: dict[str, asyncio.TimerHandle] = {}

    def wake(self, supis: Iterable[str]) -> None:
        for supi in supis:
            if supi not in self._woken and supi not in self._busy:
                self._ready.put_nowait(supi)
            self._woken.add(supi)

    async def work(self, attend: Callable[[str], Awaitable[float | None]]) -> None:
        """Runs one worker. `attend` returns the seconds after which to wake the device again, if at all."""
        while True:
            supi = await self._ready.get()
            self._woken.remove(supi)
            self._busy.add(supi)
            if timer := self._timers.pop(supi, None):
                timer.cancel()
            seconds = await attend(supi)
            self._busy.remove(supi)
            if supi in self._woken:
                self._ready.put_nowait(supi)
            elif seconds is not None:
                self._timers[supi] = asyncio.get_running_loop().call_later(seconds, self.wake, [supi])

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()
