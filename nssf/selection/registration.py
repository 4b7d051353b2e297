"""The rules for registration and UE configuration update (TS 23.501 clause 5.15.5.2.1)."""

from collections.abc import Iterable, Sequence
from itertools import filterfalse
from operator import attrgetter

from nssf.selection.context import SelectionContext
from nssf.selection.decision import (
    GRANTED,
    REJECTED_IN_PLMN,
    REJECTED_IN_TA,
    AmfChoice,
    Decision,
    QueryRefusal,
    Reasons,
    ServingSlice,
    SliceReason,
)
from nssf.selection.ue_subscription import SubscribedSlices
from nssf.snapshot.coverage import Nsag
from nssf.wire.selection import AccessType, AllowedNssai, SelectionQuery, SliceInfoForUeCu, UeSliceInfo
from shared.wire.identifiers import Snssai

# TS 24.501 clauses 9.11.3.37 and 9.11.3.87
MAX_ALLOWED = 8
MAX_CONFIGURED = 16
MAX_NSAGS = 32
MAX_NSAGS_WITH_TAS = 4

_SNSSAI = attrgetter("snssai")


def register(context: SelectionContext, query: SelectionQuery, info: UeSliceInfo) -> Decision:
    ue = SubscribedSlices(context, info)
    updating = type(info) is SliceInfoForUeCu
    requested = info.requested_nssai or _implied_request(context, info, updating)

    reasons = dict.fromkeys(requested, GRANTED)
    in_plmn: Sequence[Snssai] = ()
    in_ta: Sequence[Snssai] = ()
    if refused := ue.refusals(requested):
        in_plmn = [snssai for snssai, why in refused.items() if why.outcome is REJECTED_IN_PLMN]
        in_ta = [snssai for snssai, why in refused.items() if why.outcome is REJECTED_IN_TA]
        reasons |= refused
    allowed = ue.requested_pairs(filterfalse(refused.__contains__, reasons) if refused else reasons)
    if ue.has_nssrgs:
        allowed = _compatible(ue, info, allowed, reasons)
    if not allowed:
        allowed = _defaults(ue, info, reasons)
    if len(allowed) > MAX_ALLOWED:
        allowed = _keep(allowed[:MAX_ALLOWED], allowed, reasons, SliceReason.TOO_MANY)
    amf = None
    if not updating:
        amf, allowed = _choose_amf(context, query.nf_id, allowed, reasons)

    # When the UE's Configured NSSAI may be out of date (TS 29.531 table 6.1.6.2.2-1, TS 23.501 clause 5.15.5.2.1).
    stale = (
        updating
        or info.default_configured_snssai_ind
        or not info.requested_nssai
        or in_plmn
        or (ue.has_nssrgs and SliceReason.NSSRG in reasons.values())
        or (info.mapping_of_nssai and _is_mapped_wrongly(context, info))
    )
    configured = _configured(ue, allowed) if stale or info.nsag_supported else ()
    if not allowed:
        reasons = dict.fromkeys(ue.unmapped(), SliceReason.UNMAPPED) | reasons
        return Decision(reasons, QueryRefusal.NOTHING_FOUND, rejected_in_plmn=in_plmn, rejected_in_ta=in_ta)

    target = _target(context, ue, in_ta, requested) if in_ta and query.wants_target else ()
    return Decision(
        reasons,
        allowed=allowed,
        zone=context.instance_zone,
        access=access_type(context, info),
        rejected_in_plmn=in_plmn,
        rejected_in_ta=in_ta,
        configured=configured if stale else (),
        # The UE is about to be steered to another cell; AMFs are named only if it must move now.
        amf=None if target and amf and amf.holds_requester else amf,
        nsags=_nsags(context, query.ta, configured, allowed) if info.nsag_supported else (),
        target=target,
    )


def select_target(context: SelectionContext, query: SelectionQuery, info: SliceInfoForUeCu) -> Decision:
    """A configuration update that asks only for a Target NSSAI for the slices rejected in the registration area."""
    ue = SubscribedSlices(context, info)
    rejected, current = info.rejected_nssai_ra, info.allowed_nssai_current_access
    reasons = ue.refusals(rejected)
    target = _target(context, ue, rejected, [*rejected, *_values(current)]) if query.wants_target else ()
    allowed = ue.allowed_pairs(current)
    configured = _configured(ue, [*allowed, *ue.requested_pairs(target)])
    if not (target or configured):
        return Decision(reasons, QueryRefusal.NOTHING_FOUND)
    nsags = _nsags(context, query.ta, configured, allowed) if info.nsag_supported else ()
    return Decision(reasons, configured=configured, nsags=nsags, target=target)


def access_type(context: SelectionContext, info: UeSliceInfo) -> AccessType:
    if info.allowed_nssai_current_access:
        return info.allowed_nssai_current_access.access_type
    return "NON_3GPP_ACCESS" if context.profile.zone.non_3gpp else "3GPP_ACCESS"


def _values(nssai: AllowedNssai | None) -> list[Snssai]:
    return [entry.allowed_snssai for entry in nssai.allowed_snssai_list] if nssai else []


def _implied_request(context: SelectionContext, info: UeSliceInfo, updating: bool) -> list[Snssai]:
    """What a query with no Requested NSSAI asks for. A mapping alone is a request (TS 29.531 clause 6.1.6.2.2)."""
    current = _values(info.allowed_nssai_current_access)
    if updating and current:
        return current
    described = {*current, *_values(info.allowed_nssai_other_access)}  # the mapping also covers these lists
    return [
        (context.home and context.to_serving(pair.home_snssai)) or pair.serving_snssai
        for pair in info.mapping_of_nssai
        if pair.serving_snssai not in described
    ]


def _is_mapped_wrongly(context: SelectionContext, info: UeSliceInfo) -> bool:
    pairs = info.mapping_of_nssai if context.home else ()
    return any(context.to_serving(pair.home_snssai) != pair.serving_snssai for pair in pairs)


def _compatible(
    ue: SubscribedSlices, info: UeSliceInfo, candidates: list[ServingSlice], reasons: Reasons
) -> list[ServingSlice]:
    return _keep(ue.compatible(candidates, info.allowed_nssai_other_access), candidates, reasons, SliceReason.NSSRG)


def _defaults(ue: SubscribedSlices, info: UeSliceInfo, reasons: Reasons) -> list[ServingSlice]:
    defaults = ue.defaults()
    refused = ue.refusals(pair.snssai for pair in defaults)
    reasons |= {pair.snssai: refused.get(pair.snssai, SliceReason.DEFAULT) for pair in defaults}
    return _compatible(ue, info, [pair for pair in defaults if pair.snssai not in refused], reasons)


def _keep(
    kept: list[ServingSlice], candidates: list[ServingSlice], reasons: Reasons, why: SliceReason
) -> list[ServingSlice]:
    """Returns `kept`, and notes why each other candidate was left out."""
    if len(kept) < len(candidates):
        left_out = {pair.snssai for pair in candidates} - {pair.snssai for pair in kept}
        reasons |= dict.fromkeys(left_out, why)
    return kept


def _choose_amf(
    context: SelectionContext, requester: str, candidates: list[ServingSlice], reasons: Reasons
) -> tuple[AmfChoice, list[ServingSlice]]:
    """The AMFs that support most of the candidates, and those candidates."""
    groups, plan = context.profile.amfs, context.plan
    if not groups:
        return AmfChoice(candidates=(requester,), for_want_of_others=True), candidates
    wanted = plan.serving(map(_SNSSAI, candidates))
    own = context.snapshot.coverage.set_of.get(requester, requester)
    best = groups[0]
    if len(groups) > 1:
        best = max(groups, key=lambda group: ((group.slices & wanted).bit_count(), group.id == own))
    result = best.slices & wanted
    if result != wanted:
        if context.profile.amfs_may_be_unknown:
            return AmfChoice(candidates=(requester,), for_want_of_others=True), candidates
        supported = [pair for pair in candidates if plan.bit_of[pair.snssai] & result]
        candidates = _keep(supported, candidates, reasons, SliceReason.OTHER_AMF)
    if best.is_set:
        configured = plan.network.amf_sets.get(best.id)
        if configured and configured.as_candidates:
            running = [amf for amf in configured.amfs if amf == requester or amf not in context.snapshot.suspended_amfs]
            return AmfChoice(candidates=tuple(running or configured.amfs), holds_requester=best.id == own), candidates
        return AmfChoice(best.id, configured, (), best.id == own), candidates
    able = [group.id for group in groups if not group.is_set and group.slices & result == result]
    able.sort(key=lambda amf: amf != own)  # free5GC takes the first
    return AmfChoice(candidates=tuple(able), holds_requester=own in able), candidates


def _configured(ue: SubscribedSlices, allowed: Sequence[ServingSlice]) -> list[ServingSlice]:
    """A list that is too long keeps the allowed slices, which a UE can request only if they are configured."""
    pairs = ue.configurable()
    if len(pairs) <= MAX_CONFIGURED:
        return pairs
    defaults = set(ue.defaults())
    kept = set(sorted(pairs, key=lambda pair: (pair not in allowed, pair not in defaults))[:MAX_CONFIGURED])
    return [pair for pair in pairs if pair in kept]


def _nsags(
    context: SelectionContext, ta: int | None, configured: Iterable[ServingSlice], allowed: Iterable[ServingSlice]
) -> list[Nsag]:
    """Those of the configured slices. The limits keep those that hold in the UE's TA (TS 23.501 clause 5.15.14)."""
    of_configured = context.plan.serving(map(_SNSSAI, configured))
    of_allowed = context.plan.serving(map(_SNSSAI, allowed))

    def rank(nsag: Nsag) -> tuple[bool, bool, bool]:
        elsewhere = nsag.tas is not None and (ta is None or ta not in nsag.tas)
        return elsewhere, nsag.tas is None, not nsag.slices & of_allowed

    nsags: list[Nsag] = []
    with_tas = 0
    for nsag in sorted((nsag for nsag in context.snapshot.coverage.nsags if nsag.slices & of_configured), key=rank):
        if nsag.tas is None or with_tas < MAX_NSAGS_WITH_TAS:
            nsags.append(nsag._replace(slices=nsag.slices & of_configured))
            with_tas += nsag.tas is not None
    return sorted(nsags[:MAX_NSAGS], key=lambda nsag: nsag.id)


def _target(
    context: SelectionContext, ue: SubscribedSlices, rejected: Iterable[Snssai], requested: Iterable[Snssai]
) -> Sequence[Snssai]:
    """The first rejected slice that is available in another TA, and what the UE could keep with it there.

    TS 23.501 clause 5.3.4.3.3.
    """
    bit_of = context.plan.bit_of
    for lead in rejected:
        if ue.why_invalid(lead):
            continue
        if together := context.snapshot.available_alongside(
            bit_of[lead], context.profile.zone.plmn, context.home, context.replacing
        ):
            others = (snssai for snssai in requested if not ue.why_invalid(snssai) and bit_of[snssai] & together)
            compatible = ue.compatible(ue.requested_pairs(dict.fromkeys([lead, *others])))
            return list(dict.fromkeys(pair.snssai for pair in compatible))[:MAX_ALLOWED]
    return ()
