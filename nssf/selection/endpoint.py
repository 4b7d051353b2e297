"""The selection GET, as a small ASGI middleware: the one request that is too frequent for a Quart route."""

import asyncio
from collections.abc import Awaitable
from time import perf_counter
from typing import TypeVar

from nssf.access import SELECTION, Access, Gatekeeper
from nssf.live import Live
from nssf.metrics import Tally, outcome_of
from nssf.peers.home import LONGEST_WAIT_SECONDS, HomeNssfs
from nssf.selection.decision import Decision
from nssf.selection.query import QueryReader
from nssf.selection.reasons import summary
from nssf.selection.replies import Replies, Reply
from nssf.selection.rules import decide, gist
from nssf.selection.wire import PATHS, Query, UeSliceInfo
from shared.http.admission import AdmissionMiddleware, check_query_length
from shared.http.app import as_problem
from shared.http.asgi import AsgiResponse, Receive, Scope, Send, header, problem_answer
from shared.logs import refusals
from shared.wire.problem import Problem

Result = TypeVar("Result")


class Selection:
    def __init__(
        self, admission: AdmissionMiddleware, live: Live, gatekeeper: Gatekeeper, homes: HomeNssfs, tally: Tally
    ) -> None:
        self._admission = admission
        self._live = live
        self._gatekeeper = gatekeeper
        self._homes = homes
        self._tally = tally
        self._reader = QueryReader(live.state.file)
        self._replies = Replies(live.state, tally, admission.server)
        live.on_change(self._state_changed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] not in PATHS or scope.get("method") != "GET":
            await self._admission(scope, receive, send)
            return
        began = perf_counter()
        try:
            self._admission.shedder.admit(scope)
            access = None
            if gate := self._gatekeeper.gate:
                authorization = header(scope, b"authorization")
                access = gate.known(authorization, SELECTION) or await gate.check(authorization, SELECTION)
            sent = scope["query_string"]
            query, decision, reply = self._replies.by_query_string.get(sent) or await self._settle(scope, sent, access)
            if access and access.slices is not None:
                _check_slices(access, query, decision)
        except Exception as error:
            start, body = self._refuse(as_problem(error))
        else:
            start, body = reply.draw() if len(reply.answers) > 1 else reply.answers[0]
            for cell in reply.cells:
                cell[0] += 1
            if reply.refuses and not decision.ask_home and not refusals.skips():
                self._log(
                    reply.procedure, start["status"], summary(self._replies.snapshot.plan, query, decision), query
                )
            self._tally.time(reply.procedure, perf_counter() - began)
        await send(start)
        await send(body)

    async def _settle(self, scope: Scope, sent: bytes, access: Access | None) -> tuple[Query, Decision, Reply]:
        check_query_length(sent)
        replies, snapshot = self._replies, self._replies.snapshot
        query = self._reader.read(sent)
        if known := replies.by_gist.get(key := gist(snapshot, query)):
            decision, reply = known
        else:
            if query.features and query.wants_target and snapshot.coverage.is_large:
                decision = await self._counted(asyncio.to_thread(decide, snapshot, query))
            else:
                decision = decide(snapshot, query)
            if decision.ask_home:
                if access:
                    _check_slices(access, query, decision)
                return query, decision, await self._counted(self._ask_home(scope, query, decision))
            reply = replies.to(query, decision)
            if not decision.refusal:  # whose words name the TA
                replies.by_gist.offer(key, (decision, reply), 2 * len(sent) + reply.size)
        replies.by_query_string.offer(sent, settled := (query, decision, reply), 2 * len(sent) + reply.size)
        return settled

    async def _ask_home(self, scope: Scope, query: Query, decision: Decision) -> Reply:
        assert decision.ask_home
        try:
            body = await self._homes.select(self._live.state.file, decision.ask_home, _patience(scope))
        except Problem as problem:
            reply = self._replies.refusal(query, decision, problem)
            self._log(reply.procedure, problem.status, problem.detail, query)
            return reply
        return self._replies.success(query, decision, body)

    async def _counted(self, work: Awaitable[Result]) -> Result:
        """A request that waits counts toward the capacity, and holds up a drain."""
        self._admission.shedder.in_progress += 1
        try:
            return await work
        finally:
            self._admission.shedder.in_progress -= 1

    def _refuse(self, problem: Problem) -> AsgiResponse:
        self._tally.count("requests", "selection", outcome_of(problem.status))
        if not refusals.skips():
            self._log("selection", problem.status, problem.detail)
        return problem_answer(problem, self._admission.server)

    def _log(self, procedure: str, status: int, reason: str, query: Query | None = None) -> None:
        consumer = f"{query.nf_type} {query.nf_id}" if query else ""
        self._tally.note_refusal(procedure, status, reason, consumer)
        refusals.log(reason, procedure=procedure, status=status, **({"consumer": consumer} if consumer else {}))

    def _state_changed(self) -> None:
        state = self._live.state
        if state.snapshot.plan is not self._replies.snapshot.plan:
            self._reader = QueryReader(state.file)
            self._homes.forget()
        if state.snapshot is not self._replies.snapshot:
            self._replies = Replies(state, self._tally, self._admission.server)


def _check_slices(access: Access, query: Query, decision: Decision) -> None:
    """For a UE's slices one is enough: an AMF must be able to learn where to send a UE that it cannot serve in full."""
    if not isinstance(query.info, UeSliceInfo) or (access.slices or frozenset()).isdisjoint(decision.reasons):
        for snssai in decision.reasons:
            access.check_slice(snssai)


def _patience(scope: Scope) -> float:
    """TS 29.500 clause 5.2.3.2.5 gives it in milliseconds."""
    text = (header(scope, b"3gpp-sbi-max-rsp-time") or b"").strip()
    return min(int(text) / 1000, LONGEST_WAIT_SECONDS) if text.isdigit() and len(text) < 10 else LONGEST_WAIT_SECONDS
