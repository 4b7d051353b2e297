"""Runs delivery and reporting on one replica at a time. When that one dies, another goes on from the store."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection

from shared.running import cancel
from ursp import metrics
from ursp.rules.delivery import after_restore
from ursp.services.delivery import PolicySender
from ursp.services.queue import DeviceQueue
from ursp.services.reports import DeliveryReporter
from ursp.state.index import PolicyIndex
from ursp.state.records import DEVICES, RESTORES

# There are more workers than requests in progress, so that while some wait for the AMF, many share a commit.
_WORKERS = 256

logger = logging.getLogger(__name__)


class DeliveryLeader:
    """Competes for the delivery lock, and attends to devices while it has it."""

    def __init__(
        self, index: PolicyIndex, new_sender: Callable[[], PolicySender], new_reporter: Callable[[], DeliveryReporter]
    ) -> None:
        """Each term gets a new sender and reporter, since another replica may have led in between."""
        self._index = index
        self._new_sender = new_sender
        self._new_reporter = new_reporter
        self._queue: DeviceQueue | None = None
        self._rewinds = index.store.rewinds
        self._rewound = asyncio.Event()
        self._lost_devices: set[str] = set()  # whose records a restore may have taken away
        index.on_change(self._wake)

    async def lead(self) -> None:
        """Waits for the lock, and then runs until it is lost or the store goes back to an earlier state."""
        async with self._index.store.lock("ursp.delivery"), contextlib.aclosing(self._new_reporter()) as reporter:
            await self._allow_for_restore()
            sender, queue = self._new_sender(), DeviceQueue()

            async def attend(supi: str) -> float | None:
                reporter.examine(supi)
                return await sender.attend(supi)

            logger.info("this replica delivers the rules")
            metrics.LEADER.set(1)
            self._queue = queue
            queue.wake(self._index.devices())
            workers = [asyncio.create_task(queue.work(attend)) for _ in range(_WORKERS)]
            tasks = [*workers, asyncio.create_task(self._rewound.wait())]
            try:
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            finally:
                await cancel(*tasks)
                self._queue = None
                queue.close()
                metrics.LEADER.set(0)

    async def _allow_for_restore(self) -> None:
        """After a restore the records no longer say what devices hold, so every device is sent its policy again."""
        store = self._index.store
        if not self._rewound.is_set() and store.rows(RESTORES).get("last", "") == store.history:
            return
        async with store.write() as write:
            rewinds = store.rewinds
            for supi in {*store.rows(DEVICES), *self._lost_devices}:
                write.put(DEVICES, supi, after_restore(self._index.record(supi)))
            write.put(RESTORES, "last", store.history)
        if rewinds == store.rewinds:
            self._rewound.clear()
            self._lost_devices.clear()

    def _wake(self, supis: Collection[str]) -> None:
        if self._rewinds != self._index.store.rewinds:
            self._rewinds = self._index.store.rewinds
            self._lost_devices.update(supis)
            self._rewound.set()
        elif self._queue:
            self._queue.wake(supis)
