"""Decides which slices are valid and available for a UE, from its TA and its home PLMN."""

from nssf.selection.decision import SliceReason
from nssf.snapshot.coverage import TaProfile
from nssf.snapshot.snapshot import Snapshot
from shared.model.network import SliceInstance
from shared.wire.identifiers import Plmn, Snssai


class SelectionContext:
    """The TA, home PLMN and requesting NF of a query, and the slices that are available for them."""

    __slots__ = ("available", "home", "plan", "profile", "replacing", "requester", "snapshot")

    def __init__(self, snapshot: Snapshot, profile: TaProfile, home: Plmn | None, requester: str) -> None:
        """`home` is given for a roamer only, and only one with an agreement."""
        self.snapshot = snapshot
        self.plan = snapshot.plan
        self.profile = profile
        self.home = home
        self.requester = requester
        self.replacing = snapshot.replacing.get(requester, 0)
        reachable = profile.reachable & ~profile.zone.closed_to(home) if home else profile.reachable
        self.available = snapshot.available(reachable, self.replacing)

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

    def why_absent(self, snssai: Snssai) -> SliceReason | None:
        """Why the serving PLMN does not have this slice, if it does not."""
        bit = self.plan.bits.get(snssai)
        if bit is None:
            return SliceReason.UNKNOWN
        return None if bit & self.profile.zone.in_plmn else SliceReason.OTHER_PLMN

    def why_invalid(self, snssai: Snssai) -> SliceReason | None:
        """Why this slice is rejected in the whole PLMN, whatever the subscription, if it is."""
        if why := self.why_absent(snssai):
            return why
        return (
            SliceReason.CLOSED
            if self.home and self.plan.bits[snssai] & self.plan.anywhere.closed_to(self.home)
            else None
        )

    def why_unavailable(self, snssai: Snssai) -> SliceReason | None:
        """Why this valid slice is rejected in this TA, if it is."""
        bit, zone = self.plan.bits[snssai], self.profile.zone
        if bit & self.available:
            return None
        obstacles = (
            (~zone.offered, SliceReason.OUTSIDE_AREA),
            (zone.closed_to(self.home), SliceReason.CLOSED_HERE),
            (self.snapshot.dormant, SliceReason.OUTSIDE_WINDOW),
            (self.snapshot.disabled, SliceReason.DISABLED),
        )
        return next((why for slices, why in obstacles if bit & slices), SliceReason.NO_AMF)

    def instances(self, snssai: Snssai) -> tuple[SliceInstance, ...]:
        return self.snapshot.instances(self.plan.network.by_snssai[snssai], self.profile.zone)
