"""Which slices are out of service after the NSSF's events."""

from collections.abc import Collection, Iterable

from shared.wire.identifiers import Plmn
from snsce.rules.records import ReplacedSlice
from snsce.wire.nssf import ReplacementInfo


def apply_events(
    before: Iterable[ReplacedSlice], events: Iterable[ReplacementInfo], plmns: Collection[Plmn]
) -> tuple[ReplacedSlice, ...]:
    replacements = {entry.snssai: entry for entry in before}
    for event in events:
        if event.plmn_id and event.plmn_id not in plmns:
            continue  # a roaming partner's slice
        alternative = None if event.ns_repl_termin_ind else event.alt_snssai
        if event.status == "UNAVAILABLE" or (alternative and event.status != "AVAILABLE"):
            replacements[event.snssai] = ReplacedSlice(event.snssai, alternative)
        else:
            replacements.pop(event.snssai, None)
    return tuple(replacements.values())
