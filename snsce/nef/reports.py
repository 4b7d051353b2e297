"""Stores what the NEF's callbacks say about delivery and revocation (TS 29.522 clause 5.11.1A)."""

import asyncio
import time
from collections.abc import Iterable
from typing import Literal

from shared.logs import audit
from shared.store import Transaction
from snsce import metrics
from snsce.adaptation.records import Report
from snsce.adaptation.status import report_key
from snsce.ledger import REPORTS, Ledger, key
from snsce.nef import wire


class Reports:
    """Callbacks come one for each UE, so those that wait together share a transaction."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._unwritten: list[tuple[str, wire.Notification]] = []
        self._writing = asyncio.Lock()

    async def take(self, service_id: str, notifications: Iterable[wire.Notification]) -> None:
        """Durable on return. A report can overtake the answer that names its subscription, so any ID is taken."""
        mine = [(service_id, notification) for notification in notifications]
        batch = self._unwritten
        batch += mine
        async with self._writing:
            if batch is self._unwritten:
                self._unwritten = []
            if batch:  # else an earlier holder of the lock has written it
                async with self._ledger.store.write() as write:
                    for entry in batch:
                        self._stage(write, *entry)
                batch.clear()

    def _stage(self, write: Transaction, service_id: str, notification: wire.Notification) -> None:
        subscription_id = wire.subscription_id(notification.subscription)
        if not (state := _state(notification)) or not subscription_id:
            return
        reason = notification.event_info.failure_cause or notification.report_event if state == "failed" else ""
        report = Report(state, self._ledger.unsettled(service_id).round, time.time(), reason)
        for gpsi in notification.gpsis or ("",):
            row_key = key(service_id, report_key(subscription_id, gpsi))
            before = write.staged.get((REPORTS, row_key)) or self._ledger.store.rows(REPORTS).get(row_key)
            if not (before and before.state == "revoked" and before.round == report.round):
                write.put(REPORTS, row_key, report)
        metrics.NEF_REPORTS.labels(state).inc()
        if state == "revoked":
            audit("revoked", "the NEF", service=service_id, subscription=subscription_id)


def _state(notification: wire.Notification) -> Literal["delivered", "failed", "revoked"] | None:
    if notification.auth_result == wire.REVOKED:
        return "revoked"
    if notification.report_event == wire.DELIVERED:
        return "delivered"
    return "failed" if notification.report_event in wire.FAILURES else None
