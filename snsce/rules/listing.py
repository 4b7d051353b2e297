"""Reads the NEF's list of subscriptions, and compares it with our records.

A subscription that looks lost is made again, so a NEF's small deviations must not look like a loss.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote

import msgspec

from snsce.rules.records import NefSubscription
from snsce.rules.services import GROUP_PREFIX
from snsce.rules.status import GuidanceProgress
from snsce.wire.nef import ServiceParameters, subscription_id

_AF = re.compile("/v1/([^/]+)/subscriptions/")


class ListedSubscription(NamedTuple):
    """A subscription as the NEF shows it."""

    id: str  # empty if the NEF gives no `self`
    shown: ServiceParameters

    @property
    def target(self) -> str:
        return self.shown.gpsi or GROUP_PREFIX + self.shown.external_group_id.removeprefix(GROUP_PREFIX)

    def marked_for(self, secret: str) -> str:
        """The service that its callback names, if the callback is ours."""
        return unquote(self.shown.notification_destination.partition(f"/{secret}/")[2])

    def shows(self, stored: NefSubscription) -> bool:
        return self.shown.digest() == stored.digest or self.shown.normalised_digest() == stored.shown_digest


def read(content: bytes | msgspec.Raw) -> ServiceParameters | None:
    """A null counts as absent. Guidance that is in no form of ours is left out."""
    try:
        try:
            return msgspec.json.decode(content, type=ServiceParameters)
        except msgspec.ValidationError:
            members = _without_nulls(msgspec.json.decode(content, type=dict[str, Any]))
        try:
            return msgspec.convert(members, ServiceParameters)
        except msgspec.ValidationError:
            return msgspec.convert(members | {"urspGuidance": []}, ServiceParameters)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def read_all(content: bytes, af_id: str) -> list[ListedSubscription]:
    """Raises a DecodeError. Another AF's subscriptions are left out: their IDs can be the same as ours."""
    entries = msgspec.json.decode(content or b"[]", type=list[msgspec.Raw] | None) or ()
    return [
        ListedSubscription(subscription_id(shown.link), shown)
        for shown in filter(None, map(read, entries))
        if not (owner := _AF.search(shown.link)) or unquote(owner[1]) == af_id
    ]


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nulls(member) for name, member in value.items() if member is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


class AuditFindings(NamedTuple):
    """How a listing differs from the records."""

    corrections: dict[str, NefSubscription | None]  # to our records, by target
    duplicates: list[str]  # the IDs of subscriptions for a target that has another
    to_look_up: set[str]  # IDs to ask the NEF for one by one, before the findings are trusted
    revoked: list[NefSubscription]  # those of groups that the NEF has removed after a revocation


def compare(
    listing: Iterable[ListedSubscription],
    progress: GuidanceProgress,
    secret: str,
    callback: str | None,
    generation: int,
) -> AuditFindings:
    """Compares one service's part of the listing with the records. With `callback`, any other callback is stale."""
    findings, ours = AuditFindings({}, [], set(), []), _ours(listing, progress.subscriptions, secret)
    for target, entries in ours.items():
        stored = progress.subscriptions.get(target)
        recorded = [entry for entry in entries if stored and entry.id in (stored.id, "")]
        intact = next((entry for entry in recorded if stored and entry.shows(stored)), None)
        kept = intact or max(recorded or entries, key=lambda entry: bool(entry.id))
        found = stored.id if stored and recorded else kept.id
        findings.duplicates.extend(entry.id for entry in entries if entry.id not in ("", found))
        moved = callback and kept.shown.notification_destination not in ("", callback)
        if found and (moved or not intact):
            digest = "moved" if moved else kept.shown.digest()
            findings.corrections[target] = NefSubscription(
                found, digest, kept.shown.normalised_digest(), generation, kept.shown.snssai
            )
    for target, stored in progress.subscriptions.items():
        if target not in ours and not progress.is_revoked(target):
            findings.to_look_up.add(stored.id)
            if target.startswith(GROUP_PREFIX) and _has_a_revoked_member(progress, stored):
                findings.revoked.append(stored)
            else:
                findings.corrections[target] = None
    if any(not entry.id for entries in ours.values() for entry in entries):
        findings.to_look_up.update(unrecorded_ids(progress))
    return findings


def unrecorded_ids(progress: GuidanceProgress) -> set[str]:
    """Without a listing, or without `self`, only a callback can tell the ID of a subscription whose answer was lost."""
    known = {stored.id for stored in progress.subscriptions.values()}
    return {name.partition("/")[0] for name in progress.reports} - known


def _has_a_revoked_member(progress: GuidanceProgress, stored: NefSubscription) -> bool:
    return any(
        report.state == "revoked" and report.generation >= stored.generation and name.partition("/")[0] == stored.id
        for name, report in progress.reports.items()
    )


def _ours(
    listing: Iterable[ListedSubscription], records: Mapping[str, NefSubscription], secret: str
) -> dict[str, list[ListedSubscription]]:
    """By target. An ID alone proves nothing, since a NEF that has restarted may have given it to another."""
    ours, targets = defaultdict(list), {stored.id: target for target, stored in records.items()}
    for entry in listing:
        target, recorded = entry.target, targets.get(entry.id, "")
        if target not in records and target.lower() == recorded.lower():
            target = recorded
        stored, bare = records.get(target), not (entry.id or entry.shown.notification_destination)
        if (stored and (entry.id == stored.id or (bare and entry.shows(stored)))) or entry.marked_for(secret):
            ours[target].append(entry)
    return ours
