"""The guidance that is wanted: a function of the configurations, the file and the slices' state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from shared.model.network import Network, Slice
from shared.wire.identifiers import Snssai
from snsce.adaptation.holdings import Claim, HolderOf
from snsce.adaptation.records import Wish
from snsce.adaptation.services import Service, Traffic
from snsce.nef import wire


class Guidance(NamedTuple):
    snssai: Snssai
    dnn: str
    parameters: wire.ServiceParameters  # all but the target
    digest: str


@dataclass(frozen=True)
class Policy:
    """What one service may use at this moment."""

    network: Network
    service: Service
    replaced: Mapping[Snssai, Snssai | None]  # slices out of service, each with its alternative
    callback: str

    def permitted(self, snssai: Snssai | None) -> Slice | None:
        entry = self.network.by_snssai.get(snssai) if snssai else None
        return entry if entry and entry.name in self.service.slices else None

    def usable(self, requested: Slice) -> Slice | None:
        """The slice itself; or, while it is out of service, an alternative that will do."""
        if requested.snssai not in self.replaced:
            return requested
        alternative = self.replaced[requested.snssai]
        return None if alternative in self.replaced else self.permitted(alternative)

    def guidance(self, wish: Wish) -> Guidance | None:
        """None if the file no longer lets the service have this."""
        requested = self.permitted(wish.snssai)
        if not requested or (wish.dnn and not requested.has_dnn(wish.dnn)):
            return None
        # With nowhere to go the guidance stays, and the UE falls back on its other rules (TS 24.526 clause 4.2.2).
        chosen = self.usable(requested) or requested
        dnn = wish.dnn if chosen.has_dnn(wish.dnn) else ""
        route = wire.RouteSelection(chosen.snssai, dnn, 1, wish.places or None)
        parameters = wire.ServiceParameters(
            af_service_id=self.service.id,
            supp_feat=wire.FEATURES,
            ursp_guidance=(wire.UrspRule(_descriptor(self.service.traffic), (route,)),),
            sub_notif_events=(wire.DELIVERED, wire.NOT_DELIVERED),
            notification_destination=self.callback,
        )
        return Guidance(chosen.snssai, dnn, parameters, parameters.digest())


class Placement(NamedTuple):
    """Where one UE's guidance belongs: the target is its GPSI, or its group."""

    claim: Claim
    target: str
    guidance: Guidance | None


class Placer:
    """Looks UEs up against one state; make a new one when that changes."""

    def __init__(self, policy: Policy, holder: HolderOf) -> None:
        self._policy = policy
        self._holder = holder
        self._decided: dict[Claim, tuple[str | None, Guidance | None]] = {}

    def place(self, gpsi: str) -> Placement | None:
        if not (claim := self._holder(gpsi)):
            return None
        if claim not in self._decided:
            whole = claim.group_target and all(self._holder(member) is claim for member in claim.gpsis)
            self._decided[claim] = claim.group_target if whole else None, self._policy.guidance(claim.wish)
        group_target, guidance = self._decided[claim]
        return Placement(claim, group_target or gpsi, guidance)

    def wanted(self, gpsis: Iterable[str]) -> dict[str, Guidance]:
        """The subscriptions that these UEs need, by target."""
        return {found.target: found.guidance for found in map(self.place, gpsis) if found and found.guidance}


def _descriptor(traffic: Traffic) -> wire.TrafficDescriptor:
    apps: dict[str, wire.AppDescriptor] = {}
    for app in traffic.apps:
        apps.setdefault(app.os, wire.AppDescriptor(app.os, {})).app_ids[app.id] = app.id
    return wire.TrafficDescriptor(traffic.domains or None, apps or None, traffic.flows or None, traffic.dnns or None)
