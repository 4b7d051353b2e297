"""Decides which slices are valid and available for a UE, from its TA and its home PLMN."""

from nssf.selection.decision import SliceReason
from nssf.snapshot.coverage import TaProfile
from nssf.snapshot.plan import Slices
from nssf.snapshot.snapshot import Snapshot
from shared.wire.identifiers import Plmn, Snssai


class SelectionContext:
    """The slices that are available for one kind of TA, one home PLMN and one kind of AMF. Many queries share it."""

    __slots__ = ("available", "home", "instance_zone", "plan", "profile", "replacing", "snapshot")

    def __init__(self, snapshot: Snapshot, profile: TaProfile, home: Plmn | None, replacing: Slices) -> None:
        """`home` is given for a roamer only, and only one with an agreement."""
        self.snapshot = snapshot
        self.plan = snapshot.plan
        self.profile = profile
        self.home = home
        self.replacing = replacing
        self.available = snapshot.available(profile.reachable & ~profile.zone.closed_to(home), replacing, profile.zone)
        # Where no instance is regional, all zones share the slices that were encoded for answers.
        self.instance_zone = profile.zone if self.available & self.plan.with_regional_instances else self.plan.anywhere

    def to_serving(self, home_value: Snssai) -> Snssai | None:
        if self.home is None:
            return home_value
        if name := self.partner_map.get(home_value):
            return self.plan.network.slices[name].snssai
        return home_value if home_value.is_standard else None

    @property
    def partner_map(self) -> dict[Snssai, str]:
        partner = self.home and self.plan.network.partner(self.home)
        return partner.map if partner else {}

    def why_invalid(self, snssai: Snssai) -> SliceReason | None:
        """Why this slice is rejected in the whole PLMN, whatever the subscription, if it is."""
        if not (bit := self.plan.bit_of[snssai]):
            return SliceReason.UNKNOWN
        if not bit & self.profile.zone.in_plmn:
            return SliceReason.OTHER_PLMN
        return SliceReason.CLOSED if bit & self.plan.anywhere.closed_to(self.home) else None

    def why_closed(self, snssai: Snssai) -> SliceReason | None:
        """Why this slice is closed to this roamer in this TA, if it is."""
        return SliceReason.CLOSED_HERE if self.plan.bit_of[snssai] & self.profile.zone.closed_to(self.home) else None

    def why_unavailable(self, snssai: Snssai) -> SliceReason | None:
        """Why this valid slice is rejected in this TA, if it is."""
        bit, zone = self.plan.bit_of[snssai], self.profile.zone
        if bit & self.available:
            return None
        obstacles = (
            (self.snapshot.disabled, SliceReason.DISABLED),  # first what holds in every TA
            (self.snapshot.unusable, SliceReason.NO_INSTANCE),
            (~zone.offered, SliceReason.OUTSIDE_AREA),
            (zone.closed_to(self.home), SliceReason.CLOSED_HERE),
            (self.snapshot.dormant, SliceReason.OUTSIDE_WINDOW),
            (self.snapshot.without_instance(zone), SliceReason.NO_INSTANCE),
        )
        return next((why for slices, why in obstacles if bit & slices), SliceReason.NO_AMF)
