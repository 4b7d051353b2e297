"""Works out the calls to the NEF, by comparing the wanted guidance with the stored subscriptions."""

from collections.abc import Iterable

from snsce.rules.assignments import Assignment, Proposal, UeAssignments
from snsce.rules.guidance import Guidance, GuidanceResolver
from snsce.rules.policy import ServicePolicy
from snsce.rules.status import GuidanceProgress

NefCalls = dict[str, Guidance | None]  # by target; None deletes its subscription


def for_proposal(policy: ServicePolicy, proposal: Proposal, progress: GuidanceProgress) -> NefCalls:
    """The difference that a request makes, and another try for those of its own UEs that have failed."""

    def stays_revoked(assignment: Assignment) -> bool:
        return assignment is not proposal.assignment and progress.is_group_revoked(assignment)

    resolver = GuidanceResolver(policy, proposal.current, stays_revoked)
    calls = _differing([*proposal.gpsis, *proposal.group_targets], resolver, proposal.gpsis, progress)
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
    return _differing(progress.subscriptions, progress.resolver(policy, assignments), assignments.gpsis, progress)


def was_refused(progress: GuidanceProgress, target: str, guidance: Guidance | None) -> bool:
    refusal = progress.refusals.get(target)
    return refusal is not None and refusal.digest == digest_of(guidance)


def digest_of(guidance: Guidance | None) -> str:
    return guidance.digest if guidance else ""


def _differing(
    targets: Iterable[str], resolver: GuidanceResolver, gpsis: Iterable[str], progress: GuidanceProgress
) -> NefCalls:
    """Among these targets, and those that these UEs need. Revoked guidance waits for the application to ask again."""
    wanted, calls = resolver.wanted(gpsis), {}
    for target in dict.fromkeys((*targets, *wanted)):
        stored, guidance = progress.subscriptions.get(target), wanted.get(target)
        differs = (stored.digest if stored else "") != digest_of(guidance)
        if differs and not (guidance and (target in resolver.revoked_groups or progress.is_revoked(target))):
            calls[target] = guidance
    return calls
