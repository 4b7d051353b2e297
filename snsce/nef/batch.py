"""One round of a service's calls to the NEF, and the record of what came of them."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from shared.store import Transaction
from snsce.adaptation.guidance import Guidance
from snsce.adaptation.records import Subscription, Unsettled
from snsce.adaptation.status import report_key
from snsce.ledger import REFUSALS, REPORTS, SUBSCRIPTIONS, UNSETTLED, Ledger, key
from snsce.nef.client import NefClient, Refused, Silent, Unavailable
from snsce.nef.difference import Calls
from snsce.nef.workers import for_each


@dataclass
class Errand:
    """Calls that stand or fall together, and what went wrong with them."""

    calls: Calls
    stops_at_refusal: bool
    refused: dict[str, str] = field(default_factory=dict)
    unavailable: Unavailable | None = None


class Batch:
    """Only for the holder of the service's turn."""

    def __init__(self, ledger: Ledger, nef: NefClient, service_id: str) -> None:
        self.done: dict[str, Subscription | None] = {}
        self._ledger = ledger
        self._nef = nef
        self._service_id = service_id
        self._held = ledger.progress(service_id).subscriptions
        self._round = ledger.unsettled(service_id).round
        self._places = asyncio.Semaphore(nef.settings.concurrency)
        self._silence: Silent | None = None

    async def send(self, errands: Sequence[Errand]) -> None:
        """No two errands may have a target in common. Failures are noted in them, not raised."""
        if not any(errand.calls for errand in errands):
            return
        self._round += 1
        async with self._ledger.store.write() as write:
            write.put(UNSETTLED, self._service_id, Unsettled(self._round, doubtful=True))
        await for_each(errands, self._run, len(errands))

    def record(self, write: Transaction, *, doubtful: bool) -> None:
        record_subscriptions(self._ledger, write, self._service_id, self.done)
        if self._ledger.unsettled(self._service_id).doubtful != doubtful:
            write.put(UNSETTLED, self._service_id, Unsettled(self._round, doubtful))

    async def _run(self, errand: Errand) -> None:
        async def attempt(target: str) -> None:
            async with self._places:
                errand.unavailable = errand.unavailable or self._silence
                if errand.unavailable or (errand.refused and errand.stops_at_refusal):
                    return
                try:
                    self.done[target] = await self._call(target, errand.calls[target])
                except Refused as refusal:
                    errand.refused[target] = str(refusal)
                except Unavailable as error:
                    if isinstance(error, Silent):
                        self._silence = error
                    if error.doubtful or not errand.unavailable:
                        errand.unavailable = error

        # Deletions last, so that a UE that leaves its group's guidance is never without any.
        for deleting in (False, True):
            targets = (target for target, guidance in errand.calls.items() if (guidance is None) == deleting)
            await for_each(targets, attempt, self._nef.settings.concurrency)

    async def _call(self, target: str, guidance: Guidance | None) -> Subscription | None:
        held = self._held.get(target)
        if guidance:
            found, echo = await self._nef.put(held.id if held else None, target, guidance.parameters)
            return Subscription(found, guidance.digest, echo, self._round, guidance.snssai)
        if held:
            await self._nef.delete(held.id)
        return None


def record_subscriptions(
    ledger: Ledger, write: Transaction, service_id: str, changes: Mapping[str, Subscription | None]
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
