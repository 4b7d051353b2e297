"""The notification loop. It runs in one process at a time: the leader, which holds a lock in the store."""

import asyncio
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec
from msgspec.structs import replace

from nssf.availability.events import STATUS, TOO_LARGE, acknowledged
from nssf.availability.subscriptions import NssfEventSubscription
from nssf.metrics import NssfMetrics
from nssf.services.availability import end_subscription
from nssf.services.sender import DeliveryResult, NotificationSender
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import LAST_NOTIFIED, LastNotified
from shared.logs import RateLimitedLogger, audit
from shared.running import backoff, cancel, wait_for_event

_MAX_BYTES_IN_FLIGHT = 128_000_000
_LONGEST_BACKOFF = 10
_RETRIES_PER_SECOND = 100  # of all failing subscribers together, once each has reached its longest backoff
_GATHER_SECONDS = 0.02  # so that many outcomes share one write

_failures = RateLimitedLogger(__name__, logging.WARNING, per_second=2)


@dataclass
class _Progress:
    subscription: NssfEventSubscription
    checked: int = -1  # the generation of the state that it was last compared with
    failures: int = 0
    not_before: float = 0


class EventNotifier:
    """Sends pending notifications, retries those that fail, and ends expired subscriptions."""

    def __init__(self, manager: StateManager, sender: NotificationSender, metrics: NssfMetrics) -> None:
        self._manager = manager
        self._store = manager.store
        self._sender = sender
        self._metrics = metrics
        self._wake = manager.changes()
        self._state = manager.state
        self._generation = 0
        self._progress: dict[str, _Progress] = {}
        self._sending: dict[str, tuple[asyncio.Task[DeliveryResult], NssfEventSubscription, int]] = {}

    async def lead(self) -> None:
        """Waits to become the leader, then notifies until the store fails."""
        async with self._store.lock("nssf.notifier"):
            try:
                while True:
                    await self._record_outcomes()
                    await self._end_expired()
                    await self._send_pending()
                    # Each pass looks at every subscriber, so the more there are, the fewer passes.
                    await asyncio.sleep(_GATHER_SECONDS * (1 + len(self._progress) / 250) if self._sending else 0)
                    await wait_for_event(self._wake, self._idle_seconds())
            finally:
                await cancel(*(task for task, _, _ in self._sending.values()))
                self._sending.clear()
                self._progress.clear()

    async def _send_pending(self) -> None:
        # Just after a refresh no write is half applied, so the state and these rows belong together.
        await self._store.refresh()
        state, rows = self._manager.state, self._store.rows(LAST_NOTIFIED)
        if not (due := {key: rows.get(key, LastNotified({})) for key in self._due(state)}):
            return
        max_bytes = _MAX_BYTES_IN_FLIGHT - sum(size for _, _, size in self._sending.values())
        notifications = await asyncio.to_thread(_compose, state, due, max_bytes)
        if changed := [key for key, (notified, _) in notifications.items() if notified != due[key]]:
            async with self._store.write() as write:
                for key in changed:
                    if self._is_current(key, state.subscriptions[key]) and rows.get(key, LastNotified({})) == due[key]:
                        write.put(LAST_NOTIFIED, key, notifications[key][0])
                    else:
                        del notifications[key]
        for key, (_, body) in notifications.items():
            self._progress[key].checked = self._generation
            if body and self._is_current(key, subscription := state.subscriptions[key]):
                allowed = state.file.nssf.subscriptions.callbacks
                task = asyncio.create_task(self._sender.post(subscription.uri, body, allowed))
                task.add_done_callback(lambda _: self._wake.set())
                self._sending[key] = task, subscription, len(body)
        if notifications and len(notifications) < len(due):
            self._wake.set()

    def _due(self, state: NssfState) -> list[str]:
        """The subscriptions to compare with the state now, those with the fewest failures first."""
        if state.snapshot is not self._state.snapshot or state.relayed != self._state.relayed:
            self._generation += 1
        self._state, known, now = state, self._progress, time.monotonic()
        self._progress = {
            key: known[key] if key in known and known[key].subscription is subscription else _Progress(subscription)
            for key, subscription in state.subscriptions.items()
        }
        due = [
            key
            for key, progress in self._progress.items()
            if progress.checked != self._generation and progress.not_before <= now and key not in self._sending
        ]
        return sorted(due, key=lambda key: self._progress[key].failures)

    async def _record_outcomes(self) -> None:
        done = {key: (task.result(), sent) for key, (task, sent, _) in self._sending.items() if task.done()}
        if not done:
            return
        ended, now = [], datetime.now(UTC)
        async with self._store.write() as write:
            for key, (outcome, subscription) in done.items():
                if (notified := self._store.rows(LAST_NOTIFIED).get(key)) is None:
                    continue
                if outcome.gone and self._is_current(key, subscription):
                    end_subscription(write, key)
                    ended.append(key)
                elif not outcome.error:
                    lasting = notified.error if notified.facts.get(STATUS) == TOO_LARGE else ""
                    write.put(LAST_NOTIFIED, key, LastNotified(acknowledged(notified.facts), lasting, now))
                elif outcome.error != notified.error:
                    write.put(LAST_NOTIFIED, key, replace(notified, error=outcome.error))
                    _failures.log("a notification failed, and will be tried again", subscription=key, why=outcome.error)
        for key in ended:
            audit("subscription ended", "its callback, with a 404", subscription=key)
        longest = max(
            _LONGEST_BACKOFF, sum(each.failures > 0 for each in self._progress.values()) / _RETRIES_PER_SECOND
        )
        for key, (outcome, subscription) in done.items():
            del self._sending[key]
            self._metrics.count("notifications", "failed" if outcome.error else "delivered")
            if (progress := self._progress.get(key)) and progress.subscription is subscription:
                progress.failures = progress.failures + 1 if outcome.error else 0
                if outcome.error:
                    wait = max(outcome.retry_after, backoff(progress.failures, longest=longest))
                    progress.checked, progress.not_before = -1, time.monotonic() + wait

    async def _end_expired(self) -> None:
        def expired() -> list[str]:
            now = datetime.now(UTC)
            return [key for key, each in self._manager.state.subscriptions.items() if each.expiry <= now]

        if expired():
            async with self._store.write() as write:
                for key in (ended := expired()):
                    end_subscription(write, key)
            for key in ended:
                audit("subscription ended", "its expiry", subscription=key)

    def _is_current(self, key: str, subscription: NssfEventSubscription) -> bool:
        return self._manager.state.subscriptions.get(key) is subscription

    def _idle_seconds(self) -> float:
        now, clock = time.monotonic(), datetime.now(UTC)
        waiting = (each for key, each in self._progress.items() if each.checked < 0 and key not in self._sending)
        retries = (each.not_before - now for each in waiting)
        expiry = min((each.subscription.expiry for each in self._progress.values()), default=None)
        return max(_GATHER_SECONDS, min([30, *retries, *([(expiry - clock).total_seconds()] if expiry else [])]))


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
