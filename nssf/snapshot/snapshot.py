"""Adds to the AMF coverage what is out of service at this moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from nssf.snapshot.coverage import AmfCoverage
from nssf.snapshot.plan import EVERY_SLICE, SlicePlan, Slices, TaZone
from shared.model.network import Slice, SliceInstance
from shared.wire.identifiers import Plmn

InstanceKey = tuple[str, str]  # the name of a slice, and the ID of one of its instances
_MAX_CACHED = 10_000


@dataclass(frozen=True)
class Snapshot:
    """An immutable view of the network that selection and availability answer from."""

    coverage: AmfCoverage
    disabled: Slices = 0
    dormant: Slices = 0  # outside their validity windows
    disabled_instances: frozenset[str] = frozenset()
    replacing: Mapping[str, Slices] = field(default_factory=dict)  # by AMF: the slices out of service that it replaces
    unhealthy: Mapping[InstanceKey, str] = field(default_factory=dict)  # with the reason, as "its NRF is gone"
    load: Mapping[InstanceKey, int] = field(default_factory=dict)  # in percent
    suspended_amfs: frozenset[str] = frozenset()

    @cached_property
    def plan(self) -> SlicePlan:
        return self.coverage.plan

    @cached_property
    def unusable(self) -> Slices:
        """The slices that list instances, none of which is usable anywhere that the slice is offered."""
        offered = usable = 0
        for zone in self.plan.distinct_zones:
            offered |= zone.offered
            usable |= zone.offered & ~self.without_instance(zone)
        return offered & ~usable

    @cached_property
    def out_of_service(self) -> Slices:
        return self.disabled | self.unusable

    def without_instance(self, zone: TaZone | None) -> Slices:
        """The slices that list instances, none of which is usable in this zone (TS 23.501 clause 5.15.5.2.1)."""
        if zone is None or zone.plmn is None:
            return self.unusable
        served = self._served[None]
        for area in zone.areas:
            served |= self._served.get(area, 0)
        return ~served

    def available(self, reachable: Slices, replacing: Slices = 0, zone: TaZone | None = None) -> Slices:
        """Of the slices that could be reached in a TA of this zone, those that can be now.

        An AMF that follows replacement events swaps a slice that is out of service for its alternative itself
        (TS 23.501 clause 5.15.19), so for it the slice is available wherever the alternative is too.
        """
        in_window = reachable & ~self.dormant
        available = in_service = in_window & ~self.disabled & ~self.without_instance(zone)
        if replacing:
            for entry in self.plan.each(in_window & self.out_of_service & replacing):
                if entry.alternative and in_service & self.plan.named([entry.alternative]):
                    available |= self.plan.bits[entry.snssai]
        return available

    def alternative(self, entry: Slice) -> Slice | None:
        """The slice to use in place of this one, if it is in service itself."""
        if entry.alternative and not self.plan.named([entry.alternative]) & (self.out_of_service | self.dormant):
            return self.plan.network.slices[entry.alternative]
        return None

    def why_out(self, entry: Slice, instance: SliceInstance) -> str | None:
        """Why this instance is out of service for this slice, if it is."""
        return "disabled" if instance.id in self.disabled_instances else self.unhealthy.get((entry.name, instance.id))

    def instances(self, entry: Slice, zone: TaZone) -> tuple[SliceInstance, ...]:
        """Those that are usable in this zone, the one with the largest share of sessions first."""
        usable = [each for each in entry.instances if zone.lies_in(each.areas) and not self.why_out(entry, each)]
        return tuple(sorted(usable, key=lambda instance: -instance.weight * self._spare(entry, instance)))

    def session_shares(self, entry: Slice, zone: TaZone) -> dict[SliceInstance, int]:
        """The instances that new sessions go to, each in proportion to its weight and its spare capacity."""
        usable = self.instances(entry, zone)
        weights = {each: each.weight for each in usable if each.weight} or dict.fromkeys(usable, 1)
        shares = {each: weight * spare for each, weight in weights.items() if (spare := self._spare(entry, each))}
        return shares or weights

    def available_alongside(self, bit: Slices, plmn: Plmn | None, home: Plmn | None, replacing: Slices) -> Slices:
        """The slices that are available in every TA of the PLMN where this one is; 0 if it is nowhere."""
        key = (bit, plmn, home, replacing)
        if (common := self._companions.get(key)) is None:
            common, profiles = EVERY_SLICE, self.coverage.profiles
            found = False
            for profile in profiles[plmn] if plmn else set().union(*profiles.values()):
                here = self.available(profile.reachable & ~profile.zone.closed_to(home), replacing, profile.zone)
                if here & bit:
                    common, found = common & here, True
            common = common if found else 0
            if len(self._companions) < _MAX_CACHED:
                self._companions[key] = common
        return common

    def _spare(self, entry: Slice, instance: SliceInstance) -> int:
        return max(0, 100 - self.load.get((entry.name, instance.id), 0))

    @cached_property
    def _served(self) -> dict[str | None, Slices]:
        """The slices that have an instance in service or list none, by area, and by None for everywhere."""
        served: dict[str | None, Slices] = {None: ~self.plan.having(e for e in self.plan.slices if e.instances)}
        for entry in self.plan.slices:
            for instance in entry.instances:
                for area in () if self.why_out(entry, instance) else instance.areas or [None]:
                    served[area] = served.get(area, 0) | self.plan.bits[entry.snssai]
        return served

    @cached_property
    def _companions(self) -> dict[object, Slices]:
        return {}


def dormant_at(plan: SlicePlan, now: datetime) -> Slices:
    timed = (entry for entry in plan.slices if entry.windows)
    return plan.having(entry for entry in timed if not any(window.is_open(now) for window in entry.windows))
