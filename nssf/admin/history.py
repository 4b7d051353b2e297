"""Each slice's granted and refused queries over the last minutes, for the console's charts."""

import asyncio
import itertools
from collections import deque
from collections.abc import Awaitable, Callable

from msgspec import Struct

from nssf.metrics import MetricValues, SliceTotals, slice_totals

STEP_SECONDS = 10
_STEPS = 30


class SliceQueries(Struct, frozen=True):
    """The counts of one slice in each step, the oldest first. The last step is still in progress."""

    granted: list[int]
    refused: list[int]


class RecentQueries(Struct, frozen=True, rename="camel"):
    """The answer to GET /admin/v1/queries. It leaves out the slices that nobody has asked about in this time."""

    step_seconds: int
    steps: int
    slices: dict[str, SliceQueries]


class QueryHistory:
    """Samples the counters of all workers, so that the selection path does no work for the charts."""

    def __init__(self, counts: Callable[[], Awaitable[MetricValues]]) -> None:
        self.counts = counts
        self._samples: deque[dict[str, SliceTotals]] = deque([{}] * _STEPS, maxlen=_STEPS)

    async def sample(self) -> None:
        """Waits for the end of the current step of the charts, and keeps its counts."""
        await asyncio.sleep(STEP_SECONDS)
        self._samples.append(slice_totals(await self.counts()))

    async def recent(self) -> RecentQueries:
        now = slice_totals(await self.counts())
        samples, slices = [*self._samples, now], {}
        for name, total in now.items():
            if total != samples[0].get(name):
                steps = list(itertools.pairwise(sample.get(name, SliceTotals()) for sample in samples))
                slices[name] = SliceQueries(
                    granted=[after.granted - before.granted for before, after in steps],
                    refused=[after.refused - before.refused for before, after in steps],
                )
        return RecentQueries(STEP_SECONDS, _STEPS, slices)
