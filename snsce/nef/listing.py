"""Reads the NEF's own account of its subscriptions, and holds it against our records. No I/O.

To take a subscription for lost is to make it again, so a NEF's liberties must not look like a loss.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import unquote

import msgspec

from snsce.adaptation.holdings import GROUP_PREFIX
from snsce.adaptation.records import Subscription
from snsce.adaptation.status import Progress
from snsce.nef.wire import ServiceParameters, subscription_id

_AF = re.compile("/v1/([^/]+)/subscriptions/")


class Listed(NamedTuple):
    id: str  # empty if the NEF gives no `self`
    shown: ServiceParameters

    @property
    def target(self) -> str:
        return self.shown.gpsi or GROUP_PREFIX + self.shown.external_group_id.removeprefix(GROUP_PREFIX)

    def marked_for(self, secret: str) -> str:
        """The service that its callback names, if the callback is ours."""
        return unquote(self.shown.notification_destination.partition(f"/{secret}/")[2])

    def shows(self, held: Subscription) -> bool:
        return self.shown.digest() == held.digest or self.shown.gist() == held.echo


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


def read_all(content: bytes, af_id: str) -> list[Listed]:
    """Raises a DecodeError. Another AF's subscriptions are left out: their IDs can be the same as ours."""
    entries = msgspec.json.decode(content or b"[]", type=list[msgspec.Raw] | None) or ()
    return [
        Listed(subscription_id(shown.link), shown)
        for shown in filter(None, map(read, entries))
        if not (owner := _AF.search(shown.link)) or unquote(owner[1]) == af_id
    ]


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_nulls(member) for name, member in value.items() if member is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value


class Findings(NamedTuple):
    corrections: dict[str, Subscription | None]  # to our records, by target
    doubles: list[str]  # the IDs of subscriptions for a target that has another
    unclear: set[str]  # IDs to ask the NEF for one by one, before any of this is believed


def compare(listing: Iterable[Listed], progress: Progress, secret: str, callback: str | None, round_: int) -> Findings:
    """Holds one service's part of the listing against the records. With `callback`, one that has another is stale."""
    findings, ours = Findings({}, [], set()), _ours(listing, progress.subscriptions, secret)
    for target, entries in ours.items():
        held = progress.subscriptions.get(target)
        recorded = [entry for entry in entries if held and entry.id in (held.id, "")]
        intact = next((entry for entry in recorded if held and entry.shows(held)), None)
        kept = intact or max(recorded or entries, key=lambda entry: bool(entry.id))
        found = held.id if held and recorded else kept.id
        findings.doubles.extend(entry.id for entry in entries if entry.id not in ("", found))
        moved = callback and kept.shown.notification_destination not in ("", callback)
        if found and (moved or not intact):
            digest = "moved" if moved else kept.shown.digest()
            findings.corrections[target] = Subscription(found, digest, kept.shown.gist(), round_, kept.shown.snssai)
    for target, held in progress.subscriptions.items():
        if target not in ours and not progress.is_revoked(target):
            findings.corrections[target] = None
            findings.unclear.add(held.id)
    if any(not entry.id for entries in ours.values() for entry in entries):
        # Without `self`, only a callback can tell the ID of a subscription whose answer was lost.
        known = {held.id for held in progress.subscriptions.values()}
        findings.unclear.update({name.partition("/")[0] for name in progress.reports} - known)
    return findings


def _ours(listing: Iterable[Listed], records: Mapping[str, Subscription], secret: str) -> dict[str, list[Listed]]:
    """By target. An ID alone proves nothing, since a NEF that has restarted may have given it to another."""
    ours, targets = defaultdict(list), {held.id: target for target, held in records.items()}
    for entry in listing:
        target, recorded = entry.target, targets.get(entry.id, "")
        if target not in records and target.lower() == recorded.lower():
            target = recorded
        held, bare = records.get(target), not (entry.id or entry.shown.notification_destination)
        if (held and (entry.id == held.id or (bare and entry.shows(held)))) or entry.marked_for(secret):
            ours[target].append(entry)
    return ours
