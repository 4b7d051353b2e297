"""The network as an importer reads it: TA by TA, as the other cores configure it."""

from dataclasses import dataclass, field
from typing import Any

from nssf.importers.source import SourceEntry
from shared.wire.identifiers import Plmn, Snssai, Tai

_MAX_WEIGHT = 65535


@dataclass
class DraftInstance:
    """An imported slice instance, and where the source file gives it."""

    id: str
    nsi_id: str
    nrf: str
    origin: SourceEntry
    token_uri: str | None = None
    weight: int = 1


@dataclass
class DraftSlice:
    """An imported slice, and where the source file first names it."""

    origin: SourceEntry
    instances: list[DraftInstance] = field(default_factory=list)
    plmns: list[Plmn] | None = None


@dataclass
class DraftTa:
    """An imported TA, with its slices and their roaming restrictions."""

    slices: set[Snssai]
    non_3gpp: bool = False
    closed: set[tuple[Snssai, Plmn]] = field(default_factory=set)


@dataclass
class DraftAmfSet:
    """An imported AMF set."""

    nrf: str | None
    amfs: list[str] = field(default_factory=list)
    slices: set[Snssai] = field(default_factory=set)
    tas: set[Tai] | None = None
    as_candidates: bool = False


@dataclass
class NetworkDraft:
    """The network as read so far from another NSSF's file."""

    core: str
    plmns: list[Plmn] = field(default_factory=list)
    slices: dict[Snssai, DraftSlice] = field(default_factory=dict)
    # With no TA at all, every slice is everywhere.
    tas: dict[Tai, DraftTa] = field(default_factory=dict)
    amf_sets: dict[str, DraftAmfSet] = field(default_factory=dict)
    roaming: dict[Plmn | str, dict[Snssai, Snssai]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    setting_origins: dict[str, SourceEntry] = field(default_factory=dict)
    _nrfs: dict[str, str] = field(default_factory=dict)

    def serve(self, plmn: Plmn) -> None:
        if plmn not in self.plmns:
            self.plmns.append(plmn)

    def declare(self, snssai: Snssai, origin: SourceEntry) -> Snssai:
        self.slices.setdefault(snssai, DraftSlice(origin))
        return snssai

    def takes_instances(self, snssai: Snssai, entry: SourceEntry) -> bool:
        """Every one of the cores stops at the first entry for an S-NSSAI."""
        if instances := self.slices[self.declare(snssai, entry)].instances:
            entry.warn(f"left out; {snssai} has its NRF on line {instances[0].origin.line}, and only that was used")
        return not instances

    def add_instance(
        self, snssai: Snssai, name: str, nrf: str, origin: SourceEntry, token_uri: str | None = None
    ) -> None:
        wanted, count = name, 1
        while self._nrfs.setdefault(name, nrf) != nrf:
            count += 1
            name = f"{wanted}-{count}"
        if name != wanted:
            origin.warn(
                f"the NSI ID {wanted} is also used with another NRF; answers keep it, and commands call it {name}"
            )
        instances = self.slices[snssai].instances
        if twin := next((instance for instance in instances if instance.id == name), None):
            origin.warn(f"the instance {name} is listed again; it is kept once, with the share of both")
            twin.weight = min(twin.weight + 1, _MAX_WEIGHT)
        else:
            instances.append(DraftInstance(name, wanted, nrf, origin, token_uri))

    def add_amf_set(
        self, name: str, amf_set: DraftAmfSet, members: list[tuple[str, SourceEntry]], origin: SourceEntry
    ) -> None:
        if name in self.amf_sets or not amf_set.slices:
            origin.warn(f"left out; the set {name} {'is given above' if amf_set.slices else 'supports no slice'}")
            return
        self.amf_sets[name] = amf_set
        for amf, entry in members:
            if holder := next((other for other, known in self.amf_sets.items() if amf in known.amfs), None):
                entry.warn(f"left out; this AMF is already in the set {holder}")
            else:
                amf_set.amfs.append(amf)

    def keep_available(self, origin: SourceEntry) -> None:
        """We offer a slice only where some AMF supports it; the other cores did not ask that of a PDU session."""
        for tai, area in self.tas.items():
            covering = {name: one for name, one in self.amf_sets.items() if one.tas is None or tai in one.tas}
            missing = area.slices.difference(*(amf_set.slices for amf_set in covering.values()))
            if covering and missing:
                name = next(iter(covering))
                covering[name].slices |= missing
                listed = ", ".join(map(str, sorted(missing)))
                origin.warn(f"no AMF set supports {listed} in {tai}; added to {name}, so that sessions still work")
