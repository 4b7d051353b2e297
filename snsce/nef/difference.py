"""What must be sent to the NEF. No I/O."""

from collections.abc import Iterable, Mapping

from snsce.adaptation.guidance import Guidance, Placer, Policy
from snsce.adaptation.holdings import Holdings, Proposal
from snsce.adaptation.status import Progress

Calls = dict[str, Guidance | None]  # by target; None deletes its subscription


def for_proposal(policy: Policy, proposal: Proposal, progress: Progress) -> Calls:
    """The difference that a request makes, and another try for those of its own UEs that have failed."""
    placer = Placer(policy, proposal.holder)
    calls = _differing([*proposal.gpsis, *proposal.group_targets], placer.wanted(proposal.gpsis), progress)
    # A request does not fail for a refusal that stood before it, and is about another's UE.
    calls = {target: guidance for target, guidance in calls.items() if not was_refused(progress, target, guidance)}
    for gpsi in proposal.claim.gpsis if proposal.claim else ():
        if (placement := placer.place(gpsi)) and (guidance := placement.guidance):
            held = progress.subscriptions.get(placement.target)
            report = progress.report(held, gpsi) if held else None
            if not held or held.digest != guidance.digest or (report and report.state != "delivered"):
                calls[placement.target] = guidance
    return calls


def for_service(policy: Policy, holdings: Holdings, progress: Progress) -> Calls:
    wanted = Placer(policy, holdings.holder).wanted(holdings.gpsis)
    calls = _differing(wanted.keys() | progress.subscriptions.keys(), wanted, progress)
    # What the network has revoked stays away until the application asks again.
    return {target: guidance for target, guidance in calls.items() if not (guidance and progress.is_revoked(target))}


def was_refused(progress: Progress, target: str, guidance: Guidance | None) -> bool:
    refusal = progress.refusals.get(target)
    return refusal is not None and refusal.digest == digest_of(guidance)


def digest_of(guidance: Guidance | None) -> str:
    return guidance.digest if guidance else ""


def _differing(targets: Iterable[str], wanted: Mapping[str, Guidance], progress: Progress) -> Calls:
    calls = {}
    for target in targets:
        held, guidance = progress.subscriptions.get(target), wanted.get(target)
        if (held.digest if held else "") != digest_of(guidance):
            calls[target] = guidance
    return calls
