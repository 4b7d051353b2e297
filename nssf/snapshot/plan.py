"""The network file, indexed by TA."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from shared.model.network import Network, Slice, covers
from shared.model.tracking import TaMap, TaSet
from shared.wire.identifiers import Plmn, Snssai

Slices = int
EVERY_SLICE: Slices = -1
_OAI_FIRST_SST_WITH_SD = 127


@dataclass(frozen=True, slots=True, eq=False)
class TaZone:
    """The TAs that lie in exactly the same areas."""

    plmn: Plmn | None  # None: the TA is not known
    areas: frozenset[str]
    in_plmn: Slices
    offered: Slices
    closed: dict[Plmn | Literal["all"], Slices]
    non_3gpp: bool = False

    def closed_to(self, home: Plmn | None) -> Slices:
        return self.closed.get("all", 0) | self.closed.get(home, 0) if home else 0

    def lies_in(self, areas: frozenset[str] | None) -> bool:
        return self.plmn is None or covers(areas, self.areas)


class SliceBits(dict[Snssai, Slices]):
    """The bit of the slice that serves each S-NSSAI in selection, or 0 if none does."""

    def __init__(self, bits: dict[Snssai, Slices], ignore_sd: bool) -> None:
        super().__init__(bits)
        self._by_sst: dict[int, Slices] = {}
        for snssai, bit in bits.items():
            # The slice with no SD stands for its SST, and otherwise the first in the file.
            if ignore_sd and snssai.sst < _OAI_FIRST_SST_WITH_SD and not (snssai.sd and snssai.sst in self._by_sst):
                self._by_sst[snssai.sst] = bit

    def __missing__(self, snssai: Snssai) -> Slices:
        return self._by_sst.get(snssai.sst, 0)


class SlicePlan:
    """The slices and areas of the network file, as bit sets by TA."""

    def __init__(self, network: Network, ignore_sd: bool = False) -> None:
        self.network = network
        self.slices = tuple(network.slices.values())
        self.bits: dict[Snssai, Slices] = {entry.snssai: 1 << index for index, entry in enumerate(self.slices)}
        self.bit_of = SliceBits(self.bits, ignore_sd)
        self.set_slices = {
            name: EVERY_SLICE if amf_set.slices is None else self.named(amf_set.slices)
            for name, amf_set in network.amf_sets.items()
        }
        self.area_tas = {name: self._tas_of(name) for name in network.areas}
        # Keyed by area, and by None for everywhere.
        self._offered: defaultdict[str | None, Slices] = defaultdict(int)
        self._closed: defaultdict[str | None, list[tuple[Plmn | Literal["all"], Slices]]] = defaultdict(list)
        for entry in self.slices:
            self._index(entry)
        self._in_plmn = {
            plmn: self.having(entry for entry in self.slices if entry.plmns is None or plmn in entry.plmns)
            for plmn in network.plmns
        }
        self.anywhere = TaZone(None, frozenset(), EVERY_SLICE, EVERY_SLICE, self._closed_in([None]))
        whole_plmns = [(plmn, TaSet.whole([plmn])) for plmn in network.plmns]
        labelled: list[tuple[str | Plmn, TaSet]] = [*self.area_tas.items(), *whole_plmns]
        self.zones = TaMap(labelled, self._zone)

    def slice_of(self, snssai: Snssai) -> Slice | None:
        """The slice that serves this S-NSSAI in selection."""
        return self.slices[bit.bit_length() - 1] if (bit := self.bit_of[snssai]) else None

    def serving(self, snssais: Iterable[Snssai]) -> Slices:
        """The slices that serve these S-NSSAIs in selection."""
        slices = 0
        for snssai in snssais:
            slices |= self.bit_of[snssai]
        return slices

    def having(self, slices: Iterable[Slice]) -> Slices:
        return self.known(entry.snssai for entry in slices)

    def named(self, names: Iterable[str]) -> Slices:
        return self.having(self.network.slices[name] for name in names)

    def known(self, snssais: Iterable[Snssai]) -> Slices:
        slices = 0
        for snssai in snssais:
            slices |= self.bits.get(snssai, 0)
        return slices

    def each(self, slices: Slices) -> Iterator[Slice]:
        """In the order of the file."""
        slices &= (1 << len(self.slices)) - 1
        while slices:
            lowest = slices & -slices
            yield self.slices[lowest.bit_length() - 1]
            slices ^= lowest

    def tas_in(self, areas: Iterable[str]) -> TaSet:
        return TaSet.union(self.area_tas[name] for name in areas)

    @cached_property
    def by_sst(self) -> dict[int, list[Snssai]]:
        grouped = defaultdict(list)
        for snssai in self.bits:
            grouped[snssai.sst].append(snssai)
        return dict(grouped)

    @cached_property
    def with_regional_instances(self) -> Slices:
        """The slices whose instances differ from one area to another."""
        return self.having(entry for entry in self.slices if any(instance.areas for instance in entry.instances))

    @cached_property
    def distinct_zones(self) -> tuple[TaZone, ...]:
        return tuple(filter(None, self.zones.values()))

    @cached_property
    def instance_ids(self) -> frozenset[str]:
        return frozenset(instance.id for entry in self.slices for instance in entry.instances)

    def _tas_of(self, name: str) -> TaSet:
        area = self.network.areas[name]
        first = (area.plmn or self.network.plmns[0]).first_ta
        return TaSet((first + tacs.start, first + tacs.stop) for tacs in area.tacs)

    def _index(self, entry: Slice) -> None:
        bit = self.bits[entry.snssai]
        for area in entry.areas or [None]:
            self._offered[area] |= bit
        for restriction in entry.restricted:
            homes: Iterable[Plmn | Literal["all"]] = ["all"] if restriction.plmns == "all" else restriction.plmns
            for area in restriction.areas or [None]:
                self._closed[area] += [(home, bit) for home in homes]

    def _closed_in(self, areas: Iterable[str | None]) -> dict[Plmn | Literal["all"], Slices]:
        closed: dict[Plmn | Literal["all"], Slices] = {}
        for area in areas:
            for home, bit in self._closed.get(area, ()):
                closed[home] = closed.get(home, 0) | bit
        return closed

    def _zone(self, labels: frozenset[str | Plmn]) -> TaZone | None:
        plmn = next((label for label in labels if isinstance(label, Plmn)), None)
        if plmn is None:
            return None
        areas = frozenset(label for label in labels if isinstance(label, str))
        offered = 0
        for area in (None, *areas):
            offered |= self._offered.get(area, 0)
        closed = self.anywhere.closed if self._closed.keys().isdisjoint(areas) else self._closed_in([None, *areas])
        non_3gpp = any(self.network.areas[name].access == "non-3gpp" for name in areas)
        return TaZone(plmn, areas, self._in_plmn[plmn], offered & self._in_plmn[plmn], closed, non_3gpp)
