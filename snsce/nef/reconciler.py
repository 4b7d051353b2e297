"""Brings the NEF to the guidance that the stored configurations want.

A service's calls are made by one task at a time among all replicas: the one that holds its turn. It marks the
service as doubtful before the first call, and stores the results with the mark's removal. Whoever finds the
mark lists the NEF's subscriptions before trusting the records.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from pathlib import Path

from shared.logs import RateLimitedLogger
from shared.running import background, backoff, cancel, forever, wait_for_event
from shared.store import Changed
from shared.wire.problem import Problem, try_later
from snsce import metrics
from snsce.adaptation.guidance import Policy
from snsce.adaptation.holdings import GROUP_PREFIX, Proposal
from snsce.adaptation.records import Refusal, Unsettled
from snsce.ledger import CONFIGURATIONS, FOLLOWING, REFUSALS, REPORTS, SUBSCRIPTIONS, UNSETTLED, Ledger, key
from snsce.nef import difference
from snsce.nef.batch import Batch, Errand, record_subscriptions
from snsce.nef.client import NefClient, Refused, Unavailable
from snsce.nef.listing import Findings, Listed, compare

_CALLS_PER_TURN = 2000  # of background work, so that requests get a turn in between
_TICK_SECONDS = 0.5
_STRAY_SECONDS = 60  # past the next audit, for which a report about an unknown subscription is kept

logger = logging.getLogger(__name__)
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class Reconciler:
    def __init__(self, ledger: Ledger, nef: NefClient) -> None:
        self._ledger = ledger
        self._nef = nef
        self._due: dict[str, asyncio.Event] = {}
        self._keepers: list[asyncio.Task[None]] = []
        self._suspects: set[str] = set()  # services whose records differed from a listing
        self._doubted_at = time.monotonic()
        self._audited_at = self._swept_at = -math.inf
        # Subscriptions made under an earlier URL are moved, once. Replicas that name no URL each have their own.
        settings = ledger.file.snsce
        self._moving = set(ledger.service_ids) if settings.url or isinstance(settings.store, Path) else set()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._ledger.store.watch(self._on_change)
        try:
            async with background(forever("auditing the NEF", self._audit), self._take_over()):
                yield
        finally:
            await cancel(*self._keepers)

    def turn(self, service_id: str) -> contextlib.AbstractAsyncContextManager[None]:
        return self._ledger.store.lock(f"snsce.service {service_id}")

    async def enact(self, policy: Policy, proposals: Sequence[Proposal]) -> list[Problem | None]:
        """Stores each proposal that the NEF accepts whole, and says why the others failed.

        It needs the turn, and proposals that touch different targets.
        """
        ledger, service_id = self._ledger, policy.service.id
        try:
            if ledger.unsettled(service_id).doubtful:
                await self._survey(service_id)
                self.wake([service_id])
        except Unavailable as unlisted:
            return [_nef_unavailable(unlisted) for _ in proposals]
        batch, progress = Batch(ledger, self._nef, service_id), ledger.progress(service_id)
        errands = [Errand(difference.for_proposal(policy, each, progress), stops_at_refusal=True) for each in proposals]
        await batch.send(errands)
        failures = list(map(_failure, proposals, errands))
        async with ledger.store.write() as write:
            doubtful = False
            for proposal, errand, failure in zip(proposals, errands, failures, strict=True):
                if failure:
                    # The mark stays while there is something to undo, in case this process dies first.
                    doubtful |= bool(errand.unavailable and errand.unavailable.doubtful)
                    doubtful |= any(target in batch.done for target in errand.calls)
                elif proposal.configuration:
                    write.put(CONFIGURATIONS, key(service_id, proposal.configuration_id), proposal.configuration)
                else:
                    write.delete(CONFIGURATIONS, key(service_id, proposal.configuration_id))
            batch.record(write, doubtful=doubtful)
        if doubtful:
            self.wake([service_id])
        return failures

    async def undo(self, service_id: str) -> None:
        """Takes back now what refused proposals had sent. It needs the turn, and every call of theirs answered."""
        if self._ledger.unsettled(service_id).doubtful:
            with contextlib.suppress(Unavailable):
                await self._settle(service_id)

    def wake(self, service_ids: Iterable[str]) -> None:
        """Has these services compared with what is wanted, in the background."""
        for service_id in service_ids:
            if service_id not in self._due:
                self._due[service_id] = asyncio.Event()
                self._keepers.append(asyncio.create_task(self._keep(service_id)))
            self._due[service_id].set()

    async def _on_change(self, changed: Changed) -> None:
        if FOLLOWING in changed:
            self.wake(self._ledger.holdings)

    async def _keep(self, service_id: str) -> None:
        due, refusals = self._due[service_id], 0

        async def step() -> None:
            nonlocal refusals
            await wait_for_event(due, backoff(refusals, longest=self._nef.settings.audit) if refusals else None)
            try:
                async with self.turn(service_id):
                    if self._ledger.unsettled(service_id).doubtful or service_id in self._suspects:
                        await self._survey(service_id)
                    await self._settle(service_id)
            except Exception:
                due.set()
                raise
            refusals = refusals + 1 if self._ledger.progress(service_id).refusals else 0

        await forever(f"guiding {service_id}", step)

    async def _settle(self, service_id: str) -> None:
        """Sends whatever differs from the records, which must be right. Raises Unavailable."""
        ledger, progress = self._ledger, self._ledger.progress(service_id)
        if holdings := ledger.holdings.get(service_id):
            calls = difference.for_service(ledger.policy(service_id), holdings, progress)
        else:
            calls = dict.fromkeys(progress.subscriptions)
        forgiven = progress.refusals.keys() - calls.keys()
        fresh = [target for target in calls if not difference.was_refused(progress, target, calls[target])]
        if len(fresh) > _CALLS_PER_TURN:
            fresh.sort(key=lambda target: calls[target] is None)
            calls = {target: calls[target] for target in fresh[:_CALLS_PER_TURN]}
            self.wake([service_id])
        batch, errand = Batch(ledger, self._nef, service_id), Errand(calls, stops_at_refusal=False)
        await batch.send([errand])
        async with ledger.store.write() as write:
            batch.record(write, doubtful=errand.unavailable is not None)
            for target in forgiven:
                write.delete(REFUSALS, key(service_id, target))
            for target, reason in errand.refused.items():
                write.put(REFUSALS, key(service_id, target), Refusal(difference.digest_of(calls[target]), reason))
                _warnings.log("guidance was refused, and will be tried again", service=service_id, reason=reason)
            alive = {held.id for held in (*progress.subscriptions.values(), *batch.done.values()) if held}
            long_ago = time.time() - self._nef.settings.audit - _STRAY_SECONDS
            for name, report in progress.reports.items():
                if report.received < long_ago and name.partition("/")[0] not in alive:
                    write.delete(REPORTS, key(service_id, name))
        if errand.unavailable:
            raise errand.unavailable

    async def _survey(self, service_id: str) -> None:
        """Makes the records say what the NEF holds, and deletes doubles. Raises Unavailable."""
        listing = (await self._listing())[service_id]
        if (findings := self._compare(service_id, listing)).unclear:
            findings = self._compare(service_id, [*listing, *await self._nef.look_up(findings.unclear)])
        unsettled = self._ledger.unsettled(service_id)
        if unsettled.doubtful:
            self._doubted_at = time.monotonic()
        async with self._ledger.store.write() as write:
            record_subscriptions(self._ledger, write, service_id, findings.corrections)
            if service_id not in self._ledger.store.rows(UNSETTLED):
                write.put(UNSETTLED, service_id, unsettled)
        if count := len(findings.corrections) + len(findings.doubles):
            metrics.NEF_REPAIRS.inc(count)
            logger.info("%d of the NEF's subscriptions for %s were not as recorded", count, service_id)
        self._moving.discard(service_id)
        for double in findings.doubles:
            try:
                await self._nef.delete(double)
            except Refused as refusal:
                _warnings.log("a double was not deleted", service=service_id, reason=refusal)
        self._suspects.discard(service_id)

    async def _listing(self) -> defaultdict[str, list[Listed]]:
        by_service, secret = defaultdict(list), self._ledger.identity.secret
        for entry in await self._nef.subscriptions(len(self._ledger.store.rows(SUBSCRIPTIONS))):
            by_service[entry.marked_for(secret) or entry.shown.af_service_id].append(entry)
        return by_service

    def _compare(self, service_id: str, listing: list[Listed]) -> Findings:
        ledger = self._ledger
        callback = ledger.nef_callback(service_id) if service_id in self._moving else None
        round_ = ledger.unsettled(service_id).round
        return compare(listing, ledger.progress(service_id), ledger.identity.secret, callback, round_)

    async def _audit(self) -> None:
        """One listing for all services, outside their turns; only one that differs is looked at again in its turn.

        Audits come often after a doubt and then ever less, because a call that timed out can still land.
        """
        period = self._nef.settings.audit
        while time.monotonic() - self._audited_at < min(period, (time.monotonic() - self._doubted_at) / 2):  # noqa: ASYNC110
            await asyncio.sleep(min(period, _TICK_SECONDS))
        if time.monotonic() - self._swept_at >= period:
            self._swept_at = time.monotonic()
            self.wake(self._ledger.service_ids)
        listing = await self._listing()
        for service_id in self._ledger.service_ids:
            if any(self._compare(service_id, listing[service_id])):
                self._suspects.add(service_id)
                self.wake([service_id])
            else:
                self._moving.discard(service_id)
        self._audited_at = time.monotonic()
        await asyncio.sleep(min(period, _TICK_SECONDS))

    async def _take_over(self) -> None:
        """A mark that stays may be that of a replica that has died; if not, its turn is waited for."""
        before: set[tuple[str, Unsettled]] = set()
        while True:
            marks = {(name, row) for name, row in self._ledger.store.rows(UNSETTLED).items() if row.doubtful}
            self.wake(name for name, _ in marks & before)
            before = marks
            await asyncio.sleep(_TICK_SECONDS)


def _failure(proposal: Proposal, errand: Errand) -> Problem | None:
    if errand.unavailable:
        return _nef_unavailable(errand.unavailable)
    return _adaptation_failure(proposal, errand.refused) if errand.refused else None


def _nef_unavailable(error: Unavailable) -> Problem:
    # Its address and its words are for the operator, not for an application.
    _warnings.log(str(error))
    detail = "the NEF is down or slow; the earlier configuration stands"
    return try_later(503, "TARGET_NF_NOT_REACHABLE", detail, max(1, math.ceil(error.wait)))


def _adaptation_failure(proposal: Proposal, refused: dict[str, str]) -> Problem:
    """Names the UEs as the sender knows them. Another configuration's UEs are not the sender's to know."""
    claim = proposal.claim
    names = {gpsi: f"the UE {str(ue)!r}" for ue, gpsi in claim.ues.items()} if claim else {}
    if claim and claim.group_target:
        names[claim.group_target] = f"the group {claim.wish.group_id!r}"
    reasons = [
        f"{names[target]} was refused: {reason}"
        if target in names
        else f"the change was refused for {'a group' if target.startswith(GROUP_PREFIX) else 'a UE'} that it affects"
        for target, reason in refused.items()
    ]
    return Problem(403, "ADAPTATION_FAILURE", "; ".join(dict.fromkeys(reasons)))
