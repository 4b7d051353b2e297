"""From a query and a snapshot to a decision. Pure: no I/O, no clock, no randomness."""

from collections.abc import Hashable, Iterable

from nssf.selection.context import SelectionContext
from nssf.selection.decision import Decision, HomeQuery, QueryRefusal, ServingSlice, SliceReason
from nssf.selection.registration import access_type, register, select_target
from nssf.snapshot.coverage import AmfCoverage, TaProfile
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.selection import (
    SelectionQuery,
    SliceInfoForOtherPurpose,
    SliceInfoForPdnConnection,
    SliceInfoForPduSession,
    SliceInfoForRegistration,
    SliceInfoForUeCu,
)
from shared.wire.identifiers import Snssai


def decide(snapshot: Snapshot, query: SelectionQuery) -> Decision:
    context = context_of(snapshot, query)
    if isinstance(context, QueryRefusal):
        return Decision({}, context)
    info = query.info
    if isinstance(info, SliceInfoForPduSession):
        return _session(context, info, from_visited_nssf=query.nf_type == "NSSF")
    if isinstance(info, SliceInfoForRegistration) and info.request_mapping:
        reasons, entries = _map(context, info.s_nssai_for_mapping)
        allowed = entries if context.home else tuple(ServingSlice(entry.snssai) for entry in entries)
        return Decision(reasons, _unless(allowed), allowed, access_type(context, info))
    if isinstance(info, SliceInfoForUeCu) and info.rejected_nssai_ra and not info.requested_nssai:
        return select_target(context, info, query.wants_target)
    if isinstance(info, SliceInfoForPdnConnection):
        reasons, entries = _map(context, info.snssais)
        return Decision(reasons, _unless(entries), mapping=entries)
    if isinstance(info, SliceInfoForOtherPurpose):
        return _analytics(context, info.snssais)
    return register(context, info, query.wants_target)


def cache_key(snapshot: Snapshot, query: SelectionQuery) -> Hashable:
    """All that `decide` reads of a query. Many TAs share a profile, and most AMFs get the same session answer."""
    requester = snapshot.replacing.get(query.nf_id) if isinstance(query.info, SliceInfoForPduSession) else query.nf_id
    return query.info, _profile(snapshot.coverage, query), requester, query.nf_type, query.home_plmn, query.features


def context_of(snapshot: Snapshot, query: SelectionQuery) -> SelectionContext | QueryRefusal:
    profile, network = _profile(snapshot.coverage, query), snapshot.plan.network
    if profile is None:
        return QueryRefusal.PLMN_NOT_SERVED
    home = query.home_plmn
    if home is None or home in network.plmns:
        return SelectionContext(snapshot, profile, None, query.nf_id)
    return (
        SelectionContext(snapshot, profile, home, query.nf_id) if network.partner(home) else QueryRefusal.NO_AGREEMENT
    )


def _profile(coverage: AmfCoverage, query: SelectionQuery) -> TaProfile | None:
    # The TA that a V-NSSF names is one of its own network.
    return coverage.at(query.tai.number) if query.tai and query.nf_type != "NSSF" else coverage.anywhere


def _unless(found: object) -> QueryRefusal | None:
    return None if found else QueryRefusal.NOTHING_FOUND


def _session(context: SelectionContext, info: SliceInfoForPduSession, from_visited_nssf: bool) -> Decision:
    snssai = (info.home_snssai or info.s_nssai) if from_visited_nssf else info.s_nssai
    if why := context.why_invalid(snssai) or context.why_unavailable(snssai):
        return Decision({snssai: why}, QueryRefusal.NOTHING_FOUND)
    if context.home and info.home_snssai and info.is_home_routed and not from_visited_nssf:
        return Decision({snssai: SliceReason.GRANTED}, home_query=HomeQuery(context.home, info.home_snssai))
    if not (usable := context.instances(snssai)):
        return Decision({snssai: SliceReason.NO_INSTANCE}, QueryRefusal.NOTHING_FOUND)
    if len(usable) > 1:
        usable = tuple([instance for instance in usable if instance.weight]) or usable
    return Decision({snssai: SliceReason.GRANTED}, instances=usable)


def _map(
    context: SelectionContext, home_values: Iterable[Snssai]
) -> tuple[dict[Snssai, SliceReason], tuple[ServingSlice, ...]]:
    reasons, entries = {}, []
    for home in dict.fromkeys(home_values):
        if serving := context.to_serving(home):
            reasons[serving] = context.why_absent(serving) or SliceReason.MAPPED
            if reasons[serving] is SliceReason.MAPPED:
                entries.append(ServingSlice(serving, home))
        else:
            reasons.setdefault(home, SliceReason.UNMAPPED)
    return reasons, tuple(entries)


def _analytics(context: SelectionContext, snssais: Iterable[Snssai]) -> Decision:
    reasons, entries = {}, []
    for snssai in dict.fromkeys(snssais):
        why = context.why_invalid(snssai) or context.why_unavailable(snssai)
        if usable := () if why else context.instances(snssai):
            entries.append(ServingSlice(snssai, instances=usable))
        reasons[snssai] = why or (SliceReason.GRANTED if usable else SliceReason.NO_INSTANCE)
    return Decision(reasons, _unless(entries), analytics=tuple(entries))
