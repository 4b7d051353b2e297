"""What the admin API shows."""

from itertools import islice
from typing import Literal

from msgspec import Struct

from shared.wire.identifiers import Snssai
from snsce.adaptation.guidance import Placer
from snsce.adaptation.status import summary_of
from snsce.adaptation.wire import State
from snsce.ledger import Ledger


class _View(Struct, frozen=True, omit_defaults=True, rename="camel"):
    pass


class PeerView(_View, frozen=True):
    """Something that this server depends on, as this replica last saw it."""

    name: Literal["store", "nef", "nssf"]
    address: str
    up: bool
    trouble: str = ""


class SliceView(_View, frozen=True):
    name: str
    snssai: Snssai
    in_service: bool
    alternative: Snssai | None = None


class ServiceView(_View, frozen=True):
    """`subscriptions` counts those at the NEF; `refused`, the UEs and groups whose guidance it keeps refusing."""

    id: str
    slices: tuple[str, ...]
    configurations: int
    ues: int
    subscriptions: int
    refused: int


class Overview(_View, frozen=True):
    peers: list[PeerView]
    slices: list[SliceView]
    services: list[ServiceView]


class ConfigurationView(_View, frozen=True):
    id: str
    requested_slice: Snssai
    ue_count: int
    by: str
    group: str = ""
    cause: str = ""


class UeView(_View, frozen=True):
    """A UE, under the configuration that holds it."""

    name: str
    gpsi: str
    configuration: str
    requested_slice: Snssai
    state: State
    slice_in_force: Snssai | None = None
    reason: str = ""


class ConfigurationPage(_View, frozen=True):
    total: int
    items: list[ConfigurationView]


class UePage(_View, frozen=True):
    total: int
    items: list[UeView]


class Window(Struct, frozen=True):
    offset: int
    limit: int
    search: str  # in lower case


def overview(ledger: Ledger, peers: list[PeerView]) -> Overview:
    replaced = ledger.replaced
    slices = [
        SliceView(name, entry.snssai, entry.snssai not in replaced, replaced.get(entry.snssai))
        for name, entry in ledger.file.slices.items()
    ]
    services = []
    for service_id, holdings in ledger.holdings.items():
        progress = ledger.progress(service_id)
        counts = map(len, (holdings.configurations, holdings.gpsis, progress.subscriptions, progress.refusals))
        services.append(ServiceView(service_id, holdings.service.slices, *counts))
    return Overview(peers, slices, services)


def configurations(ledger: Ledger, service_id: str, window: Window) -> ConfigurationPage:
    """The latest first."""
    holdings = ledger.holdings[service_id]
    found = [(name, entry) for name, entry in holdings.configurations.items() if window.search in name.lower()]
    found.sort(key=lambda pair: pair[1].wishes[-1].sequence, reverse=True)
    items = []
    for name, entry in islice(found, window.offset, window.offset + window.limit):
        summary = summary_of(holdings, name)
        items.append(
            ConfigurationView(
                name, summary.requested_slice, summary.ue_count, entry.by, summary.val_group_id, entry.cause
            )
        )
    return ConfigurationPage(len(found), items)


def ues(ledger: Ledger, service_id: str, window: Window) -> UePage:
    """By GPSI. The search looks at a UE's name, its GPSI and its configuration."""
    holdings, progress = ledger.holdings[service_id], ledger.progress(service_id)
    found = {
        gpsi: (str(ue), claim)
        for name, claims in holdings.claims.items()
        for claim in claims
        for ue, gpsi in claim.ues.items()
        if gpsi and (not window.search or window.search in f"{ue}\n{gpsi}\n{name}".lower())
        if holdings.holder(gpsi) is claim
    }
    placer, items = Placer(ledger.policy(service_id), holdings.holder), []
    for gpsi in islice(sorted(found), window.offset, window.offset + window.limit):
        name, claim = found[gpsi]
        items.append(
            UeView(name, gpsi, claim.configuration_id, claim.wish.snssai, *progress.standing(placer, claim, gpsi))
        )
    return UePage(len(found), items)
