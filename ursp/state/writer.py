"""Commits the changes that wait at the same time in one transaction, so that they share its cost."""

import asyncio
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, TypeVar

from shared.running import wait_for_event
from shared.store import Transaction
from ursp.rules.delivery import DeviceRecord
from ursp.state.index import PolicyIndex
from ursp.state.records import DEVICES

Result = TypeVar("Result")
_MAX_BATCH = 1000
_GATHER_SECONDS = 0.005  # between transactions under load, since each costs as much as many changes


class _QueuedChange(NamedTuple):
    keys: Collection[str]
    stage: Callable[[Transaction], Any]
    done: asyncio.Future[Any]


class BatchWriter:
    """Groups changes into transactions. `commit_next` must be called in a loop for as long as it is used."""

    def __init__(self, index: PolicyIndex) -> None:
        self._index = index
        self._queue: list[_QueuedChange] = []
        self._queued = asyncio.Event()

    def write(self, keys: Collection[str], stage: Callable[[Transaction], Result]) -> asyncio.Future[Result]:
        """Gives the result of `stage` once its change is durable. If `stage` raises, it must have staged nothing.

        `keys` name what it reads. Changes that share a key go in separate transactions, so each sees the last.
        """
        done: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._queue.append(_QueuedChange(keys, stage, done))
        self._queued.set()
        return done

    def update_device(self, supi: str, change: Callable[[DeviceRecord], DeviceRecord]) -> asyncio.Future[bool]:
        """Gives whether the record changed."""

        def stage(write: Transaction) -> bool:
            before = self._index.record(supi)
            if (after := change(before)) != before:
                write.put(DEVICES, supi, after)
            return after != before

        return self.write([supi], stage)

    async def commit_next(self) -> None:
        while not self._queue:
            await wait_for_event(self._queued, None)
        batch = self._take_batch()
        results = []
        try:
            async with self._index.store.write() as write:
                results = [(change, _stage(change, write)) for change in batch if not change.done.done()]
        except Exception as error:
            # Those still in the queue would each wait for the same failure.
            failed, self._queue = [*batch, *self._queue], []
            results = [(change, error) for change in failed]
        for change, result in results:
            if change.done.done():
                continue
            if isinstance(result, Exception):
                change.done.set_exception(result)
            else:
                change.done.set_result(result)
        if len(batch) > 1:
            await asyncio.sleep(_GATHER_SECONDS)

    def _take_batch(self) -> list[_QueuedChange]:
        batch: list[_QueuedChange] = []
        later: list[_QueuedChange] = []
        taken: set[str] = set()
        for change in self._queue[:_MAX_BATCH]:
            (batch if taken.isdisjoint(change.keys) else later).append(change)
            taken.update(change.keys)
        self._queue[:_MAX_BATCH] = later
        return batch


def _stage(change: _QueuedChange, write: Transaction) -> object:
    try:
        return change.stage(write)
    except Exception as error:
        return error
