"""The ways in which the mock NEF can be told to misbehave."""

import asyncio
import contextlib
import random
from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from msgspec import Meta, Struct
from quart import Response

from shared.wire.problem import Problem


class NefFault(Struct, rename="camel", forbid_unknown_fields=True):
    """`refuse` answers `status` and does nothing; `stall` acts after `seconds`; `drop` acts, and keeps its reply."""

    kind: Literal["refuse", "stall", "drop"]
    method: Literal["GET", "POST", "PUT", "DELETE"] | None = None
    target: str | None = None  # a GPSI or an external group ID
    times: Annotated[int, Meta(ge=1)] | None = None
    chance: Annotated[float, Meta(ge=0, le=1)] = 1
    seed: int = 0
    status: Literal[400, 401, 403, 404, 409, 429, 500, 502, 503, 504] = 403
    retry_after: Annotated[int, Meta(ge=0)] | None = None
    seconds: Annotated[float, Meta(ge=0, le=3600)] = 30


class FaultInjector:
    """Holds the faults that are set, and applies them to the mock NEF's calls."""

    def __init__(self) -> None:
        self._faults: list[tuple[NefFault, random.Random]] = []
        self._cleared = asyncio.Event()

    def add(self, fault: NefFault) -> None:
        self._faults.append((fault, random.Random(fault.seed)))

    def clear(self) -> None:
        """Calls that are held go on at once."""
        self._faults.clear()
        self._cleared.set()
        self._cleared = asyncio.Event()

    async def around(self, method: str, target: str, act: Callable[[], Awaitable[Response]]) -> Response:
        if not (fault := self._matching(method, target)):
            return await act()
        if fault.kind == "refuse":
            headers = {} if fault.retry_after is None else {"retry-after": str(fault.retry_after)}
            raise Problem(fault.status, "INJECTED_FAULT", "the mock NEF was told to refuse", headers=headers)
        if fault.kind == "stall":
            await self._hold(fault.seconds)
            return await act()
        with contextlib.suppress(Problem):
            await act()
        await self._hold(fault.seconds)
        raise Problem(504, "INJECTED_FAULT", "the mock NEF was told to drop its reply")

    def _matching(self, method: str, target: str) -> NefFault | None:
        for fault, generator in self._faults:
            applies = fault.method in (None, method) and fault.target in (None, target) and fault.times != 0
            if applies and generator.random() < fault.chance:
                fault.times = fault.times and fault.times - 1
                return fault
        return None

    async def _hold(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._cleared.wait(), seconds)
