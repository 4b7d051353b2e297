"""Background repair: sends the NEF whatever differs from the guidance that is wanted."""

import asyncio
import logging
import time
from collections.abc import Iterable

from shared.logs import RateLimitedLogger
from shared.running import background, backoff, cancel, forever, wait_for_event
from snsce.nef.audit import TICK_SECONDS, Auditor
from snsce.nef.batch import CallBatch, CallGroup
from snsce.nef.client import NefClient
from snsce.rules import difference
from snsce.rules.records import NefRefusal, SyncMarker
from snsce.state import SnsceState
from snsce.tables import REFUSALS, REPORTS, SYNC_MARKERS, key

_CALLS_PER_BATCH = 2000  # so that requests get the service's lock in between
_STRAY_SECONDS = 60  # past the next audit, for which a report about an unknown subscription is kept
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class Repairer:
    """Runs one task for each service, which repairs its guidance when woken."""

    def __init__(self, state: SnsceState, nef: NefClient, auditor: Auditor) -> None:
        self._state = state
        self._nef = nef
        self._auditor = auditor
        self._due: dict[str, asyncio.Event] = {}
        self._tasks: list[asyncio.Task[None]] = []
        state.policy_listeners.append(lambda service_id: self.wake([service_id]))

    async def run(self) -> None:
        try:
            async with background(forever("auditing the NEF", self._scan), self._take_over()):
                while True:
                    self.wake(self._state.service_ids)
                    await asyncio.sleep(self._nef.settings.audit)
        finally:
            await cancel(*self._tasks)

    def wake(self, service_ids: Iterable[str]) -> None:
        for service_id in service_ids:
            if service_id not in self._due:
                self._due[service_id] = asyncio.Event()
                self._tasks.append(asyncio.create_task(self._repair_when_due(service_id)))
            self._due[service_id].set()

    async def repair(self, service_id: str) -> None:
        """Needs the service's lock, and records that are right. Raises NefUnavailable."""
        state, progress = self._state, self._state.progress(service_id)
        if assignments := state.assignments.get(service_id):
            calls = difference.for_service(state.policy(service_id), assignments, progress)
        else:
            calls = dict.fromkeys(progress.subscriptions)
        obsolete_refusals = progress.refusals.keys() - calls.keys()
        fresh = [target for target in calls if not difference.was_refused(progress, target, calls[target])]
        if len(fresh) > _CALLS_PER_BATCH:
            fresh.sort(key=lambda target: calls[target] is None)
            calls = {target: calls[target] for target in fresh[:_CALLS_PER_BATCH]}
            self.wake([service_id])
        batch, group = CallBatch(state, self._nef, service_id), CallGroup(calls, stops_at_refusal=False)
        await batch.send([group])
        async with state.store.write() as write:
            batch.record(write, needs_audit=group.unavailable is not None)
            for target in obsolete_refusals:
                write.delete(REFUSALS, key(service_id, target))
            for target, reason in group.refused.items():
                write.put(REFUSALS, key(service_id, target), NefRefusal(difference.digest_of(calls[target]), reason))
                _warnings.log("guidance was refused, and will be tried again", service=service_id, reason=reason)
            alive = {stored.id for stored in (*progress.subscriptions.values(), *batch.done.values()) if stored}
            long_ago = time.time() - self._nef.settings.audit - _STRAY_SECONDS
            for name, report in progress.reports.items():
                if report.received < long_ago and name.partition("/")[0] not in alive:
                    write.delete(REPORTS, key(service_id, name))
        if group.unavailable:
            raise group.unavailable

    async def _repair_when_due(self, service_id: str) -> None:
        due, refusals = self._due[service_id], 0

        async def step() -> None:
            nonlocal refusals
            await wait_for_event(due, backoff(refusals, longest=self._nef.settings.audit) if refusals else None)
            try:
                async with self._state.lock(service_id):
                    if not await self._auditor.audit_if_needed(service_id) and service_id in self._auditor.differing:
                        await self._auditor.audit(service_id)
                    await self.repair(service_id)
            except Exception:
                due.set()
                raise
            refusals = refusals + 1 if self._state.progress(service_id).refusals else 0

        await forever(f"guiding {service_id}", step)

    async def _scan(self) -> None:
        await self._auditor.scan()
        self.wake(self._auditor.differing)
        await asyncio.sleep(min(self._nef.settings.audit, TICK_SECONDS))

    async def _take_over(self) -> None:
        """A marker that stays may be that of a replica that has died. If not, the repair waits for its lock."""
        before: set[tuple[str, SyncMarker]] = set()
        while True:
            markers = {(name, row) for name, row in self._state.store.rows(SYNC_MARKERS).items() if row.needs_audit}
            self.wake(name for name, _ in markers & before)
            before = markers
            await asyncio.sleep(TICK_SECONDS)
