"""The guidance that is wanted: a function of the configurations, the file and the slices' state."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from shared.model.network import Slice
from shared.wire.identifiers import Snssai
from shared.wire.traffic import ANDROID_OS_ID, BASIC_CAPABILITIES
from snsce.rules.assignments import Assignment, AssignmentOf
from snsce.rules.policy import ServicePolicy
from snsce.rules.records import SliceRequest
from snsce.rules.services import Application, ServiceTraffic, ValService
from snsce.wire import nef


class Guidance(NamedTuple):
    """The URSP guidance for one UE or group."""

    snssai: Snssai
    dnn: str
    parameters: nef.ServiceParameters  # all but the target and the callback
    digest: str


class UeGuidance(NamedTuple):
    """The guidance wanted for one UE, and its target at the NEF: the UE's GPSI, or its group."""

    assignment: Assignment
    target: str
    guidance: Guidance | None


class GuidanceResolver:
    """Finds each UE's wanted guidance. It caches, so make a new one when the state changes."""

    def __init__(self, policy: ServicePolicy, current: AssignmentOf, is_revoked: Callable[[Assignment], bool]) -> None:
        self.policy = policy
        self.revoked_groups: set[str] = set()  # among the targets that have been resolved
        self._current = current
        self._is_revoked = is_revoked
        self._guidance: dict[tuple[Assignment, Slice], Guidance] = {}
        self._group_targets: dict[Assignment, str | None] = {}

    def guidance(self, assignment: Assignment, gpsi: str | None) -> Guidance | None:
        """None if the file no longer lets the service have this."""
        request = assignment.request
        requested = self.policy.permitted(request.snssai)
        if not requested or (request.dnn and not requested.has_dnn(request.dnn)):
            return None
        chosen = self.policy.slice_for(requested, request.since, gpsi)
        if (assignment, chosen) not in self._guidance:
            self._guidance[assignment, chosen] = _guidance(self.policy.service, request, chosen)
        return self._guidance[assignment, chosen]

    def resolve(self, gpsi: str) -> UeGuidance | None:
        if not (assignment := self._current(gpsi)):
            return None
        if assignment not in self._group_targets:
            self._group_targets[assignment] = self._group_target(assignment)
        return UeGuidance(assignment, self._group_targets[assignment] or gpsi, self.guidance(assignment, gpsi))

    def wanted(self, gpsis: Iterable[str]) -> dict[str, Guidance]:
        """The subscriptions that these UEs need, by target."""
        return {found.target: found.guidance for found in map(self.resolve, gpsis) if found and found.guidance}

    def _group_target(self, assignment: Assignment) -> str | None:
        """A group is one subscription while all its members want the same guidance."""
        if not (target := assignment.group_target):
            return None
        if self._is_revoked(assignment):  # splitting it would send the revoked guidance again
            self.revoked_groups.add(target)
            return target
        if any(self._current(member) is not assignment for member in assignment.gpsis):
            return None
        slices = {found and found.snssai for found in (self.guidance(assignment, each) for each in assignment.gpsis)}
        return target if len(slices) == 1 else None


def _guidance(service: ValService, request: SliceRequest, chosen: Slice) -> Guidance:
    dnn = request.dnn if chosen.has_dnn(request.dnn) else ""
    route = nef.RouteSelection(chosen.snssai, dnn, 1, request.places or None)
    extended = nef.EXT_CONN_CAPABILITY if set(service.traffic.capabilities) - set(BASIC_CAPABILITIES) else 0
    parameters = nef.ServiceParameters(
        af_service_id=service.id,
        supp_feat=f"{nef.AF_NOTIFICATIONS | nef.AF_GUIDE_URSP | extended:x}",
        ursp_guidance=(nef.UrspRule(_descriptor(service.traffic), (route,)),),
        sub_notif_events=(nef.DELIVERED, nef.NOT_DELIVERED),
    )
    return Guidance(chosen.snssai, dnn, parameters, parameters.digest())


def _descriptor(traffic: ServiceTraffic) -> nef.TrafficDescriptor:
    apps: dict[str, nef.ApplicationDescriptor] = {}
    for app in (*traffic.apps, *(Application(ANDROID_OS_ID, name) for name in traffic.categories)):
        apps.setdefault(app.os, nef.ApplicationDescriptor(app.os, {})).app_ids[app.id] = app.id
    return nef.TrafficDescriptor(
        traffic.domains or None, apps or None, traffic.flows or None, traffic.dnns or None, traffic.capabilities or None
    )
