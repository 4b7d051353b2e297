"""The selection GET, as a small ASGI middleware: the one request that is too frequent for a Quart route."""

import asyncio
from collections.abc import Awaitable
from time import perf_counter

from nssf.api.responses import PreparedResponse, ResponseEncoder
from nssf.metrics import ConsumerActivity, NssfMetrics, outcome_of
from nssf.peers.home import LONGEST_WAIT_SECONDS, HomeNssfClient
from nssf.selection.decision import Decision
from nssf.selection.query import QueryReader
from nssf.selection.reasons import summary
from nssf.services.authorization import NfAuthorizer, TokenAccess
from nssf.state.manager import StateManager
from nssf.wire.common import SELECTION
from nssf.wire.selection import PATHS, SelectionQuery, UeSliceInfo
from shared.http.admission import AdmissionMiddleware, check_query_length
from shared.http.app import as_problem
from shared.http.asgi import AsgiResponse, Receive, ResponseOrAwaitable, Scope, Send, header, problem_answer
from shared.logs import RateLimitedLogger, refusals
from shared.wire.problem import Problem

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
        self._encoder = ResponseEncoder(manager.state, metrics, admission.server)
        manager.on_change(self._state_changed)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (response := self.respond(scope)) is None:
            await self._admission(scope, receive, send)
            return
        for message in response if isinstance(response, tuple) else await response:
            await send(message)

    def respond(self, scope: Scope) -> ResponseOrAwaitable | None:
        """None if this is not a selection query. An engine may call this in place of the ASGI app."""
        if scope["path"] not in PATHS or scope.get("method") != "GET":
            return None
        began = perf_counter()
        try:
            self._admission.shedder.admit(scope)
            if (verifier := self._authorizer.verifier) is None:
                return self._select(scope, None, began)
            authorization = header(scope, b"authorization")
            if access := verifier.cached(authorization, SELECTION):
                return self._select(scope, access, began)
            return self._later(self._verify_and_select(scope, verifier.check(authorization, SELECTION), began))
        except Exception as error:
            return self._refuse(as_problem(error))

    def _select(self, scope: Scope, access: TokenAccess | None, began: float) -> ResponseOrAwaitable:
        check_query_length(sent := scope["query_string"])
        query, encoder = self._reader.read(sent), self._encoder
        consumer = self._metrics.consumers.get(query.nf_id) or self._add_consumer(query, scope)
        consumer.last_query = began
        consumer.queries += 1
        if (response := encoder.cache.get(key := encoder.selector.cache_key(query))) is None:
            if query.features and query.wants_target and encoder.snapshot.coverage.is_large:
                return self._later(self._select_in_thread(scope, query, access, began))
            decision = encoder.selector.decide(query)
            if decision.home_query:
                return self._later(self._query_home(scope, query, decision, access, began))
            response = encoder.to(query, decision, key, sent)
        return self._finish(query, response, access, began)

    def _finish(
        self, query: SelectionQuery, response: PreparedResponse, access: TokenAccess | None, began: float
    ) -> AsgiResponse:
        if access and access.slices is not None:
            _check_slices(access, query, response.decision)
        answer = response.answer_for(query.nf_id)
        for cell in response.cells:
            cell[0] += 1
        if response.refuses and not response.decision.home_query and not refusals.skips():
            reason = summary(self._encoder.snapshot, query, response.decision)
            self._log(response.procedure, answer[0]["status"], reason, query)
        self._metrics.time(response.procedure, perf_counter() - began)
        return answer

    async def _later(self, work: Awaitable[AsgiResponse]) -> AsgiResponse:
        """A request that waits counts toward the capacity, and holds up a drain."""
        self._admission.shedder.in_progress += 1
        try:
            return await work
        except Exception as error:
            return self._refuse(as_problem(error))
        finally:
            self._admission.shedder.in_progress -= 1

    async def _verify_and_select(self, scope: Scope, access: Awaitable[TokenAccess], began: float) -> AsgiResponse:
        response = self._select(scope, await access, began)
        return response if isinstance(response, tuple) else await response

    async def _select_in_thread(
        self, scope: Scope, query: SelectionQuery, access: TokenAccess | None, began: float
    ) -> AsgiResponse:
        """A Target NSSAI may need a walk over all TAs."""
        encoder = self._encoder
        decision = await asyncio.to_thread(encoder.selector.decide, query)
        response = encoder.to(query, decision, encoder.selector.cache_key(query), scope["query_string"])
        return self._finish(query, response, access, began)

    async def _query_home(
        self, scope: Scope, query: SelectionQuery, decision: Decision, access: TokenAccess | None, began: float
    ) -> AsgiResponse:
        assert decision.home_query
        if access:
            _check_slices(access, query, decision)
        try:
            body = await self._homes.select(self._manager.state.file, decision.home_query, _max_response_seconds(scope))
        except Problem as problem:
            response = self._encoder.refusal(query, decision, problem)
            self._log(response.procedure, problem.status, problem.detail, query)
        else:
            response = self._encoder.success(query, decision, body)
        return self._finish(query, response, access, began)

    def _add_consumer(self, query: SelectionQuery, scope: Scope) -> ConsumerActivity:
        user_agent = (header(scope, b"user-agent") or b"")[:_MAX_USER_AGENT].decode("latin-1")
        self._metrics.add_consumer(query.nf_id, consumer := ConsumerActivity(query.nf_type, user_agent, 0))
        if not _new_consumers.skips():
            _new_consumers.log(
                "first query from a consumer", nf_type=query.nf_type, nf_id=query.nf_id, agent=user_agent
            )
        return consumer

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
        if state.snapshot.plan is not self._encoder.snapshot.plan:
            self._reader = QueryReader(state.file)
            self._homes.clear_cache()
        if state.snapshot is not self._encoder.snapshot:
            self._encoder = ResponseEncoder(state, self._metrics, self._admission.server)


def _check_slices(access: TokenAccess, query: SelectionQuery, decision: Decision) -> None:
    """For a UE's slices one is enough: an AMF must be able to learn where to send a UE that it cannot serve in full."""
    if not isinstance(query.info, UeSliceInfo) or (access.slices or frozenset()).isdisjoint(decision.reasons):
        for snssai in decision.reasons:
            access.check_slice(snssai)


def _max_response_seconds(scope: Scope) -> float:
    """TS 29.500 clause 5.2.3.2.5 gives it in milliseconds."""
    text = (header(scope, b"3gpp-sbi-max-rsp-time") or b"").strip()
    return min(int(text) / 1000, LONGEST_WAIT_SECONDS) if text.isdigit() and len(text) < 10 else LONGEST_WAIT_SECONDS
