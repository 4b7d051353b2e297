"""Turns a request into the configuration to store, or refuses it."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem, bad_input, too_large, try_later
from snsce.rules.assignments import GROUP_PREFIX, Proposal, UeAssignments
from snsce.rules.guidance import ServicePolicy
from snsce.rules.records import Configuration, SliceRequest
from snsce.rules.rights import Rights, Sender
from snsce.wire.geography import GeographicalArea
from snsce.wire.seal import MAX_ID, AdaptationRequest, AppRequirements, ServerRequest, TargetUe

SERVER_CONFIGURATION = "ss-nsa"
MAX_UES = 10_000
MAX_NAMED = 1_000_000  # by all the configurations of one service
_DISABLED_RETRY_SECONDS = 10


def check_configuration_id(configuration_id: str) -> None:
    if not 0 < len(configuration_id) <= MAX_ID:
        raise bad_input("MANDATORY_IE_INCORRECT", "{configurationId}", f"must have 1 to {MAX_ID} characters")


def existing(sender: Sender, assignments: UeAssignments, configuration_id: str) -> Configuration | None:
    """The stored configuration, if there is one. The sender must have rights to all its UEs."""
    configuration = assignments.configurations.get(configuration_id)
    if configuration and not sender.rights(assignments.service).has_all(configuration.requests):
        raise Problem(403, "NOT_AUTHORIZED", "this configuration names UEs that the sender's scope does not reach")
    return configuration


def required(sender: Sender, assignments: UeAssignments, configuration_id: str) -> Configuration:
    if not (configuration := existing(sender, assignments, configuration_id)):
        raise Problem(404, "RESOURCE_NOT_FOUND", f"the service has no configuration {configuration_id!r}")
    return configuration


def admit(
    sender: Sender,
    policy: ServicePolicy,
    assignments: UeAssignments,
    configuration_id: str,
    request: AdaptationRequest | ServerRequest | None,
) -> Configuration | None:
    """The configuration to store. A withdrawal has no request, and stores none."""
    if isinstance(request, AdaptationRequest):
        return _from_client(sender, policy, assignments, configuration_id, request)
    if request:
        return _from_server(sender, policy, assignments, request)
    required(sender, assignments, configuration_id)
    return None


def _from_client(
    sender: Sender, policy: ServicePolicy, assignments: UeAssignments, configuration_id: str, request: AdaptationRequest
) -> Configuration:
    """A request of TS 24.549, which replaces its configuration whole."""
    if request.val_ue_ids and request.val_group_id:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/valGroupId", "stands in place of valUeIds; give one of them")
    if not (request.val_ue_ids or request.val_group_id):
        raise bad_input("MANDATORY_IE_MISSING", "/valUeIds", "is missing; give it, or valGroupId")
    if configuration_id == SERVER_CONFIGURATION:
        raise Problem(403, "MODIFICATION_NOT_ALLOWED", "this configuration is set by POST /ss-nsa/v1/request")
    rights = sender.rights(policy.service)
    _check_ues(rights, request.val_ue_ids, "/valUeIds")
    if request.val_group_id and not (
        request.val_group_id in policy.service.groups and rights.has_group(request.val_group_id)
    ):
        raise _forbidden("/valGroupId", f"the sender may not adapt the group {request.val_group_id!r}")
    existing(sender, assignments, configuration_id)
    _check_slice(policy, request.slice_id, request.dnn, "/sliceId")
    area = request.app_reqs.area
    places = (
        *map(GeographicalArea, area.geographic_areas),
        *(GeographicalArea(civic_address=entry) for entry in area.civic_addresses),
    )
    ues = tuple(dict.fromkeys(request.val_ue_ids))
    wanted = SliceRequest(
        assignments.last_sequence + 1, request.slice_id, ues, request.val_group_id, request.dnn, places
    )
    return Configuration((wanted,), sender.identity, request.config_cause, tuple(_not_applied(request.app_reqs)))


def _from_server(
    sender: Sender, policy: ServicePolicy, assignments: UeAssignments, request: ServerRequest
) -> Configuration:
    """A request of TS 29.435, which leaves the UEs that it does not name as they were."""
    if request.snssai and request.net_slice_id:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/netSliceId", "stands in place of snssai; give one of them")
    ues = [TargetUe(name) for name in request.val_tgt_ue_ids]
    _check_ues(sender.rights(policy.service), ues, "/valTgtUeIds")
    before = existing(sender, assignments, SERVER_CONFIGURATION)
    snssai = _slice_asked_for(policy, request)
    _check_slice(policy, snssai, request.dnn, "/netSliceId" if request.net_slice_id else "/snssai")
    named = dict.fromkeys(ues)
    earlier = [
        replace(wanted, ues=others)
        for wanted in (before.requests if before else ())
        if (others := tuple(ue for ue in wanted.ues if ue not in named))
    ]
    wanted = SliceRequest(assignments.last_sequence + 1, snssai, tuple(named), dnn=request.dnn)
    return Configuration((*earlier, wanted), sender.identity)


def check_room(
    assignments: UeAssignments, configuration_id: str, configuration: Configuration, limit: int, ahead: int
) -> None:
    """`ahead` changes are about to be stored, and each may add a configuration."""
    if configuration_id not in assignments.configurations and len(assignments.configurations) + ahead >= limit:
        raise _full(f"{limit:,} configurations")
    growth = sum(len(wanted.ues or assignments.service.members(wanted.group_id)) for wanted in configuration.requests)
    growth -= assignments.ue_count(configuration_id)
    if growth > 0 and assignments.size + growth > MAX_NAMED:
        raise _full(f"{MAX_NAMED:,} UEs named by its configurations")


def adaptation_failure(proposal: Proposal, refused: dict[str, str]) -> Problem:
    """Names the refused UEs as the sender knows them, and does not name another configuration's UEs."""
    assignment = proposal.assignment
    names = {gpsi: f"the UE {str(ue)!r}" for ue, gpsi in assignment.ues.items()} if assignment else {}
    if assignment and assignment.group_target:
        names[assignment.group_target] = f"the group {assignment.request.group_id!r}"
    reasons = [
        f"{names[target]} was refused: {reason}"
        if target in names
        else f"the change was refused for {'a group' if target.startswith(GROUP_PREFIX) else 'a UE'} that it affects"
        for target, reason in refused.items()
    ]
    return Problem(403, "ADAPTATION_FAILURE", "; ".join(dict.fromkeys(reasons)))


def _full(limit: str) -> Problem:
    return try_later(429, "INSUFFICIENT_RESOURCES", f"the service is at the limit of {limit}; withdraw some", 60)


def _forbidden(member: str, reason: str) -> Problem:
    return Problem(403, "NOT_AUTHORIZED", reason, invalid=[(member, reason)])


def _check_ues(rights: Rights, ues: Sequence[TargetUe], member: str) -> None:
    if len(ues) > MAX_UES:
        raise too_large(f"{member}: has more than the limit of {MAX_UES:,} UEs")
    # One answer for a UE that is unknown and one that is another's, so that a device cannot probe for names.
    refused = [
        (f"{member}/{index}", f"the sender may not adapt {str(ue)!r}")
        for index, ue in enumerate(ues)
        if not (rights.service.gpsi_of(ue) and rights.has_ue(ue))
    ]
    if refused:
        raise Problem(403, "NOT_AUTHORIZED", refused[0][1], invalid=refused)


def _check_slice(policy: ServicePolicy, snssai: Snssai, dnn: str, member: str) -> None:
    if not (requested := policy.permitted(snssai)):
        choices = ", ".join(str(policy.network.slices[name].snssai) for name in policy.service.slices)
        raise _forbidden(member, f"the service may not use the slice {snssai}; it may use {choices}")
    if dnn and not requested.has_dnn(dnn):
        raise _forbidden("/dnn", f"the slice {snssai} does not reach the DNN {dnn!r}")
    if not policy.usable(requested):
        detail = f"the slice {snssai} is disabled, and has no alternative that the service can use"
        raise try_later(503, "SLICE_UNAVAILABLE", detail, _DISABLED_RETRY_SECONDS)


def _slice_asked_for(policy: ServicePolicy, request: ServerRequest) -> Snssai:
    named = request.net_slice_id
    if snssai := request.snssai or (named.snssai if named else None):
        return snssai
    slices = [policy.network.slices[name] for name in policy.service.slices]
    if named:
        slices = [entry for entry in slices if any(instance.id == named.nsi_id for instance in entry.instances)]
        if not slices:
            raise _forbidden("/netSliceId", "names no slice that the service may use; give its snssai or nsiId")
    slices = [entry for entry in slices if not request.dnn or entry.has_dnn(request.dnn)] or slices
    return next(filter(policy.usable, slices), slices[0]).snssai


def _not_applied(requirements: AppRequirements) -> Iterator[str]:
    """Guidance has no time or RAT, and an AF outside the core may not name its areas (TS 29.522 clause 5.11.2.3.5)."""
    area = requirements.area
    members = {
        "timeIntervals": requirements.time_intervals,
        "ratType": requirements.rat_type,
        "area/cellIds": area.cell_ids,
        "area/enodeBIds": area.enode_b_ids,
        "area/routingAreaIds": area.routing_area_ids,
        "area/trackingAreaIds": area.tracking_area_ids,
    }
    return (f"/appReqs/{name}" for name, value in members.items() if value)
