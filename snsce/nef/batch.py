"""One round of a service's calls to the NEF, and the record of what came of them."""

import asyncio
from collections.abc import Iterator, Mapping

from shared.running import cancel
from shared.store import Write
from snsce.adaptation.guidance import Guidance
from snsce.adaptation.records import Subscription, Unsettled
from snsce.adaptation.status import report_key
from snsce.ledger import REFUSALS, REPORTS, SUBSCRIPTIONS, UNSETTLED, Ledger, key
from snsce.nef.client import NefClient, Refused, Unavailable
from snsce.nef.difference import Calls


class Batch:
    """Only for the holder of the service's turn."""

    def __init__(self, ledger: Ledger, nef: NefClient, service_id: str) -> None:
        self.done: dict[str, Subscription | None] = {}
        self.refused: dict[str, str] = {}
        self.unavailable: Unavailable | None = None
        self._ledger = ledger
        self._nef = nef
        self._service_id = service_id
        self._held = ledger.progress(service_id).subscriptions
        self._round = ledger.unsettled(service_id).round
        self._stopped = False

    async def send(self, calls: Calls, *, stop_at_refusal: bool) -> None:
        """Failures are noted, not raised. It stops at the first sign that the NEF is unavailable."""
        if not calls:
            return
        self._round += 1
        async with self._ledger.store.write() as write:
            write.put(UNSETTLED, self._service_id, Unsettled(self._round, doubtful=True))
        # Deletions last, so that a UE that leaves its group's guidance is never without any.
        for deleting in (False, True):
            phase = [call for call in calls.items() if (call[1] is None) == deleting]
            queue, count = iter(phase), min(len(phase), self._nef.settings.concurrency)
            workers = [asyncio.create_task(self._work(queue, stop_at_refusal)) for _ in range(count)]
            try:
                await asyncio.gather(*workers)
            except BaseException:
                self._stopped = True
                await cancel(*workers)
                raise

    def record(self, write: Write, *, doubtful: bool) -> None:
        record_subscriptions(self._ledger, write, self._service_id, self.done)
        if self._ledger.unsettled(self._service_id).doubtful != doubtful:
            write.put(UNSETTLED, self._service_id, Unsettled(self._round, doubtful))

    async def _work(self, queue: Iterator[tuple[str, Guidance | None]], stop_at_refusal: bool) -> None:
        while not self._stopped and (call := next(queue, None)):
            target, guidance = call
            try:
                self.done[target] = await self._call(target, guidance)
            except Refused as refusal:
                self.refused[target] = str(refusal)
                self._stopped |= stop_at_refusal
            except Unavailable as error:
                self._stopped = True
                if error.doubtful or not self.unavailable:
                    self.unavailable = error

    async def _call(self, target: str, guidance: Guidance | None) -> Subscription | None:
        held = self._held.get(target)
        if guidance:
            found, echo = await self._nef.put(held.id if held else None, target, guidance.parameters)
            return Subscription(found, guidance.digest, echo, self._round, guidance.snssai)
        if held:
            await self._nef.delete(held.id)
        return None


def record_subscriptions(
    ledger: Ledger, write: Write, service_id: str, changes: Mapping[str, Subscription | None]
) -> None:
    progress = ledger.progress(service_id)
    for target, subscription in changes.items():
        if subscription:
            write.put(SUBSCRIPTIONS, key(service_id, target), subscription)
        elif held := progress.subscriptions.get(target):
            write.delete(SUBSCRIPTIONS, key(service_id, target))
            for name in progress.reports.keys() & {report_key(held.id), report_key(held.id, target)}:
                write.delete(REPORTS, key(service_id, name))
        if target in progress.refusals:
            write.delete(REFUSALS, key(service_id, target))
