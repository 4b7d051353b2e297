"""Decisions as HTTP responses that are ready to send, cached until the snapshot changes."""

import itertools
import random
from bisect import bisect
from collections.abc import Hashable
from typing import Any

import msgspec

from nssf.metrics import CounterCell, NssfMetrics, outcome_of
from nssf.selection import decimal_ids
from nssf.selection.answer import EncodedSlices, authorized_info, session_info
from nssf.selection.cache import BoundedCache
from nssf.selection.decision import ALLOWED, Decision
from nssf.selection.reasons import summary
from nssf.selection.refusals import in_place_of_403
from nssf.selection.rules import SliceSelector
from nssf.state.model import NssfState
from nssf.wire.selection import PROCEDURES, SelectionQuery
from shared.http.app import JSON
from shared.http.asgi import AsgiResponse, answer, problem_answer
from shared.wire.problem import Problem

_EMPTY = answer(200, JSON, b"{}")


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


class ResponseEncoder:
    """Encodes the decisions of one snapshot, and keeps the responses for PDU sessions, which many queries share."""

    def __init__(self, state: NssfState, metrics: NssfMetrics, server: str) -> None:
        self.snapshot = state.snapshot
        self.selector = SliceSelector(state.snapshot)
        self.sessions: BoundedCache[Hashable, tuple[Decision, PreparedResponse]] = BoundedCache()
        self._plan = state.snapshot.plan
        self._compat = state.file.nssf.compat
        self._in_decimal = self._compat.in_decimal
        self._encoded = EncodedSlices()
        self._metrics = metrics
        self._server = server

    def to(self, query: SelectionQuery, decision: Decision) -> PreparedResponse:
        if decision.shares:
            answers = tuple(self._answer(query, session_info(instance)) for instance in decision.shares)
            return self._prepare(query, decision, answers, "ok", tuple(itertools.accumulate(decision.shares.values())))
        if not decision.refusal:
            return self.success(query, decision, authorized_info(self._plan, decision, self._encoded))
        if (body := in_place_of_403(self._compat, self.selector, query, decision)) is None:
            return self.refusal(query, decision, nothing_found(summary(self.snapshot, query, decision)))
        return self._prepare(query, decision, (self._answer(query, body) if body else _EMPTY,), "refused")

    def success(self, query: SelectionQuery, decision: Decision, body: dict[str, Any]) -> PreparedResponse:
        return self._prepare(query, decision, (self._answer(query, body),), "ok")

    def refusal(self, query: SelectionQuery, decision: Decision, problem: Problem) -> PreparedResponse:
        is_empty = problem.cause == "SNSSAI_NOT_SUPPORTED" and self._compat.empty_answer and decision.home_query
        sent = _EMPTY if is_empty else problem_answer(problem, self._server)
        return self._prepare(query, decision, (sent,), outcome_of(problem.status))

    def _answer(self, query: SelectionQuery, body: dict[str, Any]) -> AsgiResponse:
        if query.features is not None:
            body = body | {"supportedFeatures": f"{query.features:x}"}
        content = msgspec.json.encode(body)
        if self._in_decimal:
            content = msgspec.json.encode(decimal_ids.to_decimal(msgspec.json.decode(content), self._in_decimal))
        return answer(200, JSON, content)

    def _prepare(
        self,
        query: SelectionQuery,
        decision: Decision,
        answers: tuple[AsgiResponse, ...],
        outcome: str,
        weights: tuple[int, ...] = (),
    ) -> PreparedResponse:
        procedure, cell = PROCEDURES[type(query.info)], self._metrics.cell
        cells, refuses = [cell("requests", procedure, outcome)], outcome != "ok"
        for snssai, why in decision.reasons.items():
            entry = self._plan.slice_of(snssai)
            cells.append(cell("slice_decisions", procedure, entry.name if entry else "", why.rule))
            refuses = refuses or why.outcome is not ALLOWED
        size = sum([len(body["body"]) for _, body in answers])
        return PreparedResponse(procedure, answers, weights, tuple(cells), refuses, size)


def nothing_found(detail: str) -> Problem:
    return Problem(403, "SNSSAI_NOT_SUPPORTED", detail)
