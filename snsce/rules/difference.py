"""Works out the calls to the NEF, by comparing the wanted guidance with the stored subscriptions."""

from collections.abc import Iterable, Mapping

from snsce.rules.assignments import Proposal, UeAssignments
from snsce.rules.guidance import Guidance, GuidanceResolver, ServicePolicy
from snsce.rules.status import GuidanceProgress

NefCalls = dict[str, Guidance | None]  # by target; None deletes its subscription


def for_proposal(policy: ServicePolicy, proposal: Proposal, progress: GuidanceProgress) -> NefCalls:
    """The difference that a request makes, and another try for those of its own UEs that have failed."""
    resolver = GuidanceResolver(policy, proposal.current)
    calls = _differing([*proposal.gpsis, *proposal.group_targets], resolver.wanted(proposal.gpsis), progress)
    # A request does not fail for a refusal that stood before it, and is about another's UE.
    calls = {target: guidance for target, guidance in calls.items() if not was_refused(progress, target, guidance)}
    for gpsi in proposal.assignment.gpsis if proposal.assignment else ():
        if (wanted := resolver.resolve(gpsi)) and (guidance := wanted.guidance):
            stored = progress.subscriptions.get(wanted.target)
            report = progress.report(stored, gpsi) if stored else None
            if not stored or stored.digest != guidance.digest or (report and report.state != "delivered"):
                calls[wanted.target] = guidance
    return calls


def for_service(policy: ServicePolicy, assignments: UeAssignments, progress: GuidanceProgress) -> NefCalls:
    wanted = GuidanceResolver(policy, assignments.current).wanted(assignments.gpsis)
    calls = _differing(wanted.keys() | progress.subscriptions.keys(), wanted, progress)
    # Revoked guidance is not sent again until the application asks again.
    return {target: guidance for target, guidance in calls.items() if not (guidance and progress.is_revoked(target))}


def was_refused(progress: GuidanceProgress, target: str, guidance: Guidance | None) -> bool:
    refusal = progress.refusals.get(target)
    return refusal is not None and refusal.digest == digest_of(guidance)


def digest_of(guidance: Guidance | None) -> str:
    return guidance.digest if guidance else ""


def _differing(targets: Iterable[str], wanted: Mapping[str, Guidance], progress: GuidanceProgress) -> NefCalls:
    calls = {}
    for target in targets:
        stored, guidance = progress.subscriptions.get(target), wanted.get(target)
        if (stored.digest if stored else "") != digest_of(guidance):
            calls[target] = guidance
    return calls
