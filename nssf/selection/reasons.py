"""A decision's reasons as sentences, with a hint at the likely mistake."""

from nssf.selection.decision import ALLOWED, Decision, QueryRefusal, SliceReason
from nssf.snapshot.hints import MAX_LISTED, listed, misread_tac, near_miss, nearest_slices
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.selection import SelectionQuery, UeSliceInfo
from shared.model.network import Slice
from shared.wire.identifiers import Snssai

_SENTENCES = {
    SliceReason.GRANTED: "{slice} is available{here}",
    SliceReason.DEFAULT: "{slice} is a default slice, and no requested slice could be allowed",
    SliceReason.MAPPED: "{slice} stands for a home value that was asked about",
    SliceReason.UNKNOWN: "{snssai} is not configured",
    SliceReason.OTHER_PLMN: "{slice} is not in this PLMN",
    SliceReason.UNMAPPED: "{snssai} is not in the roaming map for {home}",
    SliceReason.UNSUBSCRIBED: "{slice} is not subscribed",
    SliceReason.CLOSED: "{slice} is closed to roamers from {home}",
    SliceReason.OUTSIDE_AREA: "{slice} is not offered{here}",
    SliceReason.DISABLED: "{slice} is disabled",
    SliceReason.OUTSIDE_WINDOW: "{slice} is outside its validity windows",
    SliceReason.CLOSED_HERE: "{slice} is closed to roamers from {home}{here}",
    SliceReason.NO_AMF: "{slice} is supported by no AMF{here}",
    SliceReason.NO_INSTANCE: "{slice} has no usable instance{here}",
    SliceReason.NSSRG: "{slice} shares no NSSRG with the slices that are already allowed",
    SliceReason.TOO_MANY: "{slice} comes after all the slices that a UE may have",
    SliceReason.OTHER_AMF: "{slice} is not supported by the AMFs that were chosen{here}",
}


def summary(snapshot: Snapshot, query: SelectionQuery, decision: Decision) -> str:
    """All that was refused, in one line; empty if nothing was."""
    if decision.refusal is QueryRefusal.PLMN_NOT_SERVED and query.tai:
        served = listed(snapshot.plan.network.plmns) or "none yet"
        return f"the PLMN {query.tai.plmn_id} is not served; this NSSF serves {served}"
    if decision.refusal is QueryRefusal.NO_AGREEMENT:
        return f"there is no roaming agreement with {query.home_plmn}"
    refused = [(snssai, why) for snssai, why in decision.reasons.items() if why.outcome != ALLOWED]
    sentences = [reason(snapshot, query, snssai, why) for snssai, why in refused[:MAX_LISTED]]
    info = query.info
    if decision.refusal and isinstance(info, UeSliceInfo):
        if info.subscribed_nssai and not any(entry.default_indication for entry in info.subscribed_nssai):
            sentences.append("the subscription has no default slice")
        elif not sentences:
            sentences.append("no slice is requested, and none is subscribed")
    return ". ".join(sentences)


def reason(snapshot: Snapshot, query: SelectionQuery, snssai: Snssai, why: SliceReason) -> str:
    entry = snapshot.plan.slice_of(snssai)
    sentence = _SENTENCES[why].format(
        snssai=snssai,
        slice=f"{snssai} ({entry.name})" if entry else snssai,
        here=f" in TA {query.tai}" if query.tai and query.nf_type != "NSSF" else "",
        home=query.home_plmn,
    )
    hint = _hint(snapshot, query, snssai, why)
    return f"{sentence}; {hint}" if hint else sentence


def _hint(snapshot: Snapshot, query: SelectionQuery, snssai: Snssai, why: SliceReason) -> str | None:
    plan = snapshot.plan
    network, entry = plan.network, plan.slice_of(snssai)
    partner = network.partner(query.home_plmn) if query.home_plmn and query.home_plmn not in network.plmns else None
    if why is SliceReason.UNKNOWN:
        if partner and snssai in partner.map:
            return f"it is a home value, for which the serving one is {network.slices[partner.map[snssai]].snssai}"
        return nearest_slices(plan, snssai)
    if why is SliceReason.UNMAPPED and partner:
        return near_miss(snssai, partner.map)
    if entry is None:
        return None
    if why is SliceReason.UNSUBSCRIBED and isinstance(query.info, UeSliceInfo):
        if partner:
            homes = [home for home, name in partner.map.items() if name == entry.name]
            return f"its home value is {listed(homes)}" if homes else None
        return near_miss(snssai, [each.subscribed_snssai for each in query.info.subscribed_nssai])
    if why is SliceReason.OUTSIDE_AREA and entry.areas and query.tai:
        return f"it is offered in {listed(sorted(entry.areas))}{misread_tac(plan, query.tai, entry.areas)}"
    hints = {
        SliceReason.OTHER_PLMN: f"it is in {listed(sorted(entry.plmns or ()))}",
        SliceReason.DISABLED: entry.alternative and f"its alternative is {entry.alternative}",
        SliceReason.NO_INSTANCE: _instances(snapshot, entry),
    }
    return hints.get(why)


def _instances(snapshot: Snapshot, entry: Slice) -> str:
    states = (f"{each.id} ({snapshot.why_out(entry, each) or 'in other areas'})" for each in entry.instances)
    return f"it has {listed(states) or 'none in the network file'}"
