"""Works out each webhook's notification by comparing what it was last sent with the current state.

Nothing is queued, so a restart or another replica goes on where this one stopped. A notification can therefore
arrive twice, and a receiver that was down gets only the latest status.
"""

import asyncio
import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from shared.http.client import Unreachable, retry_after
from shared.logs import RateLimitedLogger
from shared.running import backoff, cancel, forever, wait_for_event
from shared.store import Changed, StoreUnavailable
from snsce import metrics
from snsce.rules.outcome import outcome_of
from snsce.rules.records import Webhook
from snsce.rules.rights import own_id
from snsce.rules.status import UeProgress
from snsce.state import SnsceState
from snsce.tables import WEBHOOKS, key
from snsce.webhooks.sender import WebhookSender
from snsce.wire.seal import AdaptStatusNotif, Status

_LONGEST_RETRY_SECONDS = 30
_GIVE_UP_SECONDS = 24 * 3600
_REST_FACTOR = 10  # times as long as the last pass took, so that large configurations cost little
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class _DueNotification(NamedTuple):
    service_id: str
    name: str  # of the webhook's row
    webhook: Webhook
    content: Status | AdaptStatusNotif


class WebhookNotifier:
    """Sends the notifications of all services. One replica at a time does so."""

    def __init__(self, state: SnsceState, sender: WebhookSender) -> None:
        self._state = state
        self._sender = sender
        self._names: defaultdict[str, dict[str, set[str]]] = defaultdict(dict)  # by service and configuration
        self._changed: set[tuple[str, str]] = set()  # services and configurations
        self._wake = asyncio.Event()
        self._sending: dict[tuple[str, str], asyncio.Task[None]] = {}  # by service and webhook
        self._failures: dict[tuple[str, str], int] = {}
        self._index(state.store.rows(WEBHOOKS))
        state.store.watch(self._on_store_change)
        state.status_listeners.append(self._on_status_change)

    async def run(self) -> None:
        await forever("notifying applications", self._lead)

    async def _lead(self) -> None:
        async with self._state.store.lock("snsce.webhooks"):
            for service_id in self._names:
                self._on_status_change(service_id, None)
            try:
                while True:
                    await wait_for_event(self._wake, None)
                    await self._state.catch_up()
                    started, changed, self._changed = time.monotonic(), self._changed, set()
                    for service_id, configuration in changed:
                        for due in self._due(service_id, configuration):
                            self._sending[service_id, due.name] = asyncio.create_task(self._send(due))
                    await asyncio.sleep((time.monotonic() - started) * _REST_FACTOR)
            finally:
                await cancel(*self._sending.values())
                self._sending.clear()

    def _due(self, service_id: str, configuration: str) -> Iterator[_DueNotification]:
        state, stored = self._state, self._state.rows(WEBHOOKS, service_id)
        names = self._names[service_id].get(configuration, ())
        if not (names and (assignments := state.assignments.get(service_id))):
            return
        progress = state.progress(service_id)
        resolver = progress.resolver(state.policy(service_id), assignments)
        requests = {each.request.since: each for each in assignments.by_configuration.get(configuration, ())}
        for name in names:
            if (service_id, name) in self._sending or not (webhook := stored.get(name)):
                continue
            if webhook.since:
                ues = [UeProgress("superseded")]  # unless the request is still stored
                if assignment := requests.get(webhook.since):
                    ues = [progress.of_ue(resolver, assignment, each) for each in assignment.ues.values()]
                if outcome := webhook.outcome or outcome_of((ue.state, ue.reason) for ue in ues):
                    yield _DueNotification(service_id, name, webhook, outcome)
            elif entry := assignments.configurations.get(configuration):
                status = state.status(service_id, configuration, own_id(configuration, entry))
                if _digest(status) != webhook.sent:
                    yield _DueNotification(service_id, name, webhook, status)

    async def _send(self, due: _DueNotification) -> None:
        which = (due.service_id, due.name)
        try:
            if (wait := await self._attempt(due)) is None:
                self._failures.pop(which, None)
            else:
                self._failures[which] = failures = self._failures.get(which, 0) + 1
                await self._pause(due, max(wait, backoff(failures, longest=_LONGEST_RETRY_SECONDS)))
        except StoreUnavailable:
            await asyncio.sleep(_LONGEST_RETRY_SECONDS)  # it was sent, but will be sent again
        finally:
            del self._sending[which]
            self._on_status_change(due.service_id, [due.webhook.configuration])

    async def _pause(self, due: _DueNotification, seconds: float) -> None:
        """Ends early if a new request has replaced the webhook, which may have another URI."""
        rows, deadline = self._state.rows(WEBHOOKS, due.service_id), time.monotonic() + seconds
        while (row := rows.get(due.name)) and row.failing_since and (left := deadline - time.monotonic()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(min(left, 1))

    async def _attempt(self, due: _DueNotification) -> float | None:
        """Posts the notification and stores the result. Gives the least wait before a retry, if one is needed."""
        webhook, now = due.webhook, time.time()
        if not (assignments := self._state.assignments.get(due.service_id)):
            return None
        try:
            response = await self._sender.post(assignments.service, webhook.uri, due.content)
            status, error, wait = response.status_code, f"it answered {response.status_code}", retry_after(response)
        except Unreachable as failure:
            status, error, wait = 0, str(failure), None
        accepted = 200 <= status < 300
        retries = not accepted and status != 410 and now - (webhook.failing_since or now) < _GIVE_UP_SECONDS
        outcome = "ok" if accepted else "failed" if retries else "abandoned"
        metrics.WEBHOOKS.labels(due.service_id, outcome).inc()
        if not accepted:
            plan = "will be tried again" if retries else "was given up"
            fields = {"service": due.service_id, "configuration": webhook.configuration, "reason": error}
            _warnings.log(f"a notification was not accepted, and {plan}", **fields)
        if retries:
            kept = due.content if isinstance(due.content, AdaptStatusNotif) else None
            await self._replace(due, replace(webhook, outcome=kept, failing_since=webhook.failing_since or now))
            return wait or 0
        follows = accepted and not webhook.since
        await self._replace(due, replace(webhook, sent=_digest(due.content), failing_since=0) if follows else None)
        return None

    async def _replace(self, due: _DueNotification, webhook: Webhook | None) -> None:
        """Does nothing if a request has set the webhook anew in the meantime."""
        if webhook != due.webhook:
            async with self._state.store.write() as write:
                if self._state.rows(WEBHOOKS, due.service_id).get(due.name) == due.webhook:
                    if webhook:
                        write.put(WEBHOOKS, key(due.service_id, due.name), webhook)
                    else:
                        write.delete(WEBHOOKS, key(due.service_id, due.name))

    async def _on_store_change(self, changed: Changed) -> None:
        self._index(changed.get(WEBHOOKS, ()))

    def _index(self, row_keys: Collection[str]) -> None:
        for row_key in row_keys:
            service_id, _, name = row_key.partition(" ")
            by_configuration, configuration = self._names[service_id], name.partition(" ")[2]
            names = by_configuration.setdefault(configuration, set())
            if row_key in self._state.store.rows(WEBHOOKS):
                names.add(name)
                self._on_status_change(service_id, [configuration])
            else:
                names.discard(name)
                self._failures.pop((service_id, name), None)
            if not names:
                del by_configuration[configuration]
                self._changed.discard((service_id, configuration))

    def _on_status_change(self, service_id: str, configurations: Collection[str] | None) -> None:
        with_webhooks = self._names.get(service_id, {}).keys()
        for configuration in with_webhooks if configurations is None else with_webhooks & configurations:
            self._changed.add((service_id, configuration))
            self._wake.set()


def _digest(content: object) -> str:
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:16]
