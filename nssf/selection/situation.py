"""Where a UE is and where it is from, and so which slices are valid and available to it."""

from nssf.selection.decision import Why
from nssf.snapshot.coverage import Place
from nssf.snapshot.snapshot import Snapshot
from shared.model.network import SliceInstance
from shared.wire.identifiers import Plmn, Snssai


class Situation:
    __slots__ = ("available", "home", "place", "plan", "replacing", "requester", "snapshot")

    def __init__(self, snapshot: Snapshot, place: Place, home: Plmn | None, requester: str) -> None:
        """`home` is given for a roamer only, and only one with an agreement."""
        self.snapshot = snapshot
        self.plan = snapshot.plan
        self.place = place
        self.home = home
        self.requester = requester
        self.replacing = snapshot.replacing.get(requester, 0)
        reachable = place.reachable & ~place.zone.closed_to(home) if home else place.reachable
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

    def why_absent(self, snssai: Snssai) -> Why | None:
        """Why the serving PLMN does not have this slice, if it does not."""
        bit = self.plan.bits.get(snssai)
        if bit is None:
            return Why.UNKNOWN
        return None if bit & self.place.zone.in_plmn else Why.OTHER_PLMN

    def why_invalid(self, snssai: Snssai) -> Why | None:
        """Why no TA would do, subscription aside."""
        if why := self.why_absent(snssai):
            return why
        return Why.CLOSED if self.home and self.plan.bits[snssai] & self.plan.anywhere.closed_to(self.home) else None

    def why_unavailable(self, snssai: Snssai) -> Why | None:
        """Why this TA will not do, for a valid slice."""
        bit, zone = self.plan.bits[snssai], self.place.zone
        if bit & self.available:
            return None
        obstacles = (
            (~zone.offered, Why.OUTSIDE_AREA),
            (zone.closed_to(self.home), Why.CLOSED_HERE),
            (self.snapshot.dormant, Why.OUTSIDE_WINDOW),
            (self.snapshot.disabled, Why.DISABLED),
        )
        return next((why for slices, why in obstacles if bit & slices), Why.NO_AMF)

    def instances(self, snssai: Snssai) -> tuple[SliceInstance, ...]:
        return self.snapshot.instances(self.plan.network.by_snssai[snssai], self.place.zone)
