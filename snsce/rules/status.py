"""How far each UE's guidance has come."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from shared.wire.identifiers import Snssai
from snsce.rules.assignments import Assignment, UeAssignments
from snsce.rules.guidance import GuidanceResolver
from snsce.rules.policy import ServicePolicy
from snsce.rules.records import NefRefusal, NefReport, NefSubscription
from snsce.wire.nef import public_reason, without_secrets
from snsce.wire.seal import Status, UeState, UeStatus


class UeProgress(NamedTuple):
    """The state of one UE's guidance."""

    state: UeState
    in_force: Snssai | None = None
    reason: str = ""


def report_key(subscription_id: str, gpsi: str = "") -> str:
    """With no GPSI, the report is about every UE of the subscription."""
    return f"{subscription_id}/{gpsi}"


@dataclass(frozen=True)
class GuidanceProgress:
    """What is known of one service's guidance at the NEF."""

    subscriptions: Mapping[str, NefSubscription]  # by target
    refusals: Mapping[str, NefRefusal]  # by target
    reports: Mapping[str, NefReport]

    def report(self, subscription: NefSubscription, gpsi: str = "") -> NefReport | None:
        found = (self.reports.get(report_key(subscription.id, about)) for about in (gpsi, ""))
        current = (report for report in found if report and report.generation >= subscription.generation)
        return max(current, key=lambda report: (report.state == "revoked", report.received), default=None)

    def is_revoked(self, target: str, gpsi: str = "") -> bool:
        """Whether the network has revoked the target's subscription, or this member's part in it."""
        stored = self.subscriptions.get(target)
        report = self.report(stored, gpsi or target) if stored else None
        return report is not None and report.state == "revoked"

    def is_group_revoked(self, assignment: Assignment) -> bool:
        target = assignment.group_target
        return bool(target and all(self.is_revoked(target, gpsi) for gpsi in assignment.gpsis))

    def resolver(self, policy: ServicePolicy, assignments: UeAssignments) -> GuidanceResolver:
        return GuidanceResolver(policy, assignments.current, self.is_group_revoked)

    def of_ue(self, resolver: GuidanceResolver, assignment: Assignment, gpsi: str | None) -> UeProgress:
        if not gpsi or not (wanted := resolver.resolve(gpsi)):
            return UeProgress("failed", reason="the service no longer has this UE")
        stored = self.subscriptions.get(wanted.target)
        in_force = stored.snssai if stored else None
        if wanted.assignment is not assignment:
            return UeProgress("superseded", in_force)
        if not wanted.guidance:
            return UeProgress("failed", in_force, "the service may no longer use this slice or DNN")
        if self.is_revoked(wanted.target, gpsi):
            return UeProgress("revoked")
        if reason := resolver.policy.why_unavailable(resolver.policy.network.by_snssai[wanted.guidance.snssai]):
            return UeProgress("unavailable", in_force, f"{reason}, and has no alternative that the service can use")
        if not stored or stored.digest != wanted.guidance.digest:
            refusal = self.refusals.get(wanted.target)
            if refusal and refusal.digest == wanted.guidance.digest:
                return UeProgress("failed", in_force, public_reason(refusal.reason))
            return UeProgress("pending", in_force)
        report = self.report(stored, gpsi)
        if not report:
            return UeProgress("accepted", in_force)
        return UeProgress(report.state, in_force, report.reason and without_secrets(report.reason))


def status_of(
    policy: ServicePolicy, assignments: UeAssignments, progress: GuidanceProgress, name: str, shown_id: str
) -> Status:
    configuration = assignments.configurations[name]
    resolver, latest = progress.resolver(policy, assignments), configuration.requests[-1]
    rows = [
        (assignment.request, ue, progress.of_ue(resolver, assignment, gpsi))
        for assignment in assignments.by_configuration[name]
        for ue, gpsi in assignment.ues.items()
    ]
    guidance = resolver.guidance(assignments.by_configuration[name][-1], None)
    in_force, dnn = (guidance.snssai, guidance.dnn) if guidance else (None, "")
    # A move shows here once the NEF has accepted it for every UE.
    behind = (found.in_force for request, _, found in rows if request is latest and found.state == "pending")
    if earlier := next((snssai for snssai in behind if snssai and snssai != in_force), None):
        in_force, dnn = earlier, ""
    ues = tuple(
        UeStatus(
            found.state,
            ue.val_ue_id,
            ue.val_user_id,
            found.reason,
            None if request.snssai == latest.snssai else request.snssai,
            None if found.in_force == in_force else found.in_force,
        )
        for request, ue, found in rows
    )
    return Status(
        val_service_id=policy.service.id,
        configuration_id=shown_id,
        requested_slice=latest.snssai,
        ues=ues,
        slice_in_force=in_force,
        requested_dnn=latest.dnn,
        dnn_in_force=dnn,
        val_group_id=latest.group_id,
        config_cause=configuration.cause,
        not_applied=configuration.not_applied,
    )
