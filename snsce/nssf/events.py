"""What a slice replacement event says, and the state that follows from it."""

from collections.abc import Collection, Iterable
from typing import Annotated

from msgspec import Meta, Struct

from shared.wire.identifiers import Plmn, Snssai
from snsce.adaptation.records import Replacement


class ReplaceInfo(Struct, frozen=True, rename="camel"):
    """SnssaiReplaceInfo of TS 29.571."""

    snssai: Snssai
    status: str = ""
    alt_snssai: Snssai | None = None
    ns_repl_termin_ind: str = ""
    plmn_id: Plmn | None = None


class Notification(Struct, frozen=True, rename="camel"):
    subscription_id: str
    alt_nssai: Annotated[tuple[ReplaceInfo, ...], Meta(max_length=10_000)] = ()


def after(
    before: Iterable[Replacement], events: Iterable[ReplaceInfo], plmns: Collection[Plmn]
) -> tuple[Replacement, ...]:
    replacements = {entry.snssai: entry for entry in before}
    for event in events:
        if event.plmn_id and event.plmn_id not in plmns:
            continue  # a roaming partner's slice
        alternative = None if event.ns_repl_termin_ind else event.alt_snssai
        if event.status == "UNAVAILABLE" or (alternative and event.status != "AVAILABLE"):
            replacements[event.snssai] = Replacement(event.snssai, alternative)
        else:
            replacements.pop(event.snssai, None)
    return tuple(replacements.values())
