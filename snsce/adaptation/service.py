"""The adaptation service, which the HTTP and CoAP fronts both call."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from shared.logs import audit
from shared.store import StoreUnavailable
from shared.wire.problem import Problem, try_later
from snsce import metrics
from snsce.adaptation import admission
from snsce.adaptation.guidance import Policy
from snsce.adaptation.holdings import Holdings, Proposal
from snsce.adaptation.records import Configuration
from snsce.adaptation.rights import Sender
from snsce.adaptation.rounds import Rounds
from snsce.adaptation.status import status_of, summary_of
from snsce.adaptation.wire import AdaptationRequest, ServerRequest, Status, Summary
from snsce.ledger import Ledger

Answer = TypeVar("Answer")
Decide = Callable[[Policy, Holdings], Configuration | None]


class Adaptations:
    """Every method refuses with a Problem or StoreUnavailable. A change goes on if its caller is cancelled."""

    def __init__(self, ledger: Ledger, rounds: Rounds) -> None:
        self._ledger = ledger
        self._rounds = rounds
        self._busy_until: dict[str, float] = {}

    def authorise(self, sender: Sender, service_id: str) -> None:
        """Cheap, so that a front can ask before it parses a body."""
        if not (sender.may_use(service_id) and service_id in self._ledger.holdings):
            metrics.REQUESTS.labels("authorise", "403").inc()
            raise Problem(403, "NOT_AUTHORIZED", f"the sender has no rights to a service {service_id!r}")

    async def adapt(self, sender: Sender, service_id: str, configuration_id: str, request: AdaptationRequest) -> Status:
        def decide(policy: Policy, holdings: Holdings) -> Configuration:
            return admission.admit(sender, policy, holdings, configuration_id, request)

        with self._serving("adapt", sender, service_id):
            return await self._change(
                sender, service_id, configuration_id, decide, lambda: self._status(sender, service_id, configuration_id)
            )

    async def adapt_for_server(self, sender: Sender, request: ServerRequest) -> None:
        def decide(policy: Policy, holdings: Holdings) -> Configuration:
            return admission.admit_from_server(sender, policy, holdings, request)

        with self._serving("ss-nsa", sender, request.val_service_id):
            await self._change(sender, request.val_service_id, admission.SERVER_CONFIGURATION, decide, lambda: None)

    async def withdraw(self, sender: Sender, service_id: str, configuration_id: str) -> None:
        def decide(_policy: Policy, holdings: Holdings) -> None:
            admission.required(sender, holdings, configuration_id)

        with self._serving("withdraw", sender, service_id):
            await self._change(sender, service_id, configuration_id, decide, lambda: None)

    async def status(self, sender: Sender, service_id: str, configuration_id: str) -> Status:
        with self._serving("status", sender, service_id):
            admission.check_configuration_id(configuration_id)
            await self._ledger.catch_up()
            return self._status(sender, service_id, configuration_id)

    async def configurations(self, sender: Sender, service_id: str) -> list[Summary]:
        """Those within the sender's reach, the latest first."""
        with self._serving("list", sender, service_id):
            await self._ledger.catch_up()
            holdings = self._holdings(sender, service_id)
            reach = sender.reach(holdings.service)
            visible = [
                (configuration.wishes[-1].sequence, name)
                for name, configuration in holdings.configurations.items()
                if reach.has_all(configuration.wishes)
            ]
            return [summary_of(holdings, name) for _, name in sorted(visible, reverse=True)]

    def _holdings(self, sender: Sender, service_id: str) -> Holdings:
        self.authorise(sender, service_id)  # again after each wait: a reload may have removed the service
        return self._ledger.holdings[service_id]

    def _status(self, sender: Sender, service_id: str, configuration_id: str) -> Status:
        holdings = self._holdings(sender, service_id)
        admission.required(sender, holdings, configuration_id)
        policy, progress = self._ledger.policy(service_id), self._ledger.progress(service_id)
        return status_of(policy, holdings, progress, configuration_id)

    @contextlib.contextmanager
    def _serving(self, operation: str, sender: Sender, service_id: str) -> Iterator[None]:
        self.authorise(sender, service_id)
        started, outcome = time.monotonic(), "abandoned"
        try:
            self._pace(service_id)
            yield
            outcome = "ok"
        except (Problem, StoreUnavailable) as refusal:
            outcome = str(refusal.status) if isinstance(refusal, Problem) else "503"
            raise
        finally:
            metrics.REQUESTS.labels(operation, outcome).inc()
            metrics.SECONDS.labels(operation).observe(time.monotonic() - started)

    def _pace(self, service_id: str) -> None:
        """Holds a service to its rate, with a burst of one second's worth."""
        if rate := self._ledger.file.snsce.limits.rate:
            now = time.monotonic()
            busy_until = max(self._busy_until.get(service_id, now), now)
            if busy_until - now > 1 - 1 / rate:
                raise try_later(429, "NF_CONGESTION_RISK", f"the service is at the limit of {rate:,} requests a second")
            self._busy_until[service_id] = busy_until + 1 / rate

    async def _change(
        self, sender: Sender, service_id: str, configuration_id: str, decide: Decide, answer: Callable[[], Answer]
    ) -> Answer:
        admission.check_configuration_id(configuration_id)

        def propose(ahead: int) -> Proposal:
            holdings = self._holdings(sender, service_id)
            if configuration := decide(self._ledger.policy(service_id), holdings):
                limit = self._ledger.file.snsce.limits.configurations
                admission.check_room(holdings, configuration_id, configuration, limit, ahead)
            return holdings.propose(configuration_id, configuration)

        def conclude(proposal: Proposal) -> Answer:
            names = {"service": service_id, "configuration": configuration_id}
            if claim := proposal.claim:
                metrics.ADAPTATIONS.labels(service_id, str(claim.wish.snssai)).inc()
                audit("adapted", sender.identity, **names, slice=claim.wish.snssai, ues=len(claim.ues))
            else:
                audit("withdrawn", sender.identity, **names)
            return answer()

        with metrics.IN_PROGRESS.labels(service_id).track_inprogress():
            return await self._rounds.carry_out(service_id, configuration_id, propose, conclude)
