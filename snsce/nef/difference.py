"""What must be sent to the NEF, and what its listing says about our records. No I/O."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from snsce.adaptation.guidance import Guidance, Placer, Policy
from snsce.adaptation.holdings import Holdings, Proposal
from snsce.adaptation.records import Subscription
from snsce.adaptation.status import Progress
from snsce.nef.client import Listed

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
    return _differing(wanted.keys() | progress.subscriptions.keys(), wanted, progress)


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


class Findings(NamedTuple):
    corrections: dict[str, Subscription | None]  # to our records, by target
    doubles: list[str]  # the IDs of subscriptions for a target that has another


def compare(listing: Iterable[Listed], progress: Progress, secret: str, callback: str | None, round_: int) -> Findings:
    """Holds one service's part of the listing against the records. With `callback`, one that has another is stale."""
    known = {held.id for held in progress.subscriptions.values()}
    ours = defaultdict(list)
    for entry in listing:
        if entry.id in known or f"/{secret}/" in entry.shown.notification_destination:
            ours[entry.target].append(entry)
    findings = Findings({}, [])
    for target, entries in ours.items():
        held = progress.subscriptions.get(target)
        same = next((entry for entry in entries if held and entry.id in (held.id, "")), None)
        kept = same or entries[0]
        findings.doubles.extend(entry.id for entry in entries if entry.id and entry is not kept)
        digest, destination = kept.shown.digest(), kept.shown.notification_destination
        moved = bool(callback and destination and destination != callback)
        unchanged = same and held and digest in (held.echo, held.digest) and not moved
        if not unchanged and (found := held.id if same and held else kept.id):
            stored = "moved" if moved else digest
            findings.corrections[target] = Subscription(found, stored, digest, round_, kept.shown.snssai)
    for target, held in progress.subscriptions.items():
        report = progress.report(held, target)
        # What the network has revoked stays away until the application asks again.
        if target not in ours and not (report and report.state == "revoked"):
            findings.corrections[target] = None
    return findings
