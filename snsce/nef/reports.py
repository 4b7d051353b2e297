"""Stores what the NEF's callbacks say about delivery and revocation (TS 29.522 clause 5.11.1A)."""

import asyncio
import time
from collections.abc import Iterable
from typing import Literal

from shared.logs import audit
from shared.store import Transaction
from snsce import metrics
from snsce.rules.records import NefReport
from snsce.rules.status import report_key
from snsce.state import SnsceState
from snsce.tables import REPORTS, key
from snsce.wire import nef


class ReportWriter:
    """Stores delivery reports. They come one for each UE, so those that wait together share a transaction."""

    def __init__(self, state: SnsceState) -> None:
        self._state = state
        self._unwritten: list[tuple[str, nef.AfNotification]] = []
        self._writing = asyncio.Lock()

    async def store(self, service_id: str, notifications: Iterable[nef.AfNotification]) -> None:
        """Durable on return. A report can overtake the answer that names its subscription, so any ID is accepted."""
        batch = self._unwritten
        batch += [(service_id, notification) for notification in notifications]
        async with self._writing:
            if batch is self._unwritten:
                self._unwritten = []
            if batch:  # else an earlier holder of the lock has written it
                async with self._state.store.write() as write:
                    for entry in batch:
                        self._stage(write, *entry)
                batch.clear()

    def _stage(self, write: Transaction, service_id: str, notification: nef.AfNotification) -> None:
        subscription_id = nef.subscription_id(notification.subscription)
        if not (state := _state(notification)) or not subscription_id:
            return
        reason = notification.event_info.failure_cause or notification.report_event if state == "failed" else ""
        reason = nef.without_secrets(reason)
        report = NefReport(state, self._state.sync_marker(service_id).generation, time.time(), reason)
        for gpsi in notification.gpsis or ("",):
            row_key = key(service_id, report_key(subscription_id, gpsi))
            before = write.staged.get((REPORTS, row_key)) or self._state.store.rows(REPORTS).get(row_key)
            if not (before and before.state == "revoked" and before.generation == report.generation):
                write.put(REPORTS, row_key, report)
        metrics.NEF_REPORTS.labels(state).inc()
        if state == "revoked":
            audit("revoked", "the NEF", service=service_id, subscription=subscription_id)


def _state(notification: nef.AfNotification) -> Literal["delivered", "failed", "revoked"] | None:
    if notification.auth_result == nef.REVOKED:
        return "revoked"
    if notification.report_event == nef.DELIVERED:
        return "delivered"
    return "failed" if notification.report_event in nef.FAILURES else None
