"""Decides a query from a snapshot. It uses no I/O, no clock and no randomness."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

from msgspec.structs import replace

from nssf.selection.context import SelectionContext
from nssf.selection.decision import GRANTED, Decision, HomeQuery, QueryRefusal, Reasons, ServingSlice, SliceReason
from nssf.selection.query import ambiguous
from nssf.selection.registration import MAX_ALLOWED, MAX_CONFIGURED, access_type, register, select_target
from nssf.snapshot.coverage import TaProfile
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.selection import (
    SelectionQuery,
    SliceInfoForOtherPurpose,
    SliceInfoForPdnConnection,
    SliceInfoForPduSession,
    SliceInfoForRegistration,
    SliceInfoForUeCu,
    UeSliceInfo,
)
from shared.wire.identifiers import Snssai

Item = TypeVar("Item")
_MAX_CONTEXTS = 20_000


class SliceSelector:
    """Decides queries from one snapshot."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._contexts: dict[Hashable, SelectionContext] = {}

    def decide(self, query: SelectionQuery) -> Decision:
        """Raises a Problem if the query has several readings that are not granted the same."""
        if query.other_readings:
            return self._decide_each_reading(query)
        context, info = self.context(query), query.info
        if isinstance(context, QueryRefusal):
            return Decision({}, context)
        if isinstance(info, SliceInfoForRegistration):
            return _map_for_mobility(context, info) if info.request_mapping else register(context, query, info)
        if isinstance(info, SliceInfoForPduSession):
            return _session(context, info, from_visited_nssf=query.nf_type == "NSSF")
        if isinstance(info, SliceInfoForUeCu):
            only_target = info.rejected_nssai_ra and not info.requested_nssai
            return select_target(context, query, info) if only_target else register(context, query, info)
        if isinstance(info, SliceInfoForPdnConnection):
            reasons, entries = _map(context, info.snssais, MAX_CONFIGURED)
            return Decision(reasons, _unless(entries), mapping=entries)
        return _analytics(context, info)

    def cache_key(self, query: SelectionQuery) -> Hashable:
        """All that a decision depends on, but for the requester's own ID where that is the only candidate AMF.

        Many TAs share a profile, the AMFs of a set get the same answers, and so do the AMFs that nothing is known of.
        """
        snapshot, info, amf = self.snapshot, query.info, query.nf_id
        key = info, self._profile(query), snapshot.replacing.get(amf), query.nf_type, query.home_plmn, query.features
        if type(info) is SliceInfoForPduSession:
            return key
        coverage = snapshot.coverage
        group = coverage.set_of.get(amf) or (amf if amf in coverage.reports else None)
        ta = query.ta if isinstance(info, UeSliceInfo) and info.nsag_supported else None
        return key, group, amf if amf in snapshot.suspended_amfs else None, ta, query.other_readings

    def context(self, query: SelectionQuery) -> SelectionContext | QueryRefusal:
        snapshot, profile, home = self.snapshot, self._profile(query), query.home_plmn
        if profile is None:
            return QueryRefusal.PLMN_NOT_SERVED
        if home and home in snapshot.plan.network.plmns:
            home = None
        if home and not snapshot.plan.network.partner(home):
            return QueryRefusal.NO_AGREEMENT
        suspended = None
        if snapshot.suspended_amfs and isinstance(query.info, SliceInfoForRegistration):
            suspended = snapshot.suspended_amfs - {query.nf_id}  # an AMF that asks is alive, whatever the NRF says
        replacing = snapshot.replacing.get(query.nf_id, 0)
        if (context := self._contexts.get(key := (profile, home, replacing, suspended))) is None:
            if len(self._contexts) >= _MAX_CONTEXTS:
                self._contexts.clear()
            profile = snapshot.coverage.without(profile, suspended) if suspended else profile
            context = self._contexts[key] = SelectionContext(snapshot, profile, home, replacing)
        return context

    def _profile(self, query: SelectionQuery) -> TaProfile | None:
        coverage = self.snapshot.coverage
        # The TA that a V-NSSF names is one of its own network.
        return coverage.anywhere if query.ta is None or query.nf_type == "NSSF" else coverage.at(query.ta)

    def _decide_each_reading(self, query: SelectionQuery) -> Decision:
        """The answer holds only what is true of every reading."""
        readings = (query.info, *query.other_readings)
        first, *others = (self.decide(replace(query, info=info, other_readings=())) for info in readings)
        if any(_granted(other) != _granted(first) for other in others):
            raise ambiguous(query.info)
        return replace(
            first,
            rejected_in_plmn=_common(first.rejected_in_plmn, [each.rejected_in_plmn for each in others]),
            rejected_in_ta=_common(first.rejected_in_ta, [each.rejected_in_ta for each in others]),
            configured=_common(first.configured, [each.configured for each in others]),
            target=_common(first.target, [each.target for each in others]),
        )


def _common(items: Sequence[Item], others: Sequence[Sequence[Item]]) -> list[Item]:
    return [item for item in items if all(item in other for other in others)]


def _granted(decision: Decision) -> set[object]:
    return {*decision.allowed, *decision.mapping, *(decision.analytics or ())}


def _unless(found: object) -> QueryRefusal | None:
    return None if found else QueryRefusal.NOTHING_FOUND


def _session(context: SelectionContext, info: SliceInfoForPduSession, from_visited_nssf: bool) -> Decision:
    """TS 29.531 clause 5.2.2.2.3."""
    snssai = (info.home_snssai or info.s_nssai) if from_visited_nssf else info.s_nssai
    if why := context.why_invalid(snssai) or context.why_unavailable(snssai):
        return Decision({snssai: why}, QueryRefusal.NOTHING_FOUND)
    if context.home and info.home_snssai and info.is_home_routed and not from_visited_nssf:
        return Decision({snssai: GRANTED}, home_query=HomeQuery(context.home, info.home_snssai))
    entry = context.plan.slice_of(snssai)
    if entry and (shares := context.snapshot.session_shares(entry, context.profile.zone)):
        return Decision({snssai: GRANTED}, shares=shares)
    return Decision({snssai: SliceReason.NO_INSTANCE}, QueryRefusal.NOTHING_FOUND)


def _map_for_mobility(context: SelectionContext, info: SliceInfoForRegistration) -> Decision:
    """The mapping is sent as an Allowed NSSAI (TS 29.531 clause 5.2.2.2.2), and has its limit."""
    reasons, entries = _map(context, info.s_nssai_for_mapping, MAX_ALLOWED)
    allowed = entries if context.home else [ServingSlice(entry.snssai) for entry in entries]
    return Decision(reasons, _unless(allowed), allowed, access_type(context, info))


def _map(context: SelectionContext, home_values: Iterable[Snssai], limit: int) -> tuple[Reasons, list[ServingSlice]]:
    reasons: Reasons = {}
    entries: list[ServingSlice] = []
    for home in dict.fromkeys(home_values):
        if (serving := context.to_serving(home)) is None:
            reasons.setdefault(home, SliceReason.UNMAPPED)
        elif why := context.why_invalid(serving) or context.why_closed(serving):
            reasons[serving] = why
        elif len(entries) == limit:
            reasons.setdefault(serving, SliceReason.TOO_MANY)
        else:
            reasons[serving] = SliceReason.MAPPED
            entries.append(ServingSlice(serving, home))
    return reasons, entries


def _analytics(context: SelectionContext, info: SliceInfoForOtherPurpose) -> Decision:
    """TS 29.531 clause 5.2.2.2.6."""
    reasons, found = {}, {}
    for snssai in dict.fromkeys(info.snssais):
        why = context.why_invalid(snssai) or context.why_unavailable(snssai)
        entry = None if why else context.plan.slice_of(snssai)
        if entry and (usable := context.snapshot.instances(entry, context.profile.zone)):
            found[snssai] = usable
        reasons[snssai] = why or (GRANTED if snssai in found else SliceReason.NO_INSTANCE)
    return Decision(reasons, _unless(found), analytics=found)
