"""The 200 that a `compat` key gives in place of the 403 of TS 29.531 clause 5.2.2.2."""

from collections.abc import Sequence
from typing import Any

from nssf.selection.context import SelectionContext
from nssf.selection.decision import Decision, QueryRefusal, SliceReason
from nssf.selection.registration import MAX_ALLOWED, access_type
from nssf.selection.selector import SliceSelector
from nssf.settings import CompatSettings
from nssf.wire.selection import SelectionQuery, SliceInfoForPduSession, SliceInfoForRegistration
from shared.wire.identifiers import Snssai

_ABSENT = (SliceReason.UNKNOWN, SliceReason.OTHER_PLMN)
_CLOSED = (SliceReason.CLOSED, SliceReason.CLOSED_HERE)
_FREE5GC_IN_EVERY_PLMN = frozenset(map(Snssai, (1, 2, 3)))


def in_place_of_403(
    compat: CompatSettings, selector: SliceSelector, query: SelectionQuery, decision: Decision
) -> dict[str, Any] | None:
    """The body to send for a refusal, or None if it is a 403."""
    if compat.free5gc_refusals:
        return _as_free5gc(selector.context(query), query, decision)
    return {} if compat.empty_answer else None


def _as_free5gc(
    context: SelectionContext | QueryRefusal, query: SelectionQuery, decision: Decision
) -> dict[str, Any] | None:
    """Its AMF takes any 200 for a session as leave to use its own NRF, and the stock setup depends on that."""
    info = query.info
    if not isinstance(info, SliceInfoForPduSession | SliceInfoForRegistration):
        return None
    requested = [info.s_nssai] if isinstance(info, SliceInfoForPduSession) else list(info.requested_nssai)
    if isinstance(context, QueryRefusal):
        return _rejected(requested, []) if context is QueryRefusal.NO_AGREEMENT else _rejected([], requested)
    if any(_is_withheld(context, snssai, why) for snssai, why in decision.reasons.items()):
        return None
    if query.ta is not None and not context.profile.zone.areas:
        return _rejected([], requested)
    absent = [snssai for snssai in requested if decision.reasons.get(snssai) in _ABSENT]
    if query.ta is not None and not _FREE5GC_IN_EVERY_PLMN.issuperset(absent):
        return None
    if isinstance(info, SliceInfoForRegistration):
        allowed = _unknown_but_subscribed(info, decision) if query.ta is None and not context.home else []
        body = _rejected([each for each in decision.rejected_in_plmn if each not in allowed], decision.rejected_in_ta)
        entries = [{"allowedSnssai": snssai} for snssai in allowed[:MAX_ALLOWED]]
        nssai = {"allowedSnssaiList": entries, "accessType": access_type(context, info)}
        return {"allowedNssaiList": [nssai], **body} if allowed else body
    has_no_instance = query.ta is None or decision.reasons[info.s_nssai] is SliceReason.NO_INSTANCE
    return {} if has_no_instance else _rejected([], requested)


def _unknown_but_subscribed(info: SliceInfoForRegistration, decision: Decision) -> list[Snssai]:
    """SD-Core's AMF sends no TAI, and its NSSF then allows a subscribed slice without looking it up."""
    unknown = [each for each in info.subscribed_nssai if decision.reasons.get(each.subscribed_snssai) in _ABSENT]
    requested = [each for each in unknown if each.subscribed_snssai in info.requested_nssai]
    return list(dict.fromkeys(each.subscribed_snssai for each in requested or unknown))


def _is_withheld(context: SelectionContext, snssai: Snssai, why: SliceReason) -> bool:
    """Whether the slice is refused on a ground that free5GC's NSSF does not have, which a 200 would defeat."""
    snapshot, entry = context.snapshot, context.plan.slice_of(snssai)
    if entry is None:
        return False
    if why in _CLOSED or context.plan.bit_of[snssai] & (snapshot.out_of_service | snapshot.dormant):
        return True
    return why is SliceReason.NO_INSTANCE and bool(entry.instances)


def _rejected(in_plmn: Sequence[Snssai], in_ta: Sequence[Snssai]) -> dict[str, Any]:
    lists = {"rejectedNssaiInPlmn": in_plmn, "rejectedNssaiInTa": in_ta}
    return {name: snssais for name, snssais in lists.items() if snssais}
