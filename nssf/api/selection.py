"""The selection GET, as a small ASGI middleware: the one request that is too frequent for a Quart route."""

import asyncio
from collections.abc import Awaitable
from time import perf_counter
from typing import TypeVar

from nssf.api.responses import PreparedResponse, ResponseEncoder
from nssf.metrics import ConsumerActivity, NssfMetrics, outcome_of
from nssf.peers.home import LONGEST_WAIT_SECONDS, HomeNssfClient
from nssf.selection.decision import Decision
from nssf.selection.query import QueryReader
from nssf.selection.reasons import summary
from nssf.services.authorization import NfAuthorizer, TokenAccess
from nssf.state.manager import StateManager
from nssf.wire.common import SELECTION
from nssf.wire.selection import PATHS, SelectionQuery, SliceInfoForPduSession, UeSliceInfo
from shared.http.admission import AdmissionMiddleware, check_query_length
from shared.http.app import as_problem
from shared.http.asgi import AsgiResponse, Receive, Scope, Send, header, problem_answer
from shared.logs import RateLimitedLogger, refusals
from shared.wire.problem import Problem

Result = TypeVar("Result")
_MAX_USER_AGENT = 120
_new_consumers = RateLimitedLogger(__name__)


class SelectionEndpoint:
    """Answers selection queries, and passes every other request on to the Quart app."""

    def __init__(
        self,
        admission: AdmissionMiddleware,
        manager: StateManager,
        authorizer: NfAuthorizer,
        homes: HomeNssfClient,
        metrics: NssfMetrics,
    ) -> None:
        self._admission = admission
        self._manager = manager
        self._authorizer = authorizer
        self._homes = homes
        self._metrics = metrics
        self._reader = QueryReader(manager.state.file)
        self._responses = ResponseEncoder(manager.state, metrics, admission.server)
        manager.on_change(self._state_changed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] not in PATHS or scope.get("method") != "GET":
            await self._admission(scope, receive, send)
            return
        began = perf_counter()
        try:
            self._admission.shedder.admit(scope)
            access = None
            if verifier := self._authorizer.verifier:
                authorization = header(scope, b"authorization")
                access = verifier.cached(authorization, SELECTION) or await verifier.check(authorization, SELECTION)
            check_query_length(sent := scope["query_string"])
            query = self._reader.read(sent)
            consumer = self._metrics.consumers.get(query.nf_id) or self._add_consumer(query, scope)
            consumer.last_query = began
            consumer.queries += 1
            decision, response = await self._resolve(scope, query, access)
            if access and access.slices is not None:
                _check_slices(access, query, decision)
        except Exception as error:
            start, body = self._refuse(as_problem(error))
        else:
            start, body = response.draw() if len(response.answers) > 1 else response.answers[0]
            for cell in response.cells:
                cell[0] += 1
            if response.refuses and not decision.home_query and not refusals.skips():
                self._log(
                    response.procedure, start["status"], summary(self._responses.snapshot, query, decision), query
                )
            self._metrics.time(response.procedure, perf_counter() - began)
        await send(start)
        await send(body)

    async def _resolve(
        self, scope: Scope, query: SelectionQuery, access: TokenAccess | None
    ) -> tuple[Decision, PreparedResponse]:
        responses, selector = self._responses, self._responses.selector
        key = selector.session_key(query) if type(query.info) is SliceInfoForPduSession else None
        if key and (known := responses.sessions.get(key)):
            return known
        if query.features and query.wants_target and selector.snapshot.coverage.is_large:
            decision = await self._counted(asyncio.to_thread(selector.decide, query))
        else:
            decision = selector.decide(query)
        if decision.home_query:
            if access:
                _check_slices(access, query, decision)
            return decision, await self._counted(self._query_home(scope, query, decision))
        response = responses.to(query, decision)
        if decision.shares:  # a refusal's text names the TA, so it is not shared between TAs
            responses.sessions.offer(key, (decision, response), response.size)
        return decision, response

    def _add_consumer(self, query: SelectionQuery, scope: Scope) -> ConsumerActivity:
        user_agent = (header(scope, b"user-agent") or b"")[:_MAX_USER_AGENT].decode("latin-1")
        self._metrics.add_consumer(query.nf_id, consumer := ConsumerActivity(query.nf_type, user_agent, 0))
        if not _new_consumers.skips():
            _new_consumers.log(
                "first query from a consumer", nf_type=query.nf_type, nf_id=query.nf_id, agent=user_agent
            )
        return consumer

    async def _query_home(self, scope: Scope, query: SelectionQuery, decision: Decision) -> PreparedResponse:
        assert decision.home_query
        try:
            body = await self._homes.select(self._manager.state.file, decision.home_query, _max_response_seconds(scope))
        except Problem as problem:
            response = self._responses.refusal(query, decision, problem)
            self._log(response.procedure, problem.status, problem.detail, query)
            return response
        return self._responses.success(query, decision, body)

    async def _counted(self, work: Awaitable[Result]) -> Result:
        """A request that waits counts toward the capacity, and holds up a drain."""
        self._admission.shedder.in_progress += 1
        try:
            return await work
        finally:
            self._admission.shedder.in_progress -= 1

    def _refuse(self, problem: Problem) -> AsgiResponse:
        self._metrics.count("requests", "selection", outcome_of(problem.status))
        if not refusals.skips():
            self._log("selection", problem.status, problem.detail)
        return problem_answer(problem, self._admission.server)

    def _log(self, procedure: str, status: int, reason: str, query: SelectionQuery | None = None) -> None:
        consumer = f"{query.nf_type} {query.nf_id}" if query else ""
        self._metrics.note_refusal(procedure, status, reason, consumer)
        refusals.log(reason, procedure=procedure, status=status, **({"consumer": consumer} if consumer else {}))

    def _state_changed(self) -> None:
        state = self._manager.state
        if state.snapshot.plan is not self._responses.snapshot.plan:
            self._reader = QueryReader(state.file)
            self._homes.clear_cache()
        if state.snapshot is not self._responses.snapshot:
            self._responses = ResponseEncoder(state, self._metrics, self._admission.server)


def _check_slices(access: TokenAccess, query: SelectionQuery, decision: Decision) -> None:
    """For a UE's slices one is enough: an AMF must be able to learn where to send a UE that it cannot serve in full."""
    if not isinstance(query.info, UeSliceInfo) or (access.slices or frozenset()).isdisjoint(decision.reasons):
        for snssai in decision.reasons:
            access.check_slice(snssai)


def _max_response_seconds(scope: Scope) -> float:
    """TS 29.500 clause 5.2.3.2.5 gives it in milliseconds."""
    text = (header(scope, b"3gpp-sbi-max-rsp-time") or b"").strip()
    return min(int(text) / 1000, LONGEST_WAIT_SECONDS) if text.isdigit() and len(text) < 10 else LONGEST_WAIT_SECONDS
