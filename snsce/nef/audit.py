"""Compares the NEF's list of subscriptions with our records, and corrects the records."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from pathlib import Path

from shared.logs import RateLimitedLogger
from snsce import metrics
from snsce.nef.batch import record_subscriptions
from snsce.nef.client import NefClient, NefRefused
from snsce.rules.listing import AuditFindings, ListedSubscription, compare
from snsce.state import SUBSCRIPTIONS, SYNC_MARKERS, SnsceState

TICK_SECONDS = 0.5

logger = logging.getLogger(__name__)
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class Auditor:
    """Finds subscriptions that the NEF has lost, changed or duplicated. Its methods raise NefUnavailable."""

    def __init__(self, state: SnsceState, nef: NefClient) -> None:
        self.differing: set[str] = set()  # services whose records differed from a listing
        self._state = state
        self._nef = nef
        self._in_doubt_at, self._scanned_at = time.monotonic(), -math.inf
        # Subscriptions made under an earlier URL are moved, once. Replicas that name no URL each have their own.
        settings = state.file.snsce
        self._moving = set(state.service_ids) if settings.url or isinstance(settings.store, Path) else set()

    async def scan(self) -> None:
        """Waits until a scan is due, then finds the `differing` services from one listing, without their locks.

        Scans come often after a call in doubt and then ever less, because a call that timed out can still arrive.
        """
        period = self._nef.settings.audit
        while time.monotonic() - self._scanned_at < min(period, (time.monotonic() - self._in_doubt_at) / 2):  # noqa: ASYNC110
            await asyncio.sleep(min(period, TICK_SECONDS))
        listing = await self._listing()
        differing = {name for name in self._state.service_ids if any(self._compare(name, listing[name]))}
        self.differing |= differing
        self._moving &= differing
        self._scanned_at = time.monotonic()

    async def audit(self, service_id: str) -> None:
        """Makes the records say what the NEF holds, and deletes duplicates. Needs the service's lock."""
        listing = (await self._listing())[service_id]
        if (findings := self._compare(service_id, listing)).to_look_up:
            findings = self._compare(service_id, [*listing, *await self._nef.look_up(findings.to_look_up)])
        if (marker := self._state.sync_marker(service_id)).needs_audit:
            self._in_doubt_at = time.monotonic()
        async with self._state.store.write() as write:
            record_subscriptions(self._state, write, service_id, findings.corrections)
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

    async def _listing(self) -> defaultdict[str, list[ListedSubscription]]:
        by_service, secret = defaultdict(list), self._state.identity.secret
        for entry in await self._nef.subscriptions(len(self._state.store.rows(SUBSCRIPTIONS))):
            by_service[entry.marked_for(secret) or entry.shown.af_service_id].append(entry)
        return by_service

    def _compare(self, service_id: str, listing: list[ListedSubscription]) -> AuditFindings:
        state, generation = self._state, self._state.sync_marker(service_id).generation
        callback = state.nef_callback(service_id) if service_id in self._moving else None
        return compare(listing, state.progress(service_id), state.identity.secret, callback, generation)
