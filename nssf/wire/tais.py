"""Sets of TAs to and from the wire's `taiList` and `taiRangeList` (TS 29.510 clause 6.1.6.2.27)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any

from msgspec import Struct

from nssf.wire.tac_patterns import PatternBudget, tac_spans
from shared.model.tracking import Span, TaSet
from shared.wire.identifiers import NON_EMPTY, Nid, Plmn, Tac, Tai
from shared.wire.problem import bad_input

Nids = Mapping[Plmn, str]


class TacRange(Struct, frozen=True, omit_defaults=True, gc=False):
    """A range of TACs, given by its ends or by a regular expression."""

    start: Tac = ""
    end: Tac = ""
    pattern: str | None = None


class TaiRange(Struct, frozen=True, omit_defaults=True, rename="camel", gc=False):
    """Ranges of TACs in one PLMN."""

    plmn_id: Plmn
    tac_range_list: Annotated[tuple[TacRange, ...], NON_EMPTY]
    nid: Nid = ""


class TaReader:
    """Reads the TAs of one message, whose patterns share one budget."""

    def __init__(self) -> None:
        # We tell networks apart by PLMN alone, but give a consumer back the NID that it used.
        self.nids: dict[Plmn, str] = {}
        self.plmns: dict[Plmn, int] = {}
        self._budget = PatternBudget()

    def spans(self, tais: Iterable[Tai], ranges: Sequence[TaiRange], pointer: str) -> Iterator[Span]:
        """`pointer` is that of the object which holds the lists."""
        for tai in tais:
            number = self._first_ta(tai) + int(tai.tac, 16)
            yield number, number + 1
        for outer, tai_range in enumerate(ranges):
            first = self._first_ta(tai_range)
            for inner, tacs in enumerate(tai_range.tac_range_list):
                try:
                    yield from ((first + start, first + stop) for start, stop in self._tac_spans(tacs))
                except ValueError as error:
                    where = f"{pointer}/taiRangeList/{outer}/tacRangeList/{inner}"
                    raise bad_input("OPTIONAL_IE_INCORRECT", where, str(error)) from None

    def _first_ta(self, named: Tai | TaiRange) -> int:
        if named.nid:
            self.nids[named.plmn_id] = named.nid
        return self.plmns.get(named.plmn_id) or self.plmns.setdefault(named.plmn_id, named.plmn_id.first_ta)

    def _tac_spans(self, tacs: TacRange) -> list[Span]:
        if tacs.pattern is not None and not (tacs.start or tacs.end):
            return tac_spans(tacs.pattern, self._budget)
        if tacs.pattern is not None or not (tacs.start and tacs.end):
            raise ValueError("must have either start and end, or pattern")
        if int(tacs.end, 16) < int(tacs.start, 16):
            raise ValueError("ends before it starts")
        return [(int(tacs.start, 16), int(tacs.end, 16) + 1)]


def tai_at(number: int, nids: Nids) -> Tai:
    tai = Tai.numbered(number)
    return Tai(tai.plmn_id, tai.tac, nids[tai.plmn_id]) if tai.plmn_id in nids else tai


def tai_lists(tas: TaSet, nids: Nids, *, except_for: int | None = None) -> dict[str, Any]:
    """The members that name these TAs: single ones in `taiList`, runs in `taiRangeList`."""
    singles: list[Tai] = []
    ranges: dict[Plmn, list[TacRange]] = {}
    for start, stop in tas.spans():
        first = tai_at(start, nids)
        if stop - start > 1:
            ranges.setdefault(first.plmn_id, []).append(TacRange(first.tac, Tai.numbered(stop - 1).tac))
        elif start != except_for:
            singles.append(first)
    runs = [TaiRange(plmn, tuple(tacs), nids.get(plmn, "")) for plmn, tacs in ranges.items()]
    return {name: value for name, value in (("taiList", singles), ("taiRangeList", runs)) if value}
