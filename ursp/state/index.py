"""Finds the subscriptions of each device and its policy, and keeps them current as the store and the file change."""

import weakref
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import cast

from shared.store import Changed, Store
from shared.wire.problem import Problem
from ursp.rules.delivery import DeviceRecord
from ursp.rules.policy import RouteDefaults, UePolicy, build_policy
from ursp.settings import UrspFile
from ursp.state.records import DEVICES, SUBSCRIPTIONS, GuidanceRecord
from ursp.wire.service_parameter import PduSessionType

_NEW_DEVICE = DeviceRecord()


class PolicyIndex:
    """The stored subscriptions by device, and the policy that they make for each."""

    def __init__(self, store: Store, file: UrspFile) -> None:
        self.store = store
        self._listeners: list[Callable[[Collection[str]], None]] = []
        self._targets: dict[str, dict[str, str]] = {}  # by subscription ID: GPSI to SUPI
        self._by_device: dict[str, dict[str, tuple[str, ...]]] = {}  # by SUPI: subscription ID to GPSIs
        self._policies: dict[str, UePolicy] = {}  # by SUPI
        # The members of a group have the same policy, which is built once.
        self._by_version: weakref.WeakValueDictionary[str, UePolicy] = weakref.WeakValueDictionary()
        self.use(file)
        store.watch(self._store_changed)

    def use(self, file: UrspFile) -> None:
        self.file = file
        route, session_type = file.ursp.default_route, cast(PduSessionType, file.ursp.session_type.upper())
        snssai = file.slices[route.slice or next(iter(file.slices))].snssai
        self._defaults = RouteDefaults(snssai, route.dnn or "", session_type)
        self._policies.clear()
        self._by_version.clear()
        self._announce(self._reindex(self.subscriptions) | self.devices())

    def on_change(self, listener: Callable[[Collection[str]], None]) -> None:
        """The listener gets the SUPIs of the devices whose policy or record may have changed."""
        self._listeners.append(listener)

    @property
    def subscriptions(self) -> Mapping[str, GuidanceRecord]:
        return self.store.rows(SUBSCRIPTIONS)

    def devices(self) -> set[str]:
        """The SUPIs of the devices that have guidance, or may still hold rules."""
        holding = (supi for supi, record in self.store.rows(DEVICES).items() if record.confirmed or record.command)
        return {*self._by_device, *holding}

    def find(self, device: str | None) -> list[str]:
        """The SUPI that a GPSI or a SUPI stands for or, given None, every one. Raises a Problem."""
        if device is None:
            return sorted(self.devices())
        known = {each.data.gpsi: each.supi for each in self.subscriptions.values() if each.supi} | self.file.ursp.ues
        if device not in known and device not in (*known.values(), *self.store.rows(DEVICES)):
            raise Problem(404, "USER_NOT_FOUND", f"{device} is not under ursp.ues, and no subscription names it")
        return [known.get(device, device)]

    def record(self, supi: str) -> DeviceRecord:
        return self.store.rows(DEVICES).get(supi, _NEW_DEVICE)

    def applying_to(self, supi: str) -> Mapping[str, tuple[str, ...]]:
        """The IDs of a device's subscriptions, each with the GPSIs by which it names the device."""
        return self._by_device.get(supi, {})

    def targets(self, subscription: GuidanceRecord) -> dict[str, str]:
        """GPSI to SUPI, for the devices that a subscription applies to."""
        data, settings = subscription.data, self.file.ursp
        if data.any_ue_ind:
            return settings.ues
        if data.external_group_id:
            return {gpsi: settings.ues[gpsi] for gpsi in settings.groups.get(data.external_group_id, ())}
        supi = settings.ues.get(data.gpsi, subscription.supi)
        return {data.gpsi: supi} if supi else {}

    def policy(self, supi: str) -> UePolicy:
        if (policy := self._policies.get(supi)) is None:
            guidance = {name: self.subscriptions[name] for name in self.applying_to(supi)}
            version = self._version(guidance)
            if (policy := self._by_version.get(version)) is None:
                policy = self._by_version[version] = self._build(guidance)
            self._policies[supi] = policy
        return policy

    def would_fit(self, subscription_id: str, subscription: GuidanceRecord) -> bool:
        """Whether each of its devices has room for it, without displacing other guidance."""
        devices = set(self.targets(subscription).values())
        for others in {frozenset(self.applying_to(supi).keys() - {subscription_id}) for supi in devices} or {
            frozenset()
        }:
            guidance = {name: self.subscriptions[name] for name in others}
            left_out = self._build(guidance | {subscription_id: subscription}).left_out
            if left_out and not set(left_out) <= set(self._build(guidance).left_out):
                return False
        return True

    def _build(self, guidance: Mapping[str, GuidanceRecord]) -> UePolicy:
        latest_first = sorted(guidance, key=lambda name: (guidance[name].created, name), reverse=True)
        ordered = {name: guidance[name].data for name in latest_first}
        return build_policy(ordered, self._defaults, self._version(guidance))

    def _version(self, guidance: Mapping[str, GuidanceRecord]) -> str:
        return " ".join(sorted(f"{name}/{subscription.version}" for name, subscription in guidance.items()))

    async def _store_changed(self, changed: Changed) -> None:
        self._announce(self._reindex(changed.get(SUBSCRIPTIONS, ())) | changed.get(DEVICES, set()))

    def _reindex(self, subscription_ids: Iterable[str]) -> set[str]:
        affected: set[str] = set()
        for name in subscription_ids:
            for supi in set(self._targets.pop(name, {}).values()):
                affected.add(supi)
                del self._by_device[supi][name]
                if not self._by_device[supi]:
                    del self._by_device[supi]
            if subscription := self.subscriptions.get(name):
                self._targets[name] = self.targets(subscription)
                for gpsi, supi in self._targets[name].items():
                    affected.add(supi)
                    applying = self._by_device.setdefault(supi, {})
                    applying[name] = (*applying.get(name, ()), gpsi)
        for supi in affected:
            self._policies.pop(supi, None)
        return affected

    def _announce(self, supis: Collection[str]) -> None:
        for listener in self._listeners:
            listener(supis)
