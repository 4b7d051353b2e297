"""The notification loop. It runs in one process at a time: the leader, which holds a lock in the store."""

import asyncio
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from nssf.availability.events import STATUS, TOO_LARGE, acknowledged
from nssf.availability.subscriptions import NssfEventSubscription
from nssf.metrics import NssfMetrics
from nssf.services.availability import end_subscription
from nssf.services.notification_sender import DeliveryResult, NotificationSender
from nssf.services.recovery import RewindRecovery
from nssf.state.changes import SubscriberChanges
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import LAST_NOTIFIED, SUBSCRIPTIONS, LastNotified
from shared.logs import RateLimitedLogger, audit
from shared.running import backoff, cancel, wait_for_event
from shared.store import Transaction

_MAX_BYTES_IN_FLIGHT = 128_000_000
_LONGEST_BACKOFF = 10
_RETRIES_PER_SECOND = 100  # of all failing subscribers together, once each has reached its longest backoff
_GATHER_SECONDS = 0.02  # so that many outcomes share one write

_failures = RateLimitedLogger(__name__, logging.WARNING, per_second=2)


@dataclass
class _Retry:
    subscription: NssfEventSubscription
    failures: int = 0
    not_before: float = 0


class _InFlight(NamedTuple):
    task: asyncio.Task[DeliveryResult]
    subscription: NssfEventSubscription
    size: int
    rewinds: int  # of the store, when it was sent


class EventNotifier:
    """Sends pending notifications, retries those that fail, and ends expired subscriptions."""

    def __init__(
        self, manager: StateManager, sender: NotificationSender, recovery: RewindRecovery, metrics: NssfMetrics
    ) -> None:
        self._manager = manager
        self._store = manager.store
        self._sender = sender
        self._recovery = recovery
        self._metrics = metrics
        self._changes = SubscriberChanges(manager)
        self._to_compare: set[str] = set()
        self._retries: dict[str, _Retry] = {}
        self._sending: dict[str, _InFlight] = {}

    async def lead(self) -> None:
        """Waits to become the leader, then notifies until the store fails."""
        async with self._store.lock("nssf.notifier"):
            self._changes.start()
            try:
                while True:
                    await self._record_outcomes()
                    await self._end_expired()
                    await self._send_pending()
                    # Each pass looks at all that is unfinished, so the more there is, the fewer passes.
                    unfinished = len(self._sending) + len(self._to_compare)
                    await asyncio.sleep(_GATHER_SECONDS * (1 + unfinished / 250) if self._sending else 0)
                    await wait_for_event(self._changes.wake, self._idle_seconds())
            finally:
                self._changes.stop()
                await cancel(*(each.task for each in self._sending.values()))
                self._sending.clear()
                self._retries.clear()

    async def _send_pending(self) -> None:
        await self._recovery.settle()
        # Just after a refresh no write is half applied, so the state and these rows belong together.
        await self._store.refresh()
        state, rewinds, rows = self._manager.state, self._store.rewinds, self._store.rows(LAST_NOTIFIED)
        self._to_compare |= self._changes.take()
        due = {key: rows.get(key, LastNotified({})) for key in self._due(state)}
        if self._recovery.is_needed or not due:
            return
        max_bytes = _MAX_BYTES_IN_FLIGHT - sum(each.size for each in self._sending.values())
        notifications = await asyncio.to_thread(_compose, state, due, max_bytes)
        if changed := [key for key, (notified, _) in notifications.items() if notified != due[key]]:
            async with self._store.write() as write:
                if self._store.rewinds != rewinds:
                    return
                for key in changed:
                    if self._is_current(key, state.subscriptions[key]) and rows.get(key, LastNotified({})) == due[key]:
                        self._changes.put(write, key, notifications[key][0])
                    else:
                        del notifications[key]
        for key, (_, body) in notifications.items():
            self._to_compare.remove(key)
            if body and self._is_current(key, subscription := state.subscriptions[key]):
                allowed = state.file.nssf.subscriptions.callbacks
                task = asyncio.create_task(self._sender.post(subscription.uri, body, allowed))
                task.add_done_callback(lambda _: self._changes.wake.set())
                self._sending[key] = _InFlight(task, subscription, len(body), rewinds)
            else:
                self._retries.pop(key, None)
        if notifications and len(notifications) < len(due):
            self._changes.wake.set()

    def _due(self, state: NssfState) -> list[str]:
        """The subscriptions to compare with the state now, those with the fewest failures first."""
        self._to_compare = {key for key in self._to_compare if key in state.subscriptions}
        self._retries = {key: each for key, each in self._retries.items() if self._is_current(key, each.subscription)}
        retries, now = self._retries, time.monotonic()
        idle = [key for key in self._to_compare if key not in self._sending]
        due = [key for key in idle if key not in retries or retries[key].not_before <= now]
        return sorted(due, key=lambda key: retries[key].failures if key in retries else 0)

    async def _record_outcomes(self) -> None:
        if not (done := {key: each for key, each in self._sending.items() if each.task.done()}):
            return
        async with self._store.write() as write:
            changes = [self._record(write, key, sent) for key, sent in done.items()]
        for key, change in zip(done, changes, strict=True):
            if change:
                audit(change, "its callback", subscription=key)
        longest = max(_LONGEST_BACKOFF, len(self._retries) / _RETRIES_PER_SECOND)
        for key, sent in done.items():
            del self._sending[key]
            outcome, retry = sent.task.result(), self._retries.pop(key, _Retry(sent.subscription))
            self._metrics.count("notifications", "failed" if outcome.error else "delivered")
            if outcome.error:
                wait = max(outcome.retry_after, backoff(retry.failures + 1, longest=longest))
                self._retries[key] = _Retry(sent.subscription, retry.failures + 1, time.monotonic() + wait)
                self._to_compare.add(key)

    def _record(self, write: Transaction, key: str, sent: _InFlight) -> str | None:
        """Stores the outcome of one notification, and says how that changes the subscription, if it does."""
        outcome, is_current = sent.task.result(), self._is_current(key, sent.subscription)
        # After a rewind the stored facts are not those that were sent, so the answer confirms nothing.
        if (notified := self._store.rows(LAST_NOTIFIED).get(key)) is None or sent.rewinds != self._store.rewinds:
            self._to_compare.add(key)
            return None
        if outcome.gone and is_current:
            end_subscription(write, key)
            return "subscription ended"
        if not outcome.error:
            lasting = notified.error if notified.facts.get(STATUS) == TOO_LARGE else ""
            self._changes.put(write, key, LastNotified(acknowledged(notified.facts), lasting, datetime.now(UTC)))
            if outcome.moved_to and is_current:
                write.put(SUBSCRIPTIONS, key, replace(self._store.rows(SUBSCRIPTIONS)[key], moved_to=outcome.moved_to))
                return "callback moved"
        elif outcome.error != notified.error:
            self._changes.put(write, key, replace(notified, error=outcome.error))
            _failures.log("a notification failed, and will be tried again", subscription=key, why=outcome.error)
        return None

    async def _end_expired(self) -> None:
        if self._changes.expired(datetime.now(UTC)):
            async with self._store.write() as write:
                for key in (ended := self._changes.expired(datetime.now(UTC))):
                    end_subscription(write, key)
            for key in ended:
                audit("subscription ended", "its expiry", subscription=key)

    def _is_current(self, key: str, subscription: NssfEventSubscription) -> bool:
        return self._manager.state.subscriptions.get(key) is subscription

    def _idle_seconds(self) -> float:
        now, waiting = time.monotonic(), (key for key in self._to_compare if key not in self._sending)
        retries = (self._retries[key].not_before - now if key in self._retries else 0 for key in waiting)
        expiry = (self._changes.first_expiry - datetime.now(UTC)).total_seconds()
        return max(_GATHER_SECONDS, min([30, expiry, *retries]))


def _compose(
    state: NssfState, due: Mapping[str, LastNotified], max_bytes: int
) -> dict[str, tuple[LastNotified, bytes]]:
    """For each subscriber, up to `max_bytes` in all: the row to store first, and the notification if any."""
    comparer, notifications = state.comparer(), {}
    for key, notified in due.items():
        if max_bytes <= 0:
            break
        facts, members, error = comparer.pending(state.subscriptions[key], notified.facts)
        if error:
            _failures.log("a status cannot be sent", subscription=key, why=error)
        elif members:
            error = notified.error
        body = msgspec.json.encode({"subscriptionId": key, **members}) if members else b""
        notifications[key] = LastNotified(facts, error, notified.delivered), body
        max_bytes -= len(body)
    return notifications
