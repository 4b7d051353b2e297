"""The guidance that is wanted: a function of the configurations, the file and the slices' state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from shared.model.network import Network, Slice
from shared.wire.identifiers import Snssai
from snsce.rules.assignments import Assignment, AssignmentOf
from snsce.rules.records import SliceRequest
from snsce.rules.services import ServiceTraffic, ValService
from snsce.wire import nef


class Guidance(NamedTuple):
    """The URSP guidance for one UE or group."""

    snssai: Snssai
    dnn: str
    parameters: nef.ServiceParameters  # all but the target
    digest: str


@dataclass(frozen=True)
class ServicePolicy:
    """What one service may use at this moment."""

    network: Network
    service: ValService
    replaced: Mapping[Snssai, Snssai | None]  # slices out of service, each with its alternative
    callback: str

    def permitted(self, snssai: Snssai | None) -> Slice | None:
        entry = self.network.by_snssai.get(snssai) if snssai else None
        return entry if entry and entry.name in self.service.slices else None

    def usable(self, requested: Slice) -> Slice | None:
        """The slice itself; or, while it is out of service, an alternative that the service may use."""
        if requested.snssai not in self.replaced:
            return requested
        alternative = self.replaced[requested.snssai]
        return None if alternative in self.replaced else self.permitted(alternative)

    def guidance(self, request: SliceRequest) -> Guidance | None:
        """None if the file no longer lets the service have this."""
        requested = self.permitted(request.snssai)
        if not requested or (request.dnn and not requested.has_dnn(request.dnn)):
            return None
        # With no alternative the guidance stays, and the UE falls back on its other rules (TS 24.526 clause 4.2.2).
        chosen = self.usable(requested) or requested
        dnn = request.dnn if chosen.has_dnn(request.dnn) else ""
        route = nef.RouteSelection(chosen.snssai, dnn, 1, request.places or None)
        parameters = nef.ServiceParameters(
            af_service_id=self.service.id,
            supp_feat=nef.FEATURES,
            ursp_guidance=(nef.UrspRule(_descriptor(self.service.traffic), (route,)),),
            sub_notif_events=(nef.DELIVERED, nef.NOT_DELIVERED),
            notification_destination=self.callback,
        )
        return Guidance(chosen.snssai, dnn, parameters, parameters.digest())


class UeGuidance(NamedTuple):
    """The guidance wanted for one UE, and its target at the NEF: the UE's GPSI, or its group."""

    assignment: Assignment
    target: str
    guidance: Guidance | None


class GuidanceResolver:
    """Finds each UE's wanted guidance. It caches, so make a new one when the state changes."""

    def __init__(self, policy: ServicePolicy, current: AssignmentOf) -> None:
        self._policy = policy
        self._current = current
        self._decided: dict[Assignment, tuple[str | None, Guidance | None]] = {}

    def resolve(self, gpsi: str) -> UeGuidance | None:
        if not (assignment := self._current(gpsi)):
            return None
        if assignment not in self._decided:
            whole = assignment.group_target and all(self._current(member) is assignment for member in assignment.gpsis)
            self._decided[assignment] = (
                assignment.group_target if whole else None,
                self._policy.guidance(assignment.request),
            )
        group_target, guidance = self._decided[assignment]
        return UeGuidance(assignment, group_target or gpsi, guidance)

    def wanted(self, gpsis: Iterable[str]) -> dict[str, Guidance]:
        """The subscriptions that these UEs need, by target."""
        return {found.target: found.guidance for found in map(self.resolve, gpsis) if found and found.guidance}


def _descriptor(traffic: ServiceTraffic) -> nef.TrafficDescriptor:
    apps: dict[str, nef.ApplicationDescriptor] = {}
    for app in traffic.apps:
        apps.setdefault(app.os, nef.ApplicationDescriptor(app.os, {})).app_ids[app.id] = app.id
    return nef.TrafficDescriptor(traffic.domains or None, apps or None, traffic.flows or None, traffic.dnns or None)
