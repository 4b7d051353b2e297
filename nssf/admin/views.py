"""The JSON types of the admin API, and how they are filled from the state."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from msgspec import Struct

from nssf.admin.decisions import SliceDecisions, SliceState
from nssf.availability.events import is_unacknowledged
from nssf.healing.congestion import subject
from nssf.metrics import ConsumerRecord
from nssf.selection.explanation import OUTSIDE_AREAS
from nssf.snapshot.coverage import TaProfile
from nssf.snapshot.plan import EVERY_SLICE, Slices
from nssf.snapshot.snapshot import Snapshot
from nssf.state.model import NssfState
from nssf.state.records import LastNotified
from shared.model.network import Area
from shared.reloading import ReloadStatus

_RANGES_SHOWN = 2
MapCell = Literal["available", "restricted", "partly", "no-amf", "disabled", "dormant", "no-instance", "absent"]


class AdminView(Struct, frozen=True, rename="camel"):
    """The base of the admin API's JSON types, whose members are in camel case."""


class InstanceView(AdminView, frozen=True):
    """A slice instance, and whether it is in service."""

    id: str
    nrf: str
    weight: int
    disabled: bool
    failure: str | None  # why self-healing keeps it out of service for this slice
    load: int | None  # in percent


class NssfSliceView(AdminView, frozen=True):
    """A slice, its state and its instances."""

    name: str
    snssai: str
    state: SliceState
    alternative: str | None
    load: int | None
    decisions: list[str]  # what the operator and self-healing have decided, and why
    instances: list[InstanceView]


class AmfView(AdminView, frozen=True):
    """A summary of one AMF's report."""

    id: str
    amf_set: str | None
    tas: int
    slices: list[str]
    updated: datetime
    suspended: bool  # by the NRF


class SubscriptionView(AdminView, frozen=True):
    """A subscription, and the state of its last notification."""

    id: str
    callback: str  # its origin alone: the path may be a secret
    events: tuple[str, ...]
    amf: str | None
    expiry: datetime
    state: Literal["current", "sending", "failing"]
    error: str | None
    delivered: datetime | None


class NrfView(AdminView, frozen=True):
    """An NRF that we register with."""

    location: str  # its root URL, and the SCP's if there is one
    state: str  # registering, registered, or what went wrong


class SelfHealingView(AdminView, frozen=True):
    """Present while self-healing is switched on."""

    warnings: list[str]  # why it cannot judge some instances, or gets no load


class NssfStatus(AdminView, frozen=True):
    """The answer to GET /admin/v1/status."""

    id: str
    version: str
    plmns: list[str]
    file: ReloadStatus
    nrf: str
    nrfs: list[NrfView]
    webui: str | None
    store: str
    store_available: bool
    workers: int
    self_healing: SelfHealingView | None
    consumers: list[ConsumerRecord]  # the most recent first
    slices: list[NssfSliceView]
    amfs: list[AmfView]
    subscriptions: list[SubscriptionView]


class SliceMap(AdminView, frozen=True):
    """One page of the table of slices against areas, with a row of cells for each slice."""

    total: int
    areas: list[str]
    tacs: list[str]  # of each area, in short
    cells: dict[str, list[MapCell]]


def slice_views(state: NssfState) -> list[NssfSliceView]:
    decisions, snapshot = SliceDecisions(state), state.snapshot
    return [
        NssfSliceView(
            name=entry.name,
            snssai=str(entry.snssai),
            state=decisions.state_of(entry),
            alternative=entry.alternative,
            load=decisions.load(entry),
            decisions=decisions.sentences(entry),
            instances=[
                InstanceView(
                    id=each.id,
                    nrf=each.nrf,
                    weight=each.weight,
                    disabled=each.id in snapshot.disabled_instances,
                    failure=snapshot.unhealthy.get((entry.name, each.id)),
                    load=state.load_levels.get(subject(entry, each)),
                )
                for each in entry.instances
            ],
        )
        for entry in snapshot.plan.slices
    ]


def amf_views(state: NssfState) -> list[AmfView]:
    coverage = state.snapshot.coverage
    return [
        AmfView(
            id=amf,
            amf_set=coverage.set_of.get(amf),
            tas=len(report.tas),
            slices=[entry.name for entry in coverage.plan.each(report.anywhere)],
            updated=state.rows.reports[amf].updated,
            suspended=amf in state.snapshot.suspended_amfs,
        )
        for amf, report in sorted(coverage.reports.items())
    ]


def subscription_views(state: NssfState, notified: Mapping[str, LastNotified]) -> list[SubscriptionView]:
    views = []
    for key, subscription in state.subscriptions.items():
        row = notified.get(key, LastNotified({}))
        views.append(
            SubscriptionView(
                id=key,
                callback=subscription.origin,
                events=subscription.accepted,
                amf=subscription.subscriber if subscription.nf_type == "AMF" else None,
                expiry=subscription.expiry,
                state="failing" if row.error else "sending" if is_unacknowledged(row.facts.values()) else "current",
                error=row.error or None,
                delivered=row.delivered,
            )
        )
    return sorted(views, key=lambda view: (view.state == "current", view.callback, view.id))


def slice_map(snapshot: Snapshot, matching: str, offset: int, limit: int) -> SliceMap:
    profiles: defaultdict[str, list[TaProfile]] = defaultdict(list)
    for of_plmn in snapshot.coverage.profiles.values():
        for profile in of_plmn:
            for area in profile.zone.areas or [OUTSIDE_AREAS]:
                profiles[area].append(profile)
    declared = snapshot.plan.network.areas
    named = [area for area in (*declared, OUTSIDE_AREAS) if area in profiles]
    named = [area for area in named if _matches(area, declared.get(area), matching.lower())]
    areas = named[offset : offset + limit]
    columns = [_column(snapshot, profiles[area]) for area in areas]
    cells = {entry.name: [column[index] for column in columns] for index, entry in enumerate(snapshot.plan.slices)}
    return SliceMap(len(named), areas, [_tacs(declared.get(area)) for area in areas], cells)


def _matches(name: str, area: Area | None, search: str) -> bool:
    """The search is for a part of the area's name, or for one of its TACs."""
    if area and re.fullmatch("[0-9a-f]{6}", search) and any(int(search, 16) in tacs for tacs in area.tacs):
        return True
    return search in name.lower()


def _tacs(area: Area | None) -> str:
    ranges = area.tacs if area else ()
    shown = [f"{each[0]:06x}" + (f"-{each[-1]:06x}" if len(each) > 1 else "") for each in ranges[:_RANGES_SHOWN]]
    rest = len(ranges) - _RANGES_SHOWN
    return "\n".join([*shown, f"and {rest:,} more"] if rest > 0 else shown)


def _column(snapshot: Snapshot, profiles: list[TaProfile]) -> list[MapCell]:
    offered, somewhere, everywhere, closed, unserved = 0, 0, EVERY_SLICE, 0, EVERY_SLICE
    for profile in profiles:
        offered |= profile.zone.offered
        somewhere |= profile.reachable
        everywhere &= profile.reachable & ~snapshot.without_instance(profile.zone)
        unserved &= snapshot.without_instance(profile.zone)
        for slices in profile.zone.closed.values():
            closed |= slices
    ranked: list[tuple[Slices, MapCell]] = [
        (~offered, "absent"),
        (snapshot.disabled, "disabled"),
        (snapshot.dormant, "dormant"),
        (unserved, "no-instance"),
        (~somewhere, "no-amf"),
        (~everywhere, "partly"),
        (closed, "restricted"),
    ]
    return [next((cell for slices, cell in ranked if bit & slices), "available") for bit in snapshot.plan.bits.values()]
