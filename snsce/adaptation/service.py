"""The operations that the fronts offer. Each raises a Problem or StoreUnavailable to refuse."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Iterator

from shared.store import StoreUnavailable
from shared.wire.problem import Problem, try_later
from snsce import metrics
from snsce.adaptation.procedure import ChangeProcessor
from snsce.adaptation.queue import Change
from snsce.adaptation.watching import StatusWatchers
from snsce.rules import admission
from snsce.rules.identifiers import name_to_read, summaries
from snsce.rules.rights import Sender
from snsce.state import SnsceState
from snsce.wire.requests import ParsedRequest
from snsce.wire.seal import PermittedSlice, ServerRequest, Status, Summary

# A watcher rests this many times as long as its last status took to work out, so that large ones cost little.
_REST_FACTOR = 20


class AdaptationService:
    """Authorises, rate-limits and counts each request. It answers reads, and queues changes."""

    def __init__(self, state: SnsceState, changes: ChangeProcessor) -> None:
        self._state = state
        self._changes = changes
        self._watchers = StatusWatchers(state)
        self._busy_until: dict[str, float] = {}

    def authorise(self, sender: Sender, service_id: str) -> None:
        """This is cheap, so a front can call it before it parses a body."""
        self._state.authorise(sender, service_id)

    async def adapt(self, sender: Sender, service_id: str, configuration_id: str, request: ParsedRequest) -> Status:
        with self._serving("adapt", sender, service_id):
            status = await self._changes.submit(service_id, Change(sender, configuration_id, request))
            assert status
            return status

    async def adapt_for_server(self, sender: Sender, request: ParsedRequest) -> None:
        assert isinstance(request.body, ServerRequest)
        with self._serving("ss-nsa", sender, service_id := request.body.val_service_id):
            await self._changes.submit(service_id, Change(sender, admission.SERVER_CONFIGURATION, request))

    async def withdraw(self, sender: Sender, service_id: str, configuration_id: str) -> None:
        with self._serving("withdraw", sender, service_id):
            await self._changes.submit(service_id, Change(sender, configuration_id))

    async def status(self, sender: Sender, service_id: str, configuration_id: str) -> Status:
        with self._serving("status", sender, service_id):
            await self._state.catch_up()
            return self._state.status(service_id, self._name(sender, service_id, configuration_id), configuration_id)

    async def watch(self, sender: Sender, service_id: str, configuration_id: str) -> AsyncGenerator[Status, None]:
        """Yields the status now, and again after each change on any replica. Close it with `contextlib.aclosing`.

        Changes that come close together are yielded as one. A withdrawal ends it with a Problem.
        """
        last: Status | None = None
        with self._serving("status", sender, service_id):
            await self._state.catch_up()
            name = self._name(sender, service_id, configuration_id)
        with self._watchers.watching(service_id, name) as changed:
            while True:
                started = time.monotonic()
                changed.clear()
                if self._name(sender, service_id, configuration_id) != name:
                    raise Problem(404, "RESOURCE_NOT_FOUND", "the ID now names another configuration")
                status = self._state.status(service_id, name, configuration_id)
                rest = (time.monotonic() - started) * _REST_FACTOR
                if status != last:
                    yield (last := status)
                await asyncio.sleep(rest)
                await changed.wait()

    async def configurations(self, sender: Sender, service_id: str) -> list[Summary]:
        with self._serving("list", sender, service_id):
            await self._state.catch_up()
            assignments = self._state.authorise(sender, service_id)
            return summaries(sender.rights(assignments.service), assignments)

    async def slices(self, sender: Sender, service_id: str) -> list[PermittedSlice]:
        with self._serving("slices", sender, service_id):
            await self._state.catch_up()
            self._state.authorise(sender, service_id)
            return self._state.policy(service_id).permitted_slices()

    def _name(self, sender: Sender, service_id: str, configuration_id: str) -> str:
        assignments = self._state.authorise(sender, service_id)
        return name_to_read(sender.rights(assignments.service), assignments, configuration_id)

    @contextlib.contextmanager
    def _serving(self, operation: str, sender: Sender, service_id: str) -> Iterator[None]:
        self.authorise(sender, service_id)
        started, outcome = time.monotonic(), "abandoned"
        try:
            self._limit_rate(service_id)
            yield
            outcome = "ok"
        except (Problem, StoreUnavailable) as refusal:
            outcome = str(refusal.status) if isinstance(refusal, Problem) else "503"
            raise
        finally:
            metrics.REQUESTS.labels(operation, outcome).inc()
            metrics.SECONDS.labels(operation).observe(time.monotonic() - started)

    def _limit_rate(self, service_id: str) -> None:
        """Allows a burst of one second's requests."""
        if rate := self._state.file.snsce.limits.rate:
            now = time.monotonic()
            busy_until = max(self._busy_until.get(service_id, now), now)
            if busy_until - now > 1 - 1 / rate:
                raise try_later(429, "NF_CONGESTION_RISK", f"the service is at the limit of {rate:,} requests a second")
            self._busy_until[service_id] = busy_until + 1 / rate
