"""Turns a consumer's TAC pattern into ranges without ever running it, so that it cannot stall the server.

A TAC has six digits, so a pattern amounts to a finite set of *boxes*: for each position, the digits allowed
there. We follow the parsed expression, growing boxes from the left, and count every step against a budget.
"""

import itertools
import re
import warnings
from collections.abc import Iterator
from re import _parser  # type: ignore[attr-defined]
from typing import Any

from shared.model.tracking import Span
from shared.wire.problem import too_large

MAX_LENGTH = 256
MAX_STEPS = 500_000
MAX_RANGES = 100_000

Box = tuple[int, ...]  # for each position so far, one bit for each hex digit
_ANY_DIGIT = 0xFFFF
_DECIMAL = 0x03FF
_CATEGORIES = {"DIGIT": _DECIMAL, "WORD": _ANY_DIGIT, "SPACE": 0}


class PatternBudget:
    """Limits the work that the TAC patterns of one message may cause."""

    def __init__(self) -> None:
        self._steps = self._ranges = 0

    def spend(self, steps: int = 0, ranges: int = 0) -> None:
        self._steps += steps
        self._ranges += ranges
        if self._steps > MAX_STEPS:
            raise too_large(f"the TAC patterns take more than the limit of {MAX_STEPS:,} steps to read")
        if self._ranges > MAX_RANGES:
            raise too_large(f"the TAC patterns stand for more than the limit of {MAX_RANGES:,} separate ranges")


def tac_spans(pattern: str, budget: PatternBudget) -> list[Span]:
    """The TACs that match in full, in either case. Raises ValueError for a pattern that we cannot read."""
    if len(pattern) > MAX_LENGTH:
        raise ValueError(f"has a pattern longer than the limit of {MAX_LENGTH} characters")
    budget.spend(steps=len(pattern))
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = _parser.parse(pattern)
        # Only a pattern that no 5GS TAC matches is taken for one of four-digit EPS TACs.
        boxes = _Walk(6, budget).matches(tree) or _Walk(4, budget).matches(tree)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"has a pattern that is not a regular expression: {error}") from None
    return [span for box in boxes for span in _spans(box, budget)]


class _Walk:
    def __init__(self, length: int, budget: PatternBudget) -> None:
        self._length = length
        self._budget = budget

    def matches(self, tree: Any) -> set[Box]:
        return {box for box in self._sequence(tree, {()}) if len(box) == self._length}

    def _sequence(self, nodes: Any, boxes: set[Box]) -> set[Box]:
        for operator, argument in nodes:
            self._budget.spend(steps=1 + len(boxes))
            boxes = self._step(operator.name, argument, boxes)
        return boxes

    def _step(self, operator: str, argument: Any, boxes: set[Box]) -> set[Box]:
        if operator == "SUBPATTERN":
            return self._sequence(argument[-1], boxes)
        if operator == "BRANCH":
            return {box for branch in argument[1] for box in self._sequence(branch, boxes)}
        if operator in ("MAX_REPEAT", "MIN_REPEAT"):
            return self._repeat(*argument, boxes=boxes)
        if operator == "AT" and "BOUNDARY" not in argument.name:
            position = 0 if "BEGINNING" in argument.name else self._length
            return {box for box in boxes if len(box) == position}
        digits = _digits(operator, argument)
        return {(*box, digits) for box in boxes if digits and len(box) < self._length}

    def _repeat(self, least: int, most: int, nodes: Any, *, boxes: set[Box]) -> set[Box]:
        # Past one more round than there are digits, further rounds can only match nothing.
        rounds = self._length + 1
        for _ in range(min(least, rounds)):
            boxes = self._sequence(nodes, boxes)
        reached, fresh = set(boxes), boxes
        for _ in range(min(most - least, rounds)):
            if not (fresh := self._sequence(nodes, fresh) - reached):
                break
            reached |= fresh
        return reached


def _digits(operator: str, argument: Any) -> int:
    """The hex digits that one character of the pattern stands for."""
    if operator == "ANY":
        return _ANY_DIGIT
    if operator == "LITERAL":
        return _digits("RANGE", (argument, argument))
    if operator == "NOT_LITERAL":
        return _ANY_DIGIT & ~_digits("LITERAL", argument)
    if operator == "RANGE":
        within = range(argument[0], argument[1] + 1)
        return sum(1 << n for n in range(16) if ord(f"{n:x}") in within or ord(f"{n:X}") in within)
    if operator == "CATEGORY":
        digits = _CATEGORIES[argument.name.rpartition("_")[2]]
        return _ANY_DIGIT & ~digits if "_NOT_" in argument.name else digits
    if operator == "IN":
        digits, negated = 0, argument[0][0].name == "NEGATE"
        for inner, value in argument[negated:]:
            digits |= _digits(inner.name, value)
        return _ANY_DIGIT & ~digits if negated else digits
    raise ValueError("has a pattern with a look-around, back-reference or word boundary, which is not supported")


def _spans(box: Box, budget: PatternBudget) -> Iterator[Span]:
    head = len(box)
    while head > 1 and box[head - 1] == _ANY_DIGIT:
        head -= 1
    width = 16 ** (len(box) - head)
    runs = [found.span() for found in re.finditer("1+", f"{box[head - 1]:016b}"[::-1])]
    choices = [[n for n in range(16) if digits >> n & 1] for digits in box[: head - 1]]
    for leading in itertools.product(*choices):
        budget.spend(ranges=len(runs))
        base = 0
        for digit in leading:
            base = (base + digit) * 16
        yield from (((base + start) * width, (base + stop) * width) for start, stop in runs)
