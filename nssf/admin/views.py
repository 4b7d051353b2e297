"""The state as an operator sees it. Pure."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from typing import Literal
from urllib.parse import urlsplit

from msgspec import Struct

from nssf.availability.events import is_in_doubt
from nssf.records import Told
from nssf.selection.explanation import OUTSIDE_AREAS
from nssf.snapshot.coverage import Place
from nssf.snapshot.plan import EVERY_SLICE, Slices
from nssf.snapshot.snapshot import Snapshot
from nssf.state import State

Cell = Literal["available", "restricted", "partly", "no-amf", "disabled", "dormant", "absent"]


class View(Struct, frozen=True, rename="camel"):
    pass


class InstanceView(View, frozen=True):
    id: str
    nrf: str
    weight: int
    disabled: bool


class SliceView(View, frozen=True):
    name: str
    snssai: str
    state: Literal["enabled", "disabled", "dormant"]
    alternative: str | None
    instances: list[InstanceView]


class AmfView(View, frozen=True):
    id: str
    amf_set: str | None
    tas: int
    slices: list[str]
    updated: datetime


class SubscriptionView(View, frozen=True):
    id: str
    callback: str  # its origin alone: the path may be a secret
    events: tuple[str, ...]
    amf: str | None
    expiry: datetime
    state: Literal["current", "sending", "failing"]
    error: str | None
    delivered: datetime | None


class Status(View, frozen=True):
    id: str
    version: str
    plmns: list[str]
    nrf: str
    store: str
    store_available: bool
    workers: int
    slices: list[SliceView]
    amfs: list[AmfView]
    subscriptions: list[SubscriptionView]


class SliceMap(View, frozen=True):
    """Some of the areas, as columns; a row of cells for each slice."""

    total: int
    areas: list[str]
    cells: dict[str, list[Cell]]


def slice_views(snapshot: Snapshot) -> list[SliceView]:
    return [
        SliceView(
            name=entry.name,
            snssai=str(entry.snssai),
            state=_out_of_service(snapshot, snapshot.plan.bits[entry.snssai]) or "enabled",
            alternative=entry.alternative,
            instances=[
                InstanceView(each.id, each.nrf, each.weight, each.id in snapshot.disabled_instances)
                for each in entry.instances
            ],
        )
        for entry in snapshot.plan.slices
    ]


def amf_views(state: State) -> list[AmfView]:
    coverage = state.snapshot.coverage
    return [
        AmfView(
            id=amf,
            amf_set=coverage.set_of.get(amf),
            tas=len(report.tas),
            slices=[entry.name for entry in coverage.plan.each(report.anywhere)],
            updated=state.rows.reports[amf].updated,
        )
        for amf, report in sorted(coverage.reports.items())
    ]


def subscription_views(state: State, told: Mapping[str, Told]) -> list[SubscriptionView]:
    views = []
    for key, subscription in state.subscriptions.items():
        row, parts = told.get(key, Told({})), urlsplit(subscription.uri)
        views.append(
            SubscriptionView(
                id=key,
                callback=f"{parts.scheme}://{parts.netloc}",
                events=subscription.accepted,
                amf=min(subscription.amfs, default=None),
                expiry=subscription.expiry,
                state="failing" if row.error else "sending" if is_in_doubt(row.facts.values()) else "current",
                error=row.error or None,
                delivered=row.delivered,
            )
        )
    return sorted(views, key=lambda view: (view.state == "current", view.callback, view.id))


def slice_map(snapshot: Snapshot, matching: str, offset: int, limit: int) -> SliceMap:
    places: defaultdict[str, list[Place]] = defaultdict(list)
    for of_plmn in snapshot.coverage.places.values():
        for place in of_plmn:
            for area in place.zone.areas or [OUTSIDE_AREAS]:
                places[area].append(place)
    named = [area for area in (*snapshot.plan.network.areas, OUTSIDE_AREAS) if area in places]
    named = [area for area in named if matching.lower() in area.lower()]
    areas = named[offset : offset + limit]
    columns = [_column(snapshot, places[area]) for area in areas]
    cells = {entry.name: [column[index] for column in columns] for index, entry in enumerate(snapshot.plan.slices)}
    return SliceMap(len(named), areas, cells)


def _column(snapshot: Snapshot, places: list[Place]) -> list[Cell]:
    offered, somewhere, everywhere, closed = 0, 0, EVERY_SLICE, 0
    for place in places:
        offered |= place.zone.offered
        somewhere |= place.reachable
        everywhere &= place.reachable
        for slices in place.zone.closed.values():
            closed |= slices
    ranked: list[tuple[Slices, Cell]] = [
        (~offered, "absent"),
        (snapshot.disabled, "disabled"),
        (snapshot.dormant, "dormant"),
        (~somewhere, "no-amf"),
        (~everywhere, "partly"),
        (closed, "restricted"),
    ]
    return [next((cell for slices, cell in ranked if bit & slices), "available") for bit in snapshot.plan.bits.values()]


def _out_of_service(snapshot: Snapshot, bit: Slices) -> Literal["disabled", "dormant"] | None:
    return "disabled" if bit & snapshot.disabled else "dormant" if bit & snapshot.dormant else None
