"""Turns a request into the configuration to store, or refuses it."""

from collections.abc import Sequence

from msgspec.structs import replace

from shared.wire.destinations import why_forbidden
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem, bad_input, too_large, try_later
from snsce.rules.assignments import Proposal, UeAssignments
from snsce.rules.identifiers import name_to_write, same_of_a_device
from snsce.rules.policy import ServicePolicy
from snsce.rules.records import Configuration, SliceRequest
from snsce.rules.rights import Rights, Sender
from snsce.rules.services import GROUP_PREFIX, ValService
from snsce.wire.geography import GeographicalArea
from snsce.wire.nef import public_reason
from snsce.wire.requests import ParsedRequest
from snsce.wire.seal import AdaptationRequest, ServerRequest, TargetUe

SERVER_CONFIGURATION = "ss-nsa"
MAX_UES = 10_000
_DISABLED_RETRY_SECONDS = 10


def admit(
    sender: Sender, policy: ServicePolicy, assignments: UeAssignments, asked_id: str, parsed: ParsedRequest, now: float
) -> tuple[str, Configuration]:
    """The configuration to store, and its name."""
    rights, request = sender.rights(policy.service), parsed.body
    name, owner = name_to_write(rights, assignments, asked_id), rights.owner
    earlier = before.requests if (before := assignments.configurations.get(name)) else ()
    if isinstance(request, ServerRequest):
        wanted, cause = _from_server(rights, policy, request), ""
        # TS 29.435 leaves the UEs that a request does not name as they were.
        named = set(wanted.ues)
        kept = [replace(old, ues=ues) for old in earlier if (ues := tuple(ue for ue in old.ues if ue not in named))]
    elif asked_id == SERVER_CONFIGURATION:
        raise Problem(403, "MODIFICATION_NOT_ALLOWED", "this configuration is set by POST /ss-nsa/v1/request")
    else:
        wanted, cause, kept = _from_client(rights, policy, request), request.config_cause, []
        # Repeating a request does not make its UEs new ones to a congested slice.
        same = (wanted.snssai, wanted.ues, wanted.group_id)
        now = next((old.since for old in earlier if (old.snssai, old.ues, old.group_id) == same), now)
        if rights.everything and not before and (found := same_of_a_device(assignments, asked_id, wanted)):
            name, owner = found, assignments.configurations[found].owner or ""
    if request.notif_uri and (reason := why_callback_forbidden(policy.service, request.notif_uri)):
        raise bad_input("OPTIONAL_IE_INCORRECT", "/notifUri", reason)
    wanted = replace(wanted, sequence=assignments.last_sequence + 1, since=now)
    return name, Configuration((*kept, wanted), sender.identity, cause, parsed.not_applied, owner)


def why_callback_forbidden(service: ValService, uri: str, resolved: Sequence[str] = ()) -> str | None:
    return why_forbidden(uri, service.callbacks, resolved, key=f"snsce.services.{service.id}.callbacks")


def _from_client(rights: Rights, policy: ServicePolicy, request: AdaptationRequest) -> SliceRequest:
    group_id = request.val_group_id
    if request.val_ue_ids and group_id:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/valGroupId", "stands in place of valUeIds; give one of them")
    if not (request.val_ue_ids or group_id):
        raise bad_input("MANDATORY_IE_MISSING", "/valUeIds", "is missing; give it, or valGroupId")
    _check_ues(rights, request.val_ue_ids, "/valUeIds")
    if group_id and not (group_id in policy.service.groups and rights.has_group(group_id)):
        raise _forbidden("/valGroupId", f"the sender may not adapt the group {group_id!r}")
    _check_slice(policy, request.slice_id, request.dnn, "/sliceId")
    area = request.app_reqs.area
    places = (
        *map(GeographicalArea, area.geographic_areas),
        *(GeographicalArea(civic_address=entry) for entry in area.civic_addresses),
    )
    return SliceRequest(0, request.slice_id, tuple(dict.fromkeys(request.val_ue_ids)), group_id, request.dnn, places)


def _from_server(rights: Rights, policy: ServicePolicy, request: ServerRequest) -> SliceRequest:
    if request.snssai and request.net_slice_id:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/netSliceId", "stands in place of snssai; give one of them")
    ues = [TargetUe(name) for name in request.val_tgt_ue_ids]
    _check_ues(rights, ues, "/valTgtUeIds")
    snssai = _slice_asked_for(policy, request)
    _check_slice(policy, snssai, request.dnn, "/netSliceId" if request.net_slice_id else "/snssai")
    return SliceRequest(0, snssai, tuple(dict.fromkeys(ues)), dnn=request.dnn)


def adaptation_failure(proposal: Proposal, refused: dict[str, str]) -> Problem:
    """Names the refused UEs as the sender knows them, and does not name another configuration's UEs."""
    assignment = proposal.assignment
    names = {gpsi: f"the UE {str(ue)!r}" for ue, gpsi in assignment.ues.items()} if assignment else {}
    if assignment and assignment.group_target:
        names[assignment.group_target] = f"the group {assignment.request.group_id!r}"
    reasons = [
        f"{names[target]} was refused: {public_reason(reason)}"
        if target in names
        else f"the change was refused for {'a group' if target.startswith(GROUP_PREFIX) else 'a UE'} that it affects"
        for target, reason in refused.items()
    ]
    return Problem(403, "ADAPTATION_FAILURE", "; ".join(dict.fromkeys(reasons)))


def _forbidden(member: str, reason: str) -> Problem:
    return Problem(403, "NOT_AUTHORIZED", reason, invalid=[(member, reason)])


def _check_ues(rights: Rights, ues: Sequence[TargetUe], member: str) -> None:
    if len(ues) > MAX_UES:
        raise too_large(f"{member}: has more than the limit of {MAX_UES:,} UEs")
    # One answer for a UE that is unknown and one that is another's, so that a device cannot probe for names.
    refused = [
        (f"{member}/{index}", f"the sender may not adapt {str(ue)!r}, or the service has no such UE")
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
    # A slice that is only outside its window is accepted, so that guidance can be in place when the window opens.
    if policy.is_disabled(requested) and not policy.usable(requested):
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
