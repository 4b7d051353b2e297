"""How far each UE's guidance has come."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from shared.wire.identifiers import Snssai
from snsce.adaptation.guidance import Placer, Policy
from snsce.adaptation.holdings import Claim, Holdings
from snsce.adaptation.records import Refusal, Report, Subscription
from snsce.adaptation.wire import State, Status, Summary, UeStatus


class Standing(NamedTuple):
    state: State
    in_force: Snssai | None = None
    reason: str = ""


def report_key(subscription_id: str, gpsi: str = "") -> str:
    """With no GPSI, the report is about every UE of the subscription."""
    return f"{subscription_id}/{gpsi}"


@dataclass(frozen=True)
class Progress:
    """What is known of one service's guidance at the NEF."""

    subscriptions: Mapping[str, Subscription]  # by target
    refusals: Mapping[str, Refusal]  # by target
    reports: Mapping[str, Report]

    def report(self, subscription: Subscription, gpsi: str = "") -> Report | None:
        found = (self.reports.get(report_key(subscription.id, about)) for about in (gpsi, ""))
        current = (report for report in found if report and report.round >= subscription.round)
        return max(current, key=lambda report: (report.state == "revoked", report.received), default=None)

    def is_revoked(self, target: str) -> bool:
        held = self.subscriptions.get(target)
        report = self.report(held, target) if held else None
        return report is not None and report.state == "revoked"

    def standing(self, placer: Placer, claim: Claim, gpsi: str | None) -> Standing:
        if not gpsi or not (placement := placer.place(gpsi)):
            return Standing("failed", reason="the service no longer has this UE")
        held = self.subscriptions.get(placement.target)
        in_force = held.snssai if held else None
        if placement.claim is not claim:
            return Standing("superseded", in_force)
        if not placement.guidance:
            return Standing("failed", in_force, "the service may no longer use this slice or DNN")
        if self.is_revoked(placement.target):
            return Standing("revoked")
        if not held or held.digest != placement.guidance.digest:
            refusal = self.refusals.get(placement.target)
            if refusal and refusal.digest == placement.guidance.digest:
                return Standing("failed", in_force, refusal.reason)
            return Standing("pending", in_force)
        report = self.report(held, gpsi)
        if not report:
            return Standing("accepted", in_force)
        return Standing(report.state, None if report.state == "revoked" else in_force, report.reason)


def status_of(policy: Policy, holdings: Holdings, progress: Progress, configuration_id: str) -> Status:
    configuration, claims = holdings.configurations[configuration_id], holdings.claims[configuration_id]
    placer, latest = Placer(policy, holdings.holder), configuration.wishes[-1]
    rows = [
        (claim.wish, ue, progress.standing(placer, claim, gpsi)) for claim in claims for ue, gpsi in claim.ues.items()
    ]
    guidance = policy.guidance(latest)
    in_force, dnn = (guidance.snssai, guidance.dnn) if guidance else (None, "")
    # A move shows here once the NEF has taken it for every UE.
    behind = (found.in_force for wish, _, found in rows if wish is latest and found.state == "pending")
    if earlier := next((snssai for snssai in behind if snssai and snssai != in_force), None):
        in_force, dnn = earlier, ""
    ues = tuple(
        UeStatus(
            standing.state,
            ue.val_ue_id,
            ue.val_user_id,
            standing.reason,
            None if wish.snssai == latest.snssai else wish.snssai,
            None if standing.in_force == in_force else standing.in_force,
        )
        for wish, ue, standing in rows
    )
    return Status(
        val_service_id=policy.service.id,
        configuration_id=configuration_id,
        requested_slice=latest.snssai,
        ues=ues,
        slice_in_force=in_force,
        requested_dnn=latest.dnn,
        dnn_in_force=dnn,
        val_group_id=latest.group_id,
        config_cause=configuration.cause,
        not_applied=configuration.not_applied,
    )


def summary_of(holdings: Holdings, configuration_id: str) -> Summary:
    configuration = holdings.configurations[configuration_id]
    latest, count = configuration.wishes[-1], sum(len(claim.ues) for claim in holdings.claims[configuration_id])
    return Summary(configuration_id, latest.snssai, count, latest.group_id, configuration.cause)
