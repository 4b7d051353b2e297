"""What the admin API and the commands show."""

from collections import Counter
from typing import get_args

from msgspec import Struct

from shared.reloading import ReloadStatus
from shared.wire.identifiers import Snssai
from ursp.rules.status import NO_ANSWER, DeliveryState, device_status
from ursp.state.index import PolicyIndex
from ursp.wire.route_selection import RouteSelectionRule

_NO_ANSWER_ADVICE = (
    "The device may not support URSP: UERANSIM and srsUE never answer.",
    "Or the AMF cannot call {url}; its log says why.",
    "Or it is free5GC's AMF 1.4.5, which gets no namf-callback token: set oauth: false at the NRF, or use AMF 1.4.4.",
)


class SectionView(Struct, rename="camel"):
    """A policy section that the device should hold."""

    code: int
    confirmed: bool
    rules: tuple[RouteSelectionRule, ...]
    hex: str


class DeviceView(Struct, rename="camel"):
    """A device's rules, and how far their delivery has come."""

    supi: str
    gpsis: list[str]
    state: DeliveryState
    reason: str
    advice: list[str]
    sections: list[SectionView]
    sections_to_delete: list[int]


class DeviceListing(Struct, rename="camel"):
    """Devices, the names of the slices, and the links of subscriptions that apply to no device."""

    devices: list[DeviceView]
    slices: dict[str, Snssai]
    without_devices: list[str]


class UrspOverview(Struct, rename="camel"):
    """The file, the store, and how many devices are in each state."""

    file: ReloadStatus
    store: str
    store_up: bool
    subscriptions: int
    devices: dict[DeliveryState, int]


def overview(index: PolicyIndex, file: ReloadStatus) -> UrspOverview:
    states = Counter(device_status(index.record(supi), index.policy(supi)).state for supi in index.devices())
    devices = {state: states[state] for state in get_args(DeliveryState)}
    return UrspOverview(file, index.store.name, index.store.available, len(index.subscriptions), devices)


def device_listing(index: PolicyIndex, device: str | None) -> DeviceListing:
    """Lists the device with this GPSI or SUPI, or every one."""
    return DeviceListing(
        [device_view(index, supi) for supi in index.find(device)],
        {name: entry.snssai for name, entry in index.file.slices.items()},
        [] if device else [each.data.link for each in index.subscriptions.values() if not index.targets(each)],
    )


def device_view(index: PolicyIndex, supi: str) -> DeviceView:
    record, policy = index.record(supi), index.policy(supi)
    state, reason, _ = device_status(record, policy)
    pending = record.command.sections if record.command else {}
    sections = [
        SectionView(
            code, code not in pending and record.confirmed.get(code) == each.digest, each.rules, each.content.hex()
        )
        for code, each in policy.sections.items()
    ]
    gpsis = sorted({gpsi for named in index.applying_to(supi).values() for gpsi in named})
    gpsis = gpsis or [gpsi for gpsi, its in index.file.ursp.ues.items() if its == supi]
    advice = [line.format(url=index.file.ursp.root) for line in _NO_ANSWER_ADVICE if reason == NO_ANSWER]
    withdrawn = sorted({*record.confirmed, *pending} - policy.sections.keys())
    return DeviceView(supi, gpsis, state, reason, advice, sections, withdrawn)
