"""Finds the subscriptions that a change concerns, so that its cost does not grow with the number of others."""

import heapq
import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

from nssf.availability.subscriptions import NssfEventSubscription
from nssf.snapshot.coverage import AmfCoverage, AmfReport
from nssf.snapshot.plan import SlicePlan
from shared.model.tracking import TaMap, TaSet
from shared.wire.identifiers import Plmn

Label = TypeVar("Label", bound=Hashable)
# A subscription is filed under blocks of 2 ** shift neighbouring TAs, with the least shift that needs few blocks.
_SHIFTS = range(0, 64, 4)
_MAX_BLOCKS = 16
_MAX_COMPARED_EDGES = 64
_NO_REPORT = AmfReport(None, TaSet(), TaMap([], lambda _: None), 0, ())


class _Keys(Generic[Label], dict[Label, set[str]]):
    """Subscription IDs by label. A label with none is removed."""

    def file(self, labels: Iterable[Label], key: str, present: bool) -> None:
        for label in labels:
            if present:
                self.setdefault(label, set()).add(key)
            else:
                self[label].remove(key)
                if not self[label]:
                    del self[label]


class SubscriptionIndex:
    """The subscriptions by TA, AMF, AMF set and home PLMN. It changes in place, so no thread may use it."""

    def __init__(self) -> None:
        self._subscriptions: dict[str, NssfEventSubscription] = {}
        self._by_block = {shift: _Keys[int]() for shift in _SHIFTS}
        self._by_amf = _Keys[str]()
        self._by_whole_set = _Keys[str]()
        self._by_roaming = _Keys[Hashable]()

    def update(self, subscriptions: Mapping[str, NssfEventSubscription], changed: Iterable[str]) -> None:
        for key in changed:
            if old := self._subscriptions.pop(key, None):
                self._file(key, old, present=False)
            if new := subscriptions.get(key):
                self._subscriptions[key] = new
                self._file(key, new, present=True)

    def of_amf(self, amf: str) -> set[str]:
        """The subscriptions to the status that this AMF holds."""
        return set(self._by_amf.get(amf, ()))

    def homes(self, plan: SlicePlan) -> set[Plmn]:
        """The home PLMNs whose events some subscriber follows through us."""
        alike = [self._subscriptions[next(iter(keys))] for keys in self._by_roaming.values()]
        return {home for each in alike for home in (each.home(plan), *each.instance_homes(plan)) if home}

    def affected(self, tas: TaSet, sets: Iterable[str]) -> set[str]:
        """The subscriptions to the status of any of these TAs, or of the whole of any of these AMF sets."""
        near: set[str] = set()
        for shift, by_block in self._by_block.items():
            blocks = _blocks(tas, shift, len(by_block))
            near.update(*(by_block.get(block, ()) for block in (by_block if blocks is None else blocks)))
        watching = {key for key in near if _may_overlap(tas, self._subscriptions[key].tas or TaSet())}
        return watching.union(*(self._by_whole_set.get(set_id, ()) for set_id in sets))

    @property
    def whole_sets(self) -> list[str]:
        """The AMF sets that are subscribed to with all their TAs."""
        return list(self._by_whole_set)

    def _file(self, key: str, subscription: NssfEventSubscription, present: bool) -> None:
        if subscription.tas is not None:
            for shift in _SHIFTS:
                if (blocks := _blocks(subscription.tas, shift, _MAX_BLOCKS)) is not None:
                    self._by_block[shift].file(blocks, key, present)
                    break
            self._by_amf.file(filter(None, [subscription.subscriber]), key, present)
            self._by_whole_set.file(filter(None, [subscription.set_id] * subscription.whole_set), key, present)
        plmn = subscription.replacement and subscription.replacement.plmn_id
        self._by_roaming.file([(plmn, subscription.instances, subscription.nf_type == "NSSF")], key, present)


def coverage_change(before: AmfCoverage, after: AmfCoverage, sets: Iterable[str]) -> tuple[TaSet, list[str]]:
    """The TAs whose status may differ between two coverages of one plan, and which of these AMF sets that touches."""
    everywhere, parts, changed_sets = TaSet.whole(after.plan.network.plmns), [], set()
    for amf in before.reports.keys() | after.reports.keys():
        old, new = before.reports.get(amf, _NO_REPORT), after.reports.get(amf, _NO_REPORT)
        if old is not new:
            changed_sets |= {before.set_of.get(amf), after.set_of.get(amf)}
            parts += [_differing_tas(old, new)] if old.set_id == new.set_id else [old.tas, new.tas]
            parts += [everywhere if nsag.tas is None else nsag.tas for nsag in set(old.nsags) ^ set(new.nsags)]
    tas = TaSet.union(parts)
    return tas, [each for each in sets if each in changed_sets or _may_overlap(tas, after.tas_of_set(each, everywhere))]


def _differing_tas(old: AmfReport, new: AmfReport) -> TaSet:
    spans = itertools.pairwise(heapq.merge(old.slices.edges, new.slices.edges))
    return TaSet(span for span in spans if old.slices[span[0]] != new.slices[span[0]])


def _blocks(tas: TaSet, shift: int, limit: int) -> list[int] | None:
    """The blocks that hold any of these TAs; None if they are more than the limit."""
    blocks: list[int] = []
    ta = 0
    while (position := bisect_right(tas.edges, ta)) < len(tas.edges):
        if len(blocks) == limit:
            return None
        blocks.append((ta if position % 2 else tas.edges[position]) >> shift)
        ta = (blocks[-1] + 1) << shift
    return blocks


def _may_overlap(one: TaSet, other: TaSet) -> bool:
    """Exact, unless both sets are too intricate to compare quickly."""
    few, many = sorted((one, other), key=lambda tas: len(tas.edges))
    return len(few.edges) > _MAX_COMPARED_EDGES or any(
        start in many or bisect_right(many.edges, start) != bisect_left(many.edges, stop) for start, stop in few.spans()
    )
