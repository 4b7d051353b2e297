"""What the NSSF's slice replacement events mean for each slice and UE (TS 29.531 clause 5.3.2.5)."""

import hashlib
from collections.abc import Collection, Iterable

from msgspec.structs import replace

from shared.wire.identifiers import Plmn
from snsce.rules.records import NssfSubscription, ReplacedSlice
from snsce.wire.nssf import ReplacementInfo


def apply_events(
    stored: NssfSubscription, events: Iterable[ReplacementInfo], plmns: Collection[Plmn], now: float
) -> tuple[ReplacedSlice, ...]:
    """The first report of a new subscription is complete, so inherited slices that it does not name are dropped."""
    before = {entry.snssai: entry for entry in stored.replacements}
    after: dict[object, ReplacedSlice | None] = {} if stored.inherited else dict(before.items())
    for event in events:
        if not event.plmn_id or event.plmn_id in plmns:  # else it is a roaming partner's slice
            after[event.snssai] = _after(before.get(event.snssai), event, now)
    return tuple(filter(None, after.values()))


def _after(before: ReplacedSlice | None, event: ReplacementInfo, now: float) -> ReplacedSlice | None:
    alternative = None if event.ns_repl_termin_ind else event.alt_snssai
    if event.status == "UNAVAILABLE" or (alternative and event.status != "AVAILABLE"):
        if not (mitigation := event.mitigation_info):
            return ReplacedSlice(event.snssai, alternative)
        since = ((before and before.since) or now) if mitigation.new_ues_ind else 0
        return ReplacedSlice(event.snssai, alternative, mitigation.perc_value_num_ues, since)
    if event.ns_repl_termin_ind == "NEW_UES_TERMINATION" and before and before.alternative:
        return replace(before, until=before.until or now)
    return None


def applies_to(replaced: ReplacedSlice, asked_at: float, gpsi: str | None) -> bool:
    """Whether this UE moves; with no GPSI, whether all do. A larger share keeps the UEs of a smaller one."""
    if asked_at < replaced.since or 0 < replaced.until <= asked_at:
        return False
    if replaced.share in (None, 100):
        return True
    digest = hashlib.blake2b(f"{replaced.snssai} {gpsi}".encode(), digest_size=8).digest()
    return bool(gpsi and replaced.share and int.from_bytes(digest) % 100 < replaced.share)
