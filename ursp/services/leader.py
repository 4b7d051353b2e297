"""Runs delivery and reporting on one replica at a time. When that one dies, another goes on from the store."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Collection

from shared.running import cancel
from ursp import metrics
from ursp.services.delivery import PolicySender
from ursp.services.queue import DeviceQueue
from ursp.services.reports import DeliveryReporter
from ursp.state.index import PolicyIndex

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
        index.on_change(self._wake)

    async def lead(self) -> None:
        """Waits for the lock, and then runs until it is lost."""
        async with self._index.store.lock("ursp.delivery"), contextlib.aclosing(self._new_reporter()) as reporter:
            sender, queue = self._new_sender(), DeviceQueue()

            async def attend(supi: str) -> float | None:
                reporter.examine(supi)
                return await sender.attend(supi)

            logger.info("this replica delivers the rules")
            metrics.LEADER.set(1)
            self._queue = queue
            queue.wake(self._index.devices())
            workers = [asyncio.create_task(queue.work(attend)) for _ in range(_WORKERS)]
            try:
                await asyncio.wait(workers, return_when=asyncio.FIRST_COMPLETED)  # only by a fault, which is logged
            finally:
                await cancel(*workers)
                self._queue = None
                queue.close()
                metrics.LEADER.set(0)

    def _wake(self, supis: Collection[str]) -> None:
        if self._queue:
            self._queue.wake(supis)
