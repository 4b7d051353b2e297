"""One batch of a service's calls to the NEF, and the records of their results."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from shared.store import Transaction
from snsce.nef.client import NefClient, NefRefused, NefTimeout, NefUnavailable
from snsce.nef.workers import for_each
from snsce.rules.difference import NefCalls
from snsce.rules.guidance import Guidance
from snsce.rules.records import NefSubscription, SyncMarker
from snsce.rules.status import report_key
from snsce.state import SnsceState
from snsce.tables import REFUSALS, REPORTS, SUBSCRIPTIONS, SYNC_MARKERS, key


@dataclass
class CallGroup:
    """Calls that succeed or fail together, and what went wrong with them."""

    calls: NefCalls
    stops_at_refusal: bool
    refused: dict[str, str] = field(default_factory=dict)
    unavailable: NefUnavailable | None = None


class CallBatch:
    """Sends calls under the service's lock. A marker is stored first, so that a crash leads to an audit."""

    def __init__(self, state: SnsceState, nef: NefClient, service_id: str) -> None:
        self.done: dict[str, NefSubscription | None] = {}
        self._state = state
        self._nef = nef
        self._service_id = service_id
        self._callback = state.nef_callback(service_id)
        self._stored = state.progress(service_id).subscriptions
        self._generation = state.sync_marker(service_id).generation
        self._slots = asyncio.Semaphore(nef.settings.concurrency)
        self._timeout: NefTimeout | None = None

    async def send(self, groups: Sequence[CallGroup]) -> None:
        """No two groups may have a target in common. Failures are recorded in the groups, not raised."""
        if not any(group.calls for group in groups):
            return
        self._generation += 1
        async with self._state.store.write() as write:
            write.put(SYNC_MARKERS, self._service_id, SyncMarker(self._generation, needs_audit=True))
        await for_each(groups, self._run, len(groups))

    def may_have_changed(self, group: CallGroup) -> bool:
        """Whether any of the group's calls can have taken effect at the NEF."""
        return bool(group.unavailable and group.unavailable.in_doubt) or not self.done.keys().isdisjoint(group.calls)

    def record(self, write: Transaction, *, needs_audit: bool) -> None:
        record_subscriptions(self._state, write, self._service_id, self.done)
        if self._state.sync_marker(self._service_id).needs_audit != needs_audit:
            write.put(SYNC_MARKERS, self._service_id, SyncMarker(self._generation, needs_audit))

    async def _run(self, group: CallGroup) -> None:
        async def attempt(target: str) -> None:
            async with self._slots:
                group.unavailable = group.unavailable or self._timeout
                if group.unavailable or (group.refused and group.stops_at_refusal):
                    return
                try:
                    self.done[target] = await self._call(target, group.calls[target])
                except NefRefused as refusal:
                    group.refused[target] = str(refusal)
                except NefUnavailable as error:
                    if isinstance(error, NefTimeout):
                        self._timeout = error
                    if error.in_doubt or not group.unavailable:
                        group.unavailable = error

        # Deletions last, so that a UE that leaves its group's guidance is never without any.
        for deleting in (False, True):
            targets = (target for target, guidance in group.calls.items() if (guidance is None) == deleting)
            await for_each(targets, attempt, self._nef.settings.concurrency)

    async def _call(self, target: str, guidance: Guidance | None) -> NefSubscription | None:
        stored = self._stored.get(target)
        if guidance:
            parameters = replace(guidance.parameters, notification_destination=self._callback)
            found, shown_digest = await self._nef.put(stored.id if stored else None, target, parameters)
            return NefSubscription(found, guidance.digest, shown_digest, self._generation, guidance.snssai)
        if stored:
            await self._nef.delete(stored.id)
        return None


def record_subscriptions(
    state: SnsceState, write: Transaction, service_id: str, changes: Mapping[str, NefSubscription | None]
) -> None:
    progress = state.progress(service_id)
    for target, subscription in changes.items():
        if subscription:
            write.put(SUBSCRIPTIONS, key(service_id, target), subscription)
        elif stored := progress.subscriptions.get(target):
            write.delete(SUBSCRIPTIONS, key(service_id, target))
            for name in progress.reports.keys() & {report_key(stored.id), report_key(stored.id, target)}:
                write.delete(REPORTS, key(service_id, name))
        if target in progress.refusals:
            write.delete(REFUSALS, key(service_id, target))
