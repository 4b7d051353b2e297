"""The slice model: the part of the network file that all servers read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal

from shared.file.fields import (
    ApiRoot,
    Bounds,
    Dnn,
    FromKey,
    Parser,
    Reference,
    Url,
    Uuid,
    Violation,
    parse_amf_set,
    parse_tacs,
)
from shared.model.windows import ValidityWindow
from shared.wire.identifiers import UUID_PATTERN, Plmn, Snssai

Name = Annotated[str, FromKey()]
SliceName = Annotated[str, Reference("slices")]
ServingPlmn = Annotated[Plmn, Reference("plmns")]
Areas = Annotated[
    frozenset[Annotated[str, Reference("areas")]] | None,
    "The names of the areas that it is limited to. Absent: everywhere.",
]
NrfTokenUri = Annotated[
    Url | None,
    "The full URL at which consumers get tokens for that NRF, sent as `nrfAccessTokenUri` or "
    "`nrfAmfSetAccessTokenUri`. Absent: `/oauth2/token` at the NRF, if `nrf_oauth2` requires a token.",
]
NrfOauth2 = Annotated[
    dict[str, bool],
    "Whether each service of that NRF requires a token, as {nnrf-disc: true}. It is sent as `nrfOauth2Required`.",
]


def _parse_service_set(text: str) -> str:
    """An NF service set ID (TS 23.003 clause 28.13)."""
    label = "[A-Za-z0-9-]*[A-Za-z0-9]"
    network = r"(\.nid[0-9A-Fa-f]{11})?\.mnc[0-9]{3}\.mcc[0-9]{3}"
    if not re.fullmatch(rf"set{label}\.sn{label}\.nfi{UUID_PATTERN}\.5gc{network}", text):
        raise ValueError(
            f"{text!r} is not an NF service set ID; write it as "
            "set1.snnamf-comm.nfiaaaaaaaa-0000-4000-8000-000000000001.5gc.mnc001.mcc001"
        )
    return text


def covers(areas: frozenset[str] | None, here: frozenset[str]) -> bool:
    """Whether something limited to `areas` applies in a TA that lies in the areas `here`."""
    return areas is None or not areas.isdisjoint(here)


@dataclass(frozen=True, kw_only=True)
class Area:
    """A named set of tracking areas."""

    name: Name
    tacs: Annotated[tuple[Annotated[range, Parser(parse_tacs)], ...], "TACs and ranges, as 000100-00010f."]
    plmn: Annotated[ServingPlmn | None, "The serving PLMN that these TACs belong to. Absent: the first of `plmns`."] = (
        None
    )
    access: Annotated[Literal["3gpp", "non-3gpp"], "The access type of devices there."] = "3gpp"


@dataclass(frozen=True, kw_only=True, eq=False)
class SliceInstance:
    """A network slice instance and its NRF."""

    id: Annotated[str, "The instance's name. Several slices may list one instance, with the same `nrf` in each."]
    nrf: Annotated[ApiRoot, "The root URL of the NRF that knows this instance's SMFs, with no /nnrf-... path."]
    areas: Areas = None
    weight: Annotated[
        int, Bounds(0, 65535), "Its share of sessions. With 0, it is used only when no other instance is usable."
    ] = 1
    nsi_id: Annotated[
        str | None, "The NSI ID that consumers see, if instances at several NRFs must share one. Absent: `id`."
    ] = None
    nrf_token_uri: NrfTokenUri = None
    nrf_oauth2: NrfOauth2 = field(default_factory=dict)

    @property
    def wire_id(self) -> str:
        """The NSI ID in queries, answers and notifications."""
        return self.nsi_id or self.id


@dataclass(frozen=True, kw_only=True)
class Restriction:
    """Closes a slice to the roamers of some PLMNs."""

    plmns: Annotated[Literal["all"] | frozenset[Plmn], "The home PLMNs whose roamers are refused, or `all`."]
    areas: Areas = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Slice:
    """A network slice, and where and when it is available."""

    name: Name
    snssai: Annotated[Snssai, "The S-NSSAI, as 1 or 2-00000a."]
    areas: Areas = None
    plmns: Annotated[frozenset[ServingPlmn] | None, "The serving PLMNs that have it. Absent: all."] = None
    dnns: Annotated[tuple[Dnn, ...] | None, "The data networks that it reaches. Absent: any."] = None
    instances: Annotated[
        tuple[SliceInstance, ...],
        "Where PDU sessions on this slice are sent. Absent: none, so queries for sessions find nothing.",
    ] = ()
    alternative: Annotated[
        SliceName | None, "The name of the slice that replaces this one while it is out of service or congested."
    ] = None
    nsags: Annotated[
        tuple[Annotated[int, Bounds(0, 255)], ...], "The IDs of its Network Slice AS Groups, each from 0 to 255."
    ] = ()
    restricted: Annotated[tuple[Restriction, ...], "Where it is closed to roamers. Absent: open to all."] = ()
    windows: Annotated[tuple[ValidityWindow, ...], "When it is available. Absent: always."] = ()

    def has_dnn(self, dnn: str) -> bool:
        # DNNs are DNS labels, so case does not count (TS 23.003 clause 9.1).
        return self.dnns is None or dnn.lower() in map(str.lower, self.dnns)

    def violations(self) -> Iterator[Violation]:
        if self.alternative == self.name:
            yield Violation(("alternative",), "is the slice itself; name another")
        seen = set()
        for index, instance in enumerate(self.instances):
            if instance.id in seen:
                yield Violation(("instances", index, "id"), f"{instance.id!r} is listed twice; give each its own")
            seen.add(instance.id)


@dataclass(frozen=True, kw_only=True, eq=False)
class AmfSet:
    """An AMF set and the slices that it supports."""

    id: Name
    amfs: Annotated[tuple[Uuid, ...], "The NF instance IDs of its AMFs."] = ()
    slices: Annotated[frozenset[SliceName] | None, "The slices that it supports. Absent: all."] = None
    areas: Areas = None
    nrf: Annotated[ApiRoot | None, "The root URL of the NRF that knows its AMFs."] = None
    nrf_token_uri: NrfTokenUri = None
    nrf_oauth2: NrfOauth2 = field(default_factory=dict)
    service_set: Annotated[
        str | None,
        Parser(_parse_service_set),
        "The AMF service set, which registration sends as `targetAmfServiceSet`.",
    ] = None
    as_candidates: Annotated[bool, "Answer with its `amfs` as `candidateAmfList`, in place of the set's ID."] = False

    def violations(self) -> Iterator[Violation]:
        if self.as_candidates and not self.amfs:
            yield Violation(("as_candidates",), "would leave no AMF to name; add amfs, or remove it")
        if self.nrf_oauth2 and not self.nrf:
            yield Violation(("nrf_oauth2",), "describes the set's NRF, but there is none; add nrf, or remove it")


@dataclass(frozen=True, kw_only=True)
class RoamingPartner:
    """The roaming agreement with a home PLMN."""

    map: Annotated[
        dict[Snssai, SliceName],
        "Maps home S-NSSAIs to slices' names, as {1-0000aa: broadband}. A standard value (an SST below 128, with no "
        "SD) needs no entry.",
    ] = field(default_factory=dict)
    nssf: Annotated[
        ApiRoot | None,
        "The root URL of the home NSSF. Absent: found through the SCP or the NRF, or else at its 3gppnetwork.org name.",
    ] = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """The PLMNs, areas, slices, AMF sets and roaming agreements."""

    plmns: Annotated[tuple[Plmn, ...], "The serving PLMNs, as [001-01]; the first is the default."]
    areas: Annotated[dict[str, Area], "Named sets of tracking areas. They may overlap."] = field(default_factory=dict)
    slices: Annotated[dict[str, Slice], "The slices, by name. The names are not sent to AMFs."]
    amf_sets: Annotated[
        dict[Annotated[str, Parser(parse_amf_set)], AmfSet],
        "What each AMF set supports until its AMFs report. A set is named by its PLMN, region and set ID in hex, as "
        "001-01-02-001.",
    ] = field(default_factory=dict)
    roaming: Annotated[
        dict[Literal["any"] | Plmn, RoamingPartner],
        "Roaming agreements by home PLMN; `any` covers those not listed. Absent: roamers are refused.",
    ] = field(default_factory=dict)

    @cached_property
    def by_snssai(self) -> dict[Snssai, Slice]:
        return {entry.snssai: entry for entry in self.slices.values()}

    def partner(self, home: Plmn) -> RoamingPartner | None:
        return self.roaming.get(home) or self.roaming.get("any")

    def violations(self) -> Iterator[Violation]:
        if not self.slices:
            yield Violation(("slices",), "is empty; add a slice, as broadband: {snssai: 1}")
        places: dict[Plmn, int] = {}
        for index, plmn in enumerate(self.plmns):
            if places.setdefault(plmn, index) != index:
                yield Violation(("plmns", index), f"{plmn} is listed twice; keep one")
            if plmn in self.roaming:
                yield Violation(("roaming", str(plmn)), "is a serving PLMN, whose devices never roam here; remove it")
        yield from self._slice_clashes()
        set_of: dict[str, str] = {}
        for amf_set in self.amf_sets.values():
            for index, amf in enumerate(amf_set.amfs):
                if set_of.setdefault(amf, amf_set.id) != amf_set.id:
                    yield Violation(("amf_sets", amf_set.id, "amfs", index), f"is also in {set_of[amf]}; keep one")

    def _slice_clashes(self) -> Iterator[Violation]:
        owners: dict[Snssai, str] = {}
        nrfs: dict[str, str] = {}
        for name, entry in self.slices.items():
            if (owner := owners.setdefault(entry.snssai, name)) != name:
                message = f"{entry.snssai} is already the S-NSSAI of {owner}; give each slice its own"
                yield Violation(("slices", name, "snssai"), message)
            # One instance may serve several slices (TS 23.501 clause 5.15.2.1), but it has one NRF.
            for index, instance in enumerate(entry.instances):
                if (nrf := nrfs.setdefault(instance.id, instance.nrf)) != instance.nrf:
                    message = f"{instance.id!r} is already an instance at {nrf}; give this one its own ID"
                    yield Violation(("slices", name, "instances", index, "id"), message)
