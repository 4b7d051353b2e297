"""What the admin API shows."""

from itertools import islice
from typing import Generic, Literal, TypeVar

from msgspec import Struct

from shared.reloading import ReloadStatus
from shared.wire.identifiers import Snssai
from snsce.state import SnsceState
from snsce.tables import FORMER_NEFS
from snsce.wire.seal import UeState

Item = TypeVar("Item")


class _SnsceView(Struct, frozen=True, omit_defaults=True, rename="camel"):
    pass


class PeerView(_SnsceView, frozen=True):
    """Something that this server depends on, as this replica last saw it."""

    name: Literal["store", "nef", "nssf"]
    address: str
    up: bool
    trouble: str = ""


class SliceStateView(_SnsceView, frozen=True):
    """A slice, and whether it is in service."""

    name: str
    snssai: Snssai
    in_service: bool
    alternative: Snssai | None = None
    outside_window: bool = False
    congested_share: int | None = None  # the percentage of UEs that are moved to the alternative


class ServiceView(_SnsceView, frozen=True):
    """`subscriptions` counts those at the NEF; `refused`, the UEs and groups whose guidance it keeps refusing."""

    id: str
    slices: tuple[str, ...]
    configurations: int
    ues: int
    subscriptions: int
    refused: int


class Overview(_SnsceView, frozen=True):
    """The peers, the slices and the services."""

    peers: list[PeerView]
    slices: list[SliceStateView]
    services: list[ServiceView]
    file: ReloadStatus
    former_nefs: tuple[str, ...] = ()  # where guidance is still to be removed


class ConfigurationView(_SnsceView, frozen=True):
    """A configuration, and who set it."""

    id: str
    requested_slice: Snssai
    ue_count: int
    by: str
    group: str = ""
    cause: str = ""


class UeView(_SnsceView, frozen=True):
    """A UE, under the configuration that applies to it."""

    name: str
    gpsi: str
    configuration: str
    requested_slice: Snssai
    state: UeState
    slice_in_force: Snssai | None = None
    reason: str = ""


class Page(_SnsceView, Generic[Item], frozen=True):
    """One page of a list."""

    total: int
    items: list[Item]


class PageQuery(Struct, frozen=True):
    """Which page of a list to show."""

    offset: int
    limit: int
    search: str  # in lower case


def overview(state: SnsceState, peers: list[PeerView], file: ReloadStatus) -> Overview:
    slices, all_replaced = [], state.replaced
    for name, entry in state.file.slices.items():
        replaced, closed = all_replaced.get(entry.snssai), entry.snssai in state.closed
        alternative = replaced.alternative if replaced else None
        if closed and entry.alternative and not alternative:
            alternative = state.file.slices[entry.alternative].snssai
        in_service = not (replaced and replaced.is_out_of_service)
        share = replaced.share if replaced and not replaced.until else None
        slices.append(SliceStateView(name, entry.snssai, in_service, alternative, closed, share))
    services = []
    for service_id, assignments in state.assignments.items():
        progress = state.progress(service_id)
        counts = map(len, (assignments.configurations, assignments.gpsis, progress.subscriptions, progress.refusals))
        services.append(ServiceView(service_id, assignments.service.slices, *counts))
    former = tuple(f"{row.identity.nef_url} as {row.identity.af_id}" for row in state.store.rows(FORMER_NEFS).values())
    return Overview(peers, slices, services, file, former)


def configurations(state: SnsceState, service_id: str, page: PageQuery) -> Page[ConfigurationView]:
    """The latest first."""
    assignments = state.assignments[service_id]
    found = [(name, entry) for name, entry in assignments.configurations.items() if page.search in name.lower()]
    found.sort(key=lambda pair: pair[1].requests[-1].sequence, reverse=True)
    items = [
        ConfigurationView(name, last.snssai, assignments.ue_count(name), entry.by, last.group_id, entry.cause)
        for name, entry in islice(found, page.offset, page.offset + page.limit)
        for last in entry.requests[-1:]
    ]
    return Page(len(found), items)


def ues(state: SnsceState, service_id: str, page: PageQuery) -> Page[UeView]:
    """By GPSI. The search looks at a UE's name, its GPSI and its configuration."""
    assignments, progress = state.assignments[service_id], state.progress(service_id)
    found = {
        gpsi: (str(ue), assignment)
        for name, entries in assignments.by_configuration.items()
        for assignment in entries
        for ue, gpsi in assignment.ues.items()
        if gpsi and (not page.search or page.search in f"{ue}\n{gpsi}\n{name}".lower())
        if assignments.current(gpsi) is assignment
    }
    resolver, items = progress.resolver(state.policy(service_id), assignments), []
    for gpsi in islice(sorted(found), page.offset, page.offset + page.limit):
        name, assignment = found[gpsi]
        state_of_ue = progress.of_ue(resolver, assignment, gpsi)
        items.append(UeView(name, gpsi, assignment.configuration_id, assignment.request.snssai, *state_of_ue))
    return Page(len(found), items)
