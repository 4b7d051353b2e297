"""Decisions as HTTP responses that are ready to send, cached until the snapshot changes."""

import itertools
import random
from bisect import bisect
from collections.abc import Hashable
from typing import Any

import msgspec

from nssf.metrics import CounterCell, NssfMetrics, outcome_of
from nssf.selection import decimal_ids
from nssf.selection.answer import AnswerWriter, session_info
from nssf.selection.cache import BoundedCache
from nssf.selection.decision import ALLOWED, Decision, SliceReason
from nssf.selection.reasons import summary
from nssf.selection.refusals import in_place_of_403
from nssf.selection.selector import SliceSelector
from nssf.snapshot.plan import SlicePlan
from nssf.state.model import NssfState
from nssf.wire.selection import PROCEDURES, SelectionQuery
from shared.http.app import JSON
from shared.http.asgi import AsgiResponse, answer, problem_answer
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem

_GRANTING = frozenset(why for why in SliceReason if why.outcome is ALLOWED)
_EMPTY = answer(200, JSON, b"{}")


class PreparedResponse(msgspec.Struct, frozen=True, gc=False):
    """The encoded answer to a query, with the counters to add to when it is sent."""

    procedure: str
    decision: Decision
    answers: tuple[AsgiResponse, ...]  # one for each instance that may be drawn
    weights: tuple[int, ...]  # running totals, if there are several answers
    cells: list[CounterCell]  # the counters that sending it adds to
    refuses: bool  # the query, or some slice in it

    def answer_for(self, requester: str) -> AsgiResponse:
        if self.weights:
            return self.answers[bisect(self.weights, random.random() * self.weights[-1])]
        amf = self.decision.amf
        if amf is None or not amf.for_want_of_others or amf.candidates[0] == requester:
            return self.answers[0]
        # It was made for another AMF. The two IDs are equally long, so the headers still hold.
        start, content = self.answers[0]
        before, _, after = content["body"].rpartition(amf.candidates[0].encode())
        return start, content | {"body": requester.encode().join((before, after))}


class _SliceCells(dict[tuple[Snssai, SliceReason], CounterCell]):
    """The counter of each decision about a slice, in one procedure."""

    def __init__(self, plan: SlicePlan, metrics: NssfMetrics, procedure: str) -> None:
        self._plan = plan
        self._metrics = metrics
        self._procedure = procedure

    def __missing__(self, key: tuple[Snssai, SliceReason]) -> CounterCell:
        snssai, why = key
        entry = self._plan.slice_of(snssai)
        cell = self._metrics.cell("slice_decisions", self._procedure, entry.name if entry else "", why.rule)
        if snssai in self._plan.bits:  # what consumers make up is not kept
            self[key] = cell
        return cell


class ResponseEncoder:
    """Encodes the decisions of one snapshot, and keeps the responses that many queries share."""

    def __init__(self, state: NssfState, metrics: NssfMetrics, server: str) -> None:
        self.snapshot = state.snapshot
        self.selector = SliceSelector(state.snapshot)
        self.cache: BoundedCache[Hashable, PreparedResponse] = BoundedCache()
        self._compat = state.file.nssf.compat
        self._in_decimal = self._compat.in_decimal
        self._writer = AnswerWriter(state.snapshot)
        self._procedures = {
            kind: (name, _SliceCells(state.snapshot.plan, metrics, name)) for kind, name in PROCEDURES.items()
        }
        self._metrics = metrics
        self._server = server

    def to(self, query: SelectionQuery, decision: Decision, key: Hashable, sent: bytes) -> PreparedResponse:
        """Offers the response to the cache under `key`, unless it is a refusal, whose text names the TA."""
        if decision.refusal:
            return self._nothing_found(query, decision)
        if decision.shares:
            answers = tuple([self._answer(query, session_info(instance)) for instance in decision.shares])
            weights = tuple(itertools.accumulate(decision.shares.values())) if len(answers) > 1 else ()
        else:
            answers, weights = (self._answer(query, self._writer.authorized_info(decision)),), ()
        response = self._prepare(query, decision, answers, "ok", weights)
        self.cache.offer(key, response, len(answers) * len(answers[0][1]["body"]) + 2 * len(sent))
        return response

    def _nothing_found(self, query: SelectionQuery, decision: Decision) -> PreparedResponse:
        if (lenient := in_place_of_403(self._compat, self.selector, query, decision)) is None:
            return self.refusal(query, decision, nothing_found(summary(self.snapshot, query, decision)))
        return self._prepare(query, decision, (self._answer(query, lenient) if lenient else _EMPTY,), "refused")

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
        procedure, slice_cells = self._procedures[type(query.info)]
        cells = [
            self._metrics.cell("requests", procedure, outcome),
            *map(slice_cells.__getitem__, decision.reasons.items()),
        ]
        refuses = outcome != "ok" or not _GRANTING.issuperset(decision.reasons.values())
        return PreparedResponse(procedure, decision, answers, weights, cells, refuses)


def nothing_found(detail: str) -> Problem:
    return Problem(403, "SNSSAI_NOT_SUPPORTED", detail)
