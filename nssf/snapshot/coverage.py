"""Which AMFs support which slices where: the file's AMF sets, overlaid with the AMFs' reports."""

import heapq
import itertools
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from nssf.snapshot.plan import EVERY_SLICE, SlicePlan, Slices, TaZone
from nssf.wire.tais import Nids, tai_lists
from shared.model.tracking import Span, TaMap, TaSet, cut
from shared.wire.identifiers import Plmn

_BLOCK = 1024  # neighbouring TAs, which share a short list of the AMFs worth looking at
_MAX_CACHED_TAS = 300_000
_LARGE = 2000  # boundaries, beyond which a walk over all TAs is too slow for the event loop


class Nsag(NamedTuple):
    """The association of an NSAG ID with slices, in some or all TAs."""

    id: int
    slices: Slices
    tas: TaSet | None  # None: across the PLMN


@dataclass(frozen=True, slots=True, eq=False)
class AmfReport:
    """What one AMF reports that it supports, indexed by TA."""

    set_id: str | None
    tas: TaSet
    slices: TaMap[Slices | None]  # None: it does not name that TA
    anywhere: Slices
    nsags: tuple[Nsag, ...]


class AmfGroup(NamedTuple):
    """An AMF set, or an AMF that has none and so stands alone."""

    id: str
    is_set: bool
    slices: Slices


@dataclass(frozen=True, slots=True, eq=False)
class TaProfile:
    """The zone and the AMFs of a TA. TAs with the same zone and AMFs share one profile."""

    zone: TaZone
    support: tuple[tuple[str, Slices], ...]  # by each set of the file, and each AMF that reports
    amfs: tuple[AmfGroup, ...]  # in the order that breaks ties
    reachable: Slices  # offered here, and supported by some AMF
    amfs_may_be_unknown: bool = False  # it stands for all TAs, in some of which no AMF need be known


class AmfCoverage:
    """Finds the profile of each TA on first use, so that a new report does not cost a walk over all TAs."""

    def __init__(self, plan: SlicePlan, reports: Mapping[str, AmfReport]) -> None:
        self.plan = plan
        self.reports = reports
        self.set_of = {amf: name for name, amf_set in plan.network.amf_sets.items() for amf in amf_set.amfs}
        self.set_of |= {amf: report.set_id for amf, report in reports.items() if report.set_id}
        self.is_large = len(plan.zones.edges) + sum(len(each.slices.edges) for each in reports.values()) > _LARGE
        self._rank = {name: index for index, name in enumerate(plan.network.amf_sets)}
        self._by_ta: dict[int, TaProfile] = {}
        self._by_content: dict[tuple[TaZone, tuple[tuple[str, Slices], ...]], TaProfile] = {}
        self._near: dict[int, list[tuple[str, TaMap[Slices | None]]]] = {}

    def at(self, ta: int) -> TaProfile | None:
        """None in a PLMN that is not served."""
        if profile := self._by_ta.get(ta):
            return profile
        if (zone := self.plan.zones[ta]) is None:
            return None
        reported = self._reported_in(ta) if self.reports else ()
        if (profile := self._by_content.get((zone, reported))) is None:
            profile = self._by_content[zone, reported] = self._profile(zone, reported)
        if (zone.areas or reported) and len(self._by_ta) < _MAX_CACHED_TAS:  # any other is as quick to find again
            self._by_ta[ta] = profile
        return profile

    @cached_property
    def anywhere(self) -> TaProfile:
        """The profile for a query with no TA: every AMF is a candidate, and every slice counts as supported."""
        zone = self.plan.anywhere
        reported = [(amf, report.anywhere) for amf, report in self.reports.items()]
        has_gaps = all(amf_set.areas for amf_set in self.plan.network.amf_sets.values())
        support = (*self.plan.set_slices.items(), *reported)
        return TaProfile(zone, support, self._groups(support), EVERY_SLICE, has_gaps)

    def without(self, profile: TaProfile, amfs: Set[str]) -> TaProfile:
        """The profile that is left when these AMFs, and the file's sets that have no others, do not count."""
        sets = self.plan.network.amf_sets
        gone = {*amfs, *(name for name, amf_set in sets.items() if amf_set.amfs and amfs >= set(amf_set.amfs))}
        support = tuple((name, slices) for name, slices in profile.support if name not in gone)
        if profile is self.anywhere:
            return replace(profile, support=support, amfs=self._groups(support))
        return self._supported_by(profile.zone, support)

    def pieces(self, tas: TaSet) -> Iterator[tuple[Span, TaProfile]]:
        """The served part of these TAs, in runs that have one profile each."""
        for span in tas.spans():
            for piece in cut(span, self._edges) if span[1] - span[0] > 1 else [span]:
                if profile := self.at(piece[0]):
                    yield piece, profile

    @cached_property
    def profiles(self) -> dict[Plmn | None, set[TaProfile]]:
        """Every distinct TA profile, by PLMN."""
        profiles = defaultdict(set)
        for _, profile in self.pieces(TaSet.whole(self.plan.network.plmns)):
            profiles[profile.zone.plmn].add(profile)
        return dict(profiles)

    @cached_property
    def named_tas(self) -> TaSet:
        """The TAs that the file or a report names."""
        return TaSet.union([*self.plan.area_tas.values(), *(report.tas for report in self.reports.values())])

    def tas_of_set(self, set_id: str, everywhere: TaSet) -> TaSet:
        parts = [report.tas for amf, report in self.reports.items() if self.set_of.get(amf) == set_id]
        if configured := self.plan.network.amf_sets.get(set_id):
            parts.append(self.plan.tas_in(configured.areas) if configured.areas else everywhere)
        return TaSet.union(parts)

    @cached_property
    def nsags(self) -> tuple[Nsag, ...]:
        return self.nsags_with(self.reports.values())

    def nsags_with(self, reports: Iterable[AmfReport]) -> tuple[Nsag, ...]:
        """Those of the file and of these reports."""
        plan = self.plan
        configured = [Nsag(nsag, plan.bits[entry.snssai], None) for entry in plan.slices for nsag in entry.nsags]
        return merge_nsags([*configured, *(nsag for report in reports for nsag in report.nsags)])

    @cached_property
    def _edges(self) -> "array[int]":
        merged = heapq.merge(self.plan.zones.edges, *(report.slices.edges for report in self.reports.values()))
        return array("q", (edge for edge, _ in itertools.groupby(merged)))

    def _reported_in(self, ta: int) -> tuple[tuple[str, Slices], ...]:
        return tuple([(amf, slices) for amf, by_ta in self._reports_near(ta) if (slices := by_ta[ta]) is not None])

    def _reports_near(self, ta: int) -> list[tuple[str, TaMap[Slices | None]]]:
        start = ta - ta % _BLOCK
        if (near := self._near.get(start)) is None:
            near = self._near[start] = [
                (amf, report.slices)
                for amf, report in self.reports.items()
                if report.slices[start] is not None or report.slices.varies(start, start + _BLOCK)
            ]
        return near

    def _profile(self, zone: TaZone, reported: Iterable[tuple[str, Slices]]) -> TaProfile:
        # A set's reports for a TA replace what the file says of it there.
        reporting = {self.set_of.get(amf) for amf, _ in reported}
        configured = [
            (name, self.plan.set_slices[name])
            for name, amf_set in self.plan.network.amf_sets.items()
            if name not in reporting and zone.lies_in(amf_set.areas)
        ]
        return self._supported_by(zone, (*configured, *reported))

    def _supported_by(self, zone: TaZone, support: tuple[tuple[str, Slices], ...]) -> TaProfile:
        groups = self._groups(support)
        supported = 0 if groups else EVERY_SLICE
        for group in groups:
            supported |= group.slices
        return TaProfile(zone, support, groups, zone.offered & supported)

    def _groups(self, support: Iterable[tuple[str, Slices]]) -> tuple[AmfGroup, ...]:
        """From what each set or AMF supports."""
        merged: defaultdict[str, Slices] = defaultdict(int)
        for name, slices in support:
            merged[self.set_of.get(name, name)] |= slices
        groups = [AmfGroup(name, name not in self.reports, slices) for name, slices in merged.items()]
        groups.sort(key=lambda group: (self._rank.get(group.id, len(self._rank)), not group.is_set, group.id))
        return tuple(groups)


def merge_nsags(nsags: Iterable[Nsag]) -> tuple[Nsag, ...]:
    """Merges entries with the same NSAG ID and the same TAs or slices, and sorts them by ID."""
    across_plmn: defaultdict[int, Slices] = defaultdict(int)
    limited: defaultdict[tuple[int, Slices], list[TaSet]] = defaultdict(list)
    for nsag in nsags:
        if nsag.tas is None:
            across_plmn[nsag.id] |= nsag.slices
        else:
            limited[nsag.id, nsag.slices].append(nsag.tas)
    by_tas: defaultdict[tuple[int, TaSet], Slices] = defaultdict(int)
    for (number, slices), parts in limited.items():
        by_tas[number, TaSet.union(parts)] |= slices & ~across_plmn.get(number, 0)
    merged = [Nsag(number, slices, None) for number, slices in across_plmn.items()]
    merged += [Nsag(number, slices, tas) for (number, tas), slices in by_tas.items()]
    return tuple(sorted((nsag for nsag in merged if nsag.slices), key=lambda nsag: nsag.id))


def nsag_info(plan: SlicePlan, nsag: Nsag, nids: Nids) -> dict[str, Any]:
    info = {"nsagIds": [nsag.id], "snssaiList": [entry.snssai for entry in plan.each(nsag.slices)]}
    return info | tai_lists(nsag.tas, nids) if nsag.tas else info
