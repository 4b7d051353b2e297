"""Adds to the AMF coverage what is out of service at this moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from nssf.snapshot.coverage import AmfCoverage
from nssf.snapshot.plan import EVERY_SLICE, SlicePlan, Slices, TaZone
from shared.model.network import Slice, SliceInstance
from shared.wire.identifiers import Plmn

_MAX_CACHED = 10_000


@dataclass(frozen=True)
class Snapshot:
    """An immutable view of the network that selection and availability answer from."""

    coverage: AmfCoverage
    disabled: Slices = 0
    dormant: Slices = 0  # outside their validity windows
    disabled_instances: frozenset[str] = frozenset()
    replacing: Mapping[str, Slices] = field(default_factory=dict)  # by AMF: the disabled slices it will replace

    @cached_property
    def plan(self) -> SlicePlan:
        return self.coverage.plan

    def available(self, reachable: Slices, replacing: Slices = 0) -> Slices:
        """Of the slices that could be reached in a TA, those that can be now.

        An AMF that follows replacement events swaps a disabled slice for its alternative itself
        (TS 23.501 clause 5.15.19), so for it the slice is available wherever the alternative is too.
        """
        in_window = reachable & ~self.dormant
        available = running_worker = in_window & ~self.disabled
        if replacing:
            for entry in self.plan.each(in_window & self.disabled & replacing):
                if entry.alternative and running_worker & self.plan.named([entry.alternative]):
                    available |= self.plan.bits[entry.snssai]
        return available

    def alternative(self, entry: Slice) -> Slice | None:
        """The slice to use in place of this one, if it is in service itself."""
        if entry.alternative and not self.plan.named([entry.alternative]) & (self.disabled | self.dormant):
            return self.plan.network.slices[entry.alternative]
        return None

    def instances(self, entry: Slice, zone: TaZone) -> tuple[SliceInstance, ...]:
        return tuple(
            [
                instance
                for instance in entry.instances
                if instance.id not in self.disabled_instances
                and (instance.areas is None or zone.lies_in(instance.areas))
            ]
        )

    def available_alongside(self, bit: Slices, plmn: Plmn | None, home: Plmn | None, replacing: Slices) -> Slices:
        """The slices that are available in every TA of the PLMN where this one is; 0 if it is nowhere."""
        key = (bit, plmn, home, replacing)
        if (common := self._companions.get(key)) is None:
            common, profiles = EVERY_SLICE, self.coverage.profiles
            found = False
            for profile in profiles[plmn] if plmn else set().union(*profiles.values()):
                here = self.available(profile.reachable & ~profile.zone.closed_to(home), replacing)
                if here & bit:
                    common, found = common & here, True
            common = common if found else 0
            if len(self._companions) < _MAX_CACHED:
                self._companions[key] = common
        return common

    @cached_property
    def _companions(self) -> dict[object, Slices]:
        return {}


def dormant_at(plan: SlicePlan, now: datetime) -> Slices:
    timed = (entry for entry in plan.slices if entry.windows)
    return plan.having(entry for entry in timed if not any(window.is_open(now) for window in entry.windows))
