"""The rules for registration and UE configuration update (TS 23.501 clause 5.15.5.2.1)."""

from collections.abc import Iterable, Sequence

from nssf.selection.context import SelectionContext
from nssf.selection.decision import (
    REJECTED_IN_PLMN,
    REJECTED_IN_TA,
    AmfChoice,
    Decision,
    QueryRefusal,
    ServingSlice,
    SliceReason,
)
from nssf.selection.subscribed import SubscribedSlices
from nssf.snapshot.coverage import Nsag
from nssf.wire.selection import AccessType, AllowedNssai, SliceInfoForRegistration, SliceInfoForUeCu, UeSliceInfo
from shared.wire.identifiers import Snssai

# TS 24.501 clauses 9.11.3.37 and 9.11.3.87
MAX_ALLOWED = 8
MAX_CONFIGURED = 16
MAX_NSAGS = 32
MAX_NSAGS_WITH_TAS = 4

Reasons = dict[Snssai, SliceReason]


def register(
    context: SelectionContext, info: SliceInfoForRegistration | SliceInfoForUeCu, wants_target: bool
) -> Decision:
    ue = SubscribedSlices(context, info)
    updating = isinstance(info, SliceInfoForUeCu)
    requested = info.requested_nssai or (_values(info.allowed_nssai_current_access) if updating else ())

    reasons = {
        snssai: ue.why_invalid(snssai) or context.why_unavailable(snssai) or SliceReason.GRANTED for snssai in requested
    }
    in_plmn, in_ta, candidates = _partition(reasons)
    if not candidates:
        candidates = _defaults(context, ue, reasons)
    compatible = ue.compatible(candidates, beside=_values(info.allowed_nssai_other_access))
    allowed = compatible[:MAX_ALLOWED]
    _note_dropped(reasons, candidates, compatible, SliceReason.NSSRG)
    _note_dropped(reasons, compatible, allowed, SliceReason.TOO_MANY)

    amf = None
    if not updating:
        amf, supported = _choose_amf(context, allowed)
        _note_dropped(reasons, allowed, supported, SliceReason.OTHER_AMF)
        allowed = supported
    if not allowed:
        return Decision(dict.fromkeys(ue.unmapped, SliceReason.UNMAPPED) | reasons, QueryRefusal.NOTHING_FOUND)

    target = _target(context, ue, in_ta, requested) if wants_target else ()
    stale = updating or not requested or in_plmn or len(compatible) < len(candidates)
    return Decision(
        reasons,
        allowed=tuple([ServingSlice(snssai, ue.home_value(snssai), context.instances(snssai)) for snssai in allowed]),
        access=access_type(context, info),
        rejected_in_plmn=tuple(in_plmn),
        rejected_in_ta=tuple(in_ta),
        configured=_configured(ue) if stale or info.default_configured_snssai_ind else (),
        # The UE is about to be steered to another cell; AMFs are named only if it must move now.
        amf=None if target and amf and amf.holds_requester else amf,
        nsags=_nsags(context, ue) if info.nsag_supported else (),
        target=target,
    )


def select_target(context: SelectionContext, info: SliceInfoForUeCu, wants_target: bool) -> Decision:
    """A configuration update that asks only for a Target NSSAI for the slices rejected in the registration area."""
    ue = SubscribedSlices(context, info)
    rejected = info.rejected_nssai_ra
    reasons = {snssai: why for snssai in rejected if (why := ue.why_invalid(snssai) or context.why_unavailable(snssai))}
    requested_slices = (*rejected, *_values(info.allowed_nssai_current_access))
    target = _target(context, ue, rejected, requested_slices) if wants_target else ()
    configured = _configured(ue)
    if not (target or configured):
        return Decision(reasons, QueryRefusal.NOTHING_FOUND)
    nsags = _nsags(context, ue) if info.nsag_supported else ()
    return Decision(reasons, configured=configured, nsags=nsags, target=target)


def access_type(context: SelectionContext, info: UeSliceInfo) -> AccessType:
    if info.allowed_nssai_current_access:
        return info.allowed_nssai_current_access.access_type
    return "NON_3GPP_ACCESS" if context.profile.zone.non_3gpp else "3GPP_ACCESS"


def _values(nssai: AllowedNssai | None) -> Sequence[Snssai]:
    return [entry.allowed_snssai for entry in nssai.allowed_snssai_list] if nssai else ()


def _partition(reasons: Reasons) -> tuple[list[Snssai], list[Snssai], list[Snssai]]:
    """Those rejected in the PLMN, those rejected in the TA, and the rest."""
    in_plmn: list[Snssai] = []
    in_ta: list[Snssai] = []
    rest: list[Snssai] = []
    for snssai, why in reasons.items():
        if why.outcome == REJECTED_IN_PLMN:
            in_plmn.append(snssai)
        elif why.outcome == REJECTED_IN_TA:
            in_ta.append(snssai)
        else:
            rest.append(snssai)
    return in_plmn, in_ta, rest


def _defaults(context: SelectionContext, ue: SubscribedSlices, reasons: Reasons) -> list[Snssai]:
    for snssai in ue.defaults:
        reasons[snssai] = ue.why_invalid(snssai) or context.why_unavailable(snssai) or SliceReason.DEFAULT
    return [snssai for snssai in ue.defaults if reasons[snssai] is SliceReason.DEFAULT]


def _note_dropped(reasons: Reasons, before: list[Snssai], after: list[Snssai], why: SliceReason) -> None:
    if len(after) < len(before):
        reasons.update({snssai: why for snssai in before if snssai not in after})


def _choose_amf(context: SelectionContext, candidates: list[Snssai]) -> tuple[AmfChoice, list[Snssai]]:
    """The AMFs that support most of the candidates, and those candidates."""
    groups, plan = context.profile.amfs, context.plan
    if not groups:
        return AmfChoice(candidates=(context.requester,)), candidates
    wanted = plan.known(candidates)
    own = context.snapshot.coverage.set_of.get(context.requester, context.requester)
    best = max(groups, key=lambda group: ((group.slices & wanted).bit_count(), group.id == own))
    result = best.slices & wanted
    if result != wanted:
        if context.profile.amfs_may_be_unknown:
            return AmfChoice(candidates=(context.requester,)), candidates
        candidates = [snssai for snssai in candidates if plan.bits[snssai] & result]
    if best.is_set:
        configured = plan.network.amf_sets.get(best.id)
        return AmfChoice(best.id, configured.nrf if configured else None, (), best.id == own), candidates
    able = [group.id for group in groups if not group.is_set and group.slices & result == result]
    able.sort(key=lambda amf: amf != own)  # free5GC takes the first
    return AmfChoice(candidates=tuple(able), holds_requester=own in able), candidates


def _configured(ue: SubscribedSlices) -> tuple[ServingSlice, ...]:
    return tuple([ServingSlice(snssai, ue.home_value(snssai)) for snssai in ue.configurable()[:MAX_CONFIGURED]])


def _nsags(context: SelectionContext, ue: SubscribedSlices) -> tuple[Nsag, ...]:
    configured = context.plan.known(ue.configurable()[:MAX_CONFIGURED])
    nsags: list[Nsag] = []
    with_tas = 0
    for nsag in context.snapshot.coverage.nsags:
        if nsag.slices & configured and (nsag.tas is None or with_tas < MAX_NSAGS_WITH_TAS):
            nsags.append(nsag._replace(slices=nsag.slices & configured))
            with_tas += nsag.tas is not None
    return tuple(nsags[:MAX_NSAGS])


def _target(
    context: SelectionContext, ue: SubscribedSlices, rejected: Iterable[Snssai], requested_slices: Iterable[Snssai]
) -> tuple[Snssai, ...]:
    """The first rejected slice that is available in another TA, and what the UE could keep with it there.

    TS 23.501 clause 5.3.4.3.3.
    """
    bits = context.plan.bits
    for lead in rejected:
        if ue.why_invalid(lead):
            continue
        if together := context.snapshot.available_alongside(
            bits[lead], context.profile.zone.plmn, context.home, context.replacing
        ):
            others = (snssai for snssai in requested_slices if not ue.why_invalid(snssai) and bits[snssai] & together)
            return tuple(ue.compatible(dict.fromkeys([lead, *others]))[:MAX_ALLOWED])
    return ()
