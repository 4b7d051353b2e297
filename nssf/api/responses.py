"""Decisions as HTTP responses that are ready to send, cached until the snapshot changes."""

import itertools
import random
from bisect import bisect
from collections.abc import Hashable
from typing import Any

import msgspec

from nssf.metrics import CounterCell, NssfMetrics, outcome_of
from nssf.selection import dialects
from nssf.selection.answer import authorized_info, session_info
from nssf.selection.cache import BoundedCache
from nssf.selection.decision import ALLOWED, Decision
from nssf.selection.reasons import summary
from nssf.state.model import NssfState
from nssf.wire.selection import PROCEDURES, SelectionQuery
from shared.http.app import JSON
from shared.http.asgi import AsgiResponse, answer, problem_answer
from shared.wire.problem import Problem


class PreparedResponse(msgspec.Struct, frozen=True, gc=False):
    """The encoded answer to a query, with the counters to add to when it is sent."""

    procedure: str
    answers: tuple[AsgiResponse, ...]  # one for each instance that may be drawn
    weights: tuple[int, ...]  # running totals
    cells: tuple[CounterCell, ...]  # the counters that sending it adds to
    refuses: bool  # the query, or some slice in it
    size: int  # of all its bodies

    def draw(self) -> AsgiResponse:
        return self.answers[bisect(self.weights, random.random() * self.weights[-1])]


class ResponseCache:
    """Encodes decisions and caches the results, for one snapshot."""

    def __init__(self, state: NssfState, metrics: NssfMetrics, server: str) -> None:
        self.snapshot = state.snapshot
        self.by_query_string: BoundedCache[bytes, tuple[SelectionQuery, Decision, PreparedResponse]] = BoundedCache()
        self.by_cache_key: BoundedCache[Hashable, tuple[Decision, PreparedResponse]] = BoundedCache()
        self._plan = state.snapshot.plan
        self._empty_answer = state.file.nssf.compat.empty_answer
        self._in_decimal = state.file.nssf.compat.in_decimal
        self._metrics = metrics
        self._server = server

    def to(self, query: SelectionQuery, decision: Decision) -> PreparedResponse:
        if decision.instances:
            return self._session(query, decision)
        if decision.refusal:
            return self.refusal(query, decision, nothing_found(summary(self._plan, query, decision)))
        return self.success(query, decision, authorized_info(self._plan, decision))

    def success(self, query: SelectionQuery, decision: Decision, body: dict[str, Any]) -> PreparedResponse:
        return self._prepare(query, decision, (self._answer(query, body),), "ok")

    def refusal(self, query: SelectionQuery, decision: Decision, problem: Problem) -> PreparedResponse:
        if problem.cause == "SNSSAI_NOT_SUPPORTED" and self._empty_answer:
            sent = answer(200, JSON, b"{}")
        else:
            sent = problem_answer(problem, self._server)
        return self._prepare(query, decision, (sent,), outcome_of(problem.status))

    def _session(self, query: SelectionQuery, decision: Decision) -> PreparedResponse:
        answers = tuple(self._answer(query, session_info(instance)) for instance in decision.instances)
        weights = tuple(itertools.accumulate(instance.weight or 1 for instance in decision.instances))
        return self._prepare(query, decision, answers, "ok", weights)

    def _answer(self, query: SelectionQuery, body: dict[str, Any]) -> AsgiResponse:
        if query.features is not None:
            body = body | {"supportedFeatures": f"{query.features:x}"}
        wire = dialects.to_decimal(msgspec.to_builtins(body), self._in_decimal) if self._in_decimal else body
        return answer(200, JSON, msgspec.json.encode(wire))

    def _prepare(
        self,
        query: SelectionQuery,
        decision: Decision,
        answers: tuple[AsgiResponse, ...],
        outcome: str,
        weights: tuple[int, ...] = (),
    ) -> PreparedResponse:
        procedure, slices, cell = PROCEDURES[type(query.info)], self._plan.network.by_snssai, self._metrics.cell
        cells, refuses = [cell("requests", procedure, outcome)], outcome != "ok"
        for snssai, why in decision.reasons.items():
            entry = slices.get(snssai)
            cells.append(cell("slice_decisions", procedure, entry.name if entry else "", why.rule))
            refuses = refuses or why.outcome is not ALLOWED
        size = sum([len(body["body"]) for _, body in answers])
        return PreparedResponse(procedure, answers, weights, tuple(cells), refuses, size)


def nothing_found(detail: str) -> Problem:
    return Problem(403, "SNSSAI_NOT_SUPPORTED", detail)
