"""Compares the NEF's list of subscriptions with our records, and corrects the records."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from pathlib import Path

from msgspec.structs import replace

from shared.logs import RateLimitedLogger
from snsce import metrics
from snsce.nef.batch import record_subscriptions
from snsce.nef.client import NefClient, NefRefused
from snsce.nef.migration import NefMigration
from snsce.rules.listing import AuditFindings, ListedSubscription, compare, unrecorded_ids
from snsce.rules.records import NefReport
from snsce.rules.status import report_key
from snsce.state import SnsceState
from snsce.tables import REPORTS, SUBSCRIPTIONS, SYNC_MARKERS, key

TICK_SECONDS = 0.5

logger = logging.getLogger(__name__)
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class Auditor:
    """Finds subscriptions that the NEF has lost, changed or duplicated. Its methods raise NefUnavailable."""

    def __init__(self, state: SnsceState, nef: NefClient, migration: NefMigration) -> None:
        self.differing: set[str] = set()  # services whose records differed from a listing
        self._state = state
        self._nef = nef
        self._migration = migration
        self._scanned_at = -math.inf
        self._rewinds = defaultdict[str, int](int)  # of the store, at each service's last audit
        # Subscriptions made under an earlier URL are moved, once. Replicas that name no URL each have their own.
        settings = state.file.snsce
        self._moving = set(state.service_ids) if settings.url or isinstance(settings.store, Path) else set()

    async def scan(self) -> None:
        """Waits until a scan is due, then finds the `differing` services from one listing, without their locks.

        Scans come often after a call in doubt and then ever less, because a call that timed out can still arrive.
        """
        period = self._nef.settings.audit
        while time.monotonic() - self._scanned_at < min(period, (time.monotonic() - self._nef.in_doubt_at) / 2):  # noqa: ASYNC110
            await asyncio.sleep(min(period, TICK_SECONDS))
        await self._migration.check()
        listing = await self._listing()
        differing = {name for name in self._state.service_ids if self._differs(name, listing)}
        self.differing |= differing
        self._moving &= differing
        self._scanned_at = time.monotonic()

    async def audit_if_needed(self, service_id: str) -> bool:
        """Makes sure that the records can be trusted, and says whether that took an audit. Needs the service's lock."""
        await self._migration.check()
        rewinds = self._state.store.rewinds  # after a restore or a failover, the records are older than the NEF
        if needed := self._state.sync_marker(service_id).needs_audit or self._rewinds[service_id] != rewinds:
            await self.audit(service_id)
            self._rewinds[service_id] = rewinds
        return needed

    async def audit(self, service_id: str) -> None:
        """Makes the records say what the NEF holds, and deletes duplicates. Needs the service's lock."""
        if (by_service := await self._listing()) is None:
            findings = await self._without_a_listing(service_id)
        elif (findings := self._compare(service_id, listing := by_service[service_id])).to_look_up:
            findings = self._compare(service_id, [*listing, *await self._nef.look_up(findings.to_look_up)])
        if (marker := self._state.sync_marker(service_id)).needs_audit:
            self._nef.in_doubt_at = time.monotonic()
        async with self._state.store.write() as write:
            record_subscriptions(self._state, write, service_id, findings.corrections)
            for stored in findings.revoked:
                report = NefReport("revoked", stored.generation, time.time())
                write.put(REPORTS, key(service_id, report_key(stored.id)), report)
            if service_id not in self._state.store.rows(SYNC_MARKERS):
                write.put(SYNC_MARKERS, service_id, marker)
        if count := len(findings.corrections) + len(findings.duplicates):
            metrics.NEF_REPAIRS.inc(count)
            logger.info("%d of the NEF's subscriptions for %s were not as recorded", count, service_id)
        self._moving.discard(service_id)
        for duplicate in findings.duplicates:
            try:
                await self._nef.delete(duplicate)
            except NefRefused as refusal:
                _warnings.log("a duplicate subscription was not deleted", service=service_id, reason=refusal)
        self.differing.discard(service_id)

    async def _without_a_listing(self, service_id: str) -> AuditFindings:
        """After a 404, the NEF may have lost everything or may not answer GET. Only a PUT can tell, and no POST may."""
        progress = self._state.progress(service_id)
        unrecorded, recorded = unrecorded_ids(progress), {stored.id for stored in progress.subscriptions.values()}
        found = await self._nef.look_up(recorded | unrecorded) if self._nef.answers_get else []
        findings = self._compare(service_id, found)
        findings.duplicates.extend(unrecorded - {entry.id for entry in found})
        for target in [target for target, correction in findings.corrections.items() if correction is None]:
            del findings.corrections[target]
            if self._nef.answers_get:
                findings.corrections[target] = replace(progress.subscriptions[target], digest="unconfirmed")
                self._nef.unconfirmed.add(progress.subscriptions[target].id)
        return findings

    def _differs(self, service_id: str, listing: dict[str, list[ListedSubscription]] | None) -> bool:
        if listing is not None:
            return any(self._compare(service_id, listing[service_id]))
        progress = self._state.progress(service_id)
        return bool((progress.subscriptions and self._nef.answers_get) or unrecorded_ids(progress))

    async def _listing(self) -> defaultdict[str, list[ListedSubscription]] | None:
        if (listing := await self._nef.subscriptions(len(self._state.store.rows(SUBSCRIPTIONS)))) is None:
            return None
        by_service, secret = defaultdict(list), self._state.identity.secret
        for entry in listing:
            by_service[entry.marked_for(secret) or entry.shown.af_service_id].append(entry)
        return by_service

    def _compare(self, service_id: str, listing: list[ListedSubscription]) -> AuditFindings:
        state, generation = self._state, self._state.sync_marker(service_id).generation
        callback = state.nef_callback(service_id) if service_id in self._moving else None
        return compare(listing, state.progress(service_id), state.identity.secret, callback, generation)
