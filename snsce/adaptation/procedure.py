"""Applies requested changes. `ChangeProcessor._apply` is an adaptation from start to end."""

import asyncio
import contextlib
import logging
import math
import time

from shared.logs import RateLimitedLogger, audit
from shared.running import cancel
from shared.store import Transaction
from shared.wire.problem import Problem, try_later
from snsce import metrics
from snsce.adaptation.queue import Change, ChangeQueue
from snsce.nef.audit import Auditor
from snsce.nef.batch import CallBatch, CallGroup
from snsce.nef.client import NefClient, NefUnavailable
from snsce.nef.repair import Repairer
from snsce.rules import admission, difference, quotas
from snsce.rules.assignments import Proposal
from snsce.rules.identifiers import name_to_read
from snsce.rules.records import Webhook
from snsce.state import SnsceState
from snsce.tables import CONFIGURATIONS, WEBHOOKS, key, webhook_key
from snsce.wire.seal import AdaptationRequest, ServerRequest, Status

_UES_PER_BATCH = 500  # so that a small change does not wait for a large one that came after it
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class ChangeProcessor:
    """Applies each service's changes in order. Those for different UEs share one batch of calls and one commit."""

    def __init__(self, state: SnsceState, nef: NefClient, auditor: Auditor, repairer: Repairer) -> None:
        self._state = state
        self._nef = nef
        self._auditor = auditor
        self._repairer = repairer
        self._queues: dict[str, ChangeQueue] = {}

    async def submit(self, service_id: str, change: Change) -> Status | None:
        if not (queue := self._queues.get(service_id)):
            queue = self._queues[service_id] = ChangeQueue()
            queue.worker = asyncio.create_task(self._work(service_id, queue))
        with metrics.IN_PROGRESS.labels(service_id).track_inprogress():
            return await queue.submit(change, self._state.file.snsce.limits)

    async def drain(self, seconds: float) -> None:
        """Lets the changes in progress end. One that is cut short is undone at the next start."""
        if workers := [queue.worker for queue in self._queues.values()]:
            await asyncio.wait(workers, timeout=seconds)
            await cancel(*workers)

    async def _work(self, service_id: str, queue: ChangeQueue) -> None:
        while queue.waiting:
            try:
                await self._apply(service_id, queue)
            except Exception as error:
                if not queue.batch:  # the lock could not be taken
                    while queue.waiting:
                        queue.waiting.pop().refuse(error)
                for change in queue.batch:
                    change.refuse(_nef_unavailable(error) if isinstance(error, NefUnavailable) else error)
            queue.batch.clear()
        del self._queues[service_id]

    async def _apply(self, service_id: str, queue: ChangeQueue) -> None:
        state = self._state
        async with state.lock(service_id):
            # Authorise and admit, against the state that the lock has made current.
            self._admit(service_id, queue)
            if not queue.batch:
                return

            # Work out the calls to the NEF. After a crash or a timeout, the records need an audit first.
            policy, progress = state.policy(service_id), state.progress(service_id)
            if await self._auditor.audit_if_needed(service_id):
                self._repairer.wake([service_id])
            groups = {
                change: CallGroup(difference.for_proposal(policy, proposal, progress), stops_at_refusal=True)
                for change, proposal in queue.batch.items()
            }

            # Send them.
            calls = CallBatch(state, self._nef, service_id)
            await calls.send(list(groups.values()))
            failed = {change: group for change, group in groups.items() if group.unavailable or group.refused}
            accepted = {change: proposal for change, proposal in queue.batch.items() if change not in failed}

            # Commit. The marker stays while there is something to undo, in case this process dies first.
            needs_undo = any(map(calls.may_have_changed, failed.values()))
            async with state.store.write() as write:
                for change, proposal in accepted.items():
                    _store(state, write, service_id, change, proposal)
                calls.record(write, needs_audit=needs_undo)
            for change, proposal in accepted.items():
                self._answer(service_id, change, proposal)

            # Undo what failed: before answering if the NEF is up, and otherwise in the background.
            if needs_undo:
                self._repairer.wake([service_id])
                if not any(group.unavailable for group in failed.values()):
                    with contextlib.suppress(NefUnavailable):
                        await self._repairer.repair(service_id)
            for change, group in failed.items():
                refusal = admission.adaptation_failure(queue.batch[change], group.refused)
                change.refuse(_nef_unavailable(group.unavailable) if group.unavailable else refusal)

    def _admit(self, service_id: str, queue: ChangeQueue) -> None:
        """Fills the batch from the head of the queue, up to the first change that depends on an earlier one."""
        names, touched = set[str](), set[str]()
        while queue.waiting:
            try:
                proposal = self._propose(service_id, queue.waiting[0], ahead=len(queue.batch))
            except Problem as refusal:
                if queue.batch:
                    return  # it may be admitted once those are stored
                queue.waiting.popleft().refuse(refusal)
                continue
            targets = {*proposal.gpsis, *proposal.group_targets}
            depends = proposal.name in names or not touched.isdisjoint(targets)
            if queue.batch and (depends or len(touched) + len(targets) > _UES_PER_BATCH):
                return
            queue.batch[queue.waiting.popleft()] = proposal
            names.add(proposal.name)
            touched |= targets

    def _propose(self, service_id: str, change: Change, ahead: int) -> Proposal:
        state, sender, request = self._state, change.sender, change.request
        assignments = state.authorise(sender, service_id)
        rights, limits = sender.rights(assignments.service), state.file.snsce.limits
        if not request:
            return assignments.propose(name_to_read(rights, assignments, change.configuration_id), None)
        policy = state.policy(service_id)
        name, wanted = admission.admit(sender, policy, assignments, change.configuration_id, request, time.time())
        quota = {"limit": limits.configurations, "per_ue": limits.configurations_per_ue}
        quotas.check_quota(rights, assignments, name, wanted, ahead=ahead, **quota)
        if request.body.notif_uri:
            quotas.check_notifications(rights, state.notifications_waiting[service_id, name], **quota)
        return assignments.propose(name, wanted)

    def _answer(self, service_id: str, change: Change, proposal: Proposal) -> None:
        sender, name = change.sender, proposal.name
        if assignment := proposal.assignment:
            snssai, count = assignment.request.snssai, len(assignment.ues)
            metrics.ADAPTATIONS.labels(service_id, str(snssai)).inc()
            audit("adapted", sender.identity, service=service_id, configuration=name, slice=snssai, ues=count)
        else:
            audit("withdrawn", sender.identity, service=service_id, configuration=name)
        try:
            self._state.authorise(sender, service_id)
        except Problem as refusal:  # a reload has removed the service
            change.refuse(refusal)
        else:
            has_status = change.request and isinstance(change.request.body, AdaptationRequest)
            status = self._state.status(service_id, name, change.configuration_id) if has_status else None
            change.outcome.set_result(status)


def _store(state: SnsceState, write: Transaction, service_id: str, change: Change, proposal: Proposal) -> None:
    name, configuration = proposal.name, proposal.configuration
    if configuration:
        write.put(CONFIGURATIONS, key(service_id, name), configuration)
    else:
        write.delete(CONFIGURATIONS, key(service_id, name))
    if configuration and change.request and (uri := change.request.body.notif_uri):
        since = configuration.requests[-1].since if isinstance(change.request.body, ServerRequest) else 0
        write.put(WEBHOOKS, key(service_id, webhook_key(name, since)), Webhook(name, uri, since))
    elif webhook_key(name) in state.rows(WEBHOOKS, service_id):
        write.delete(WEBHOOKS, key(service_id, webhook_key(name)))


def _nef_unavailable(error: NefUnavailable) -> Problem:
    _warnings.log(str(error))  # the NEF's address and message are for the operator, not for an application
    detail = "the NEF is down or slow; the earlier configuration stands"
    return try_later(503, "TARGET_NF_NOT_REACHABLE", detail, max(1, math.ceil(error.wait)))
