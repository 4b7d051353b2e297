"""A decision's reasons in words, with the near misses that usually lie behind a refusal."""

from collections.abc import Collection, Iterable

from nssf.selection.decision import ALLOWED, Decision, Refusal, Why
from nssf.selection.registration import MAX_ALLOWED
from nssf.selection.wire import Query, UeSliceInfo
from nssf.snapshot.plan import Plan
from shared.wire.identifiers import Snssai, Tai

_MAX_LISTED = 8
_SENTENCES = {
    Why.GRANTED: "{slice} is available{here}",
    Why.DEFAULT: "{slice} is a default slice, and no requested slice could be allowed",
    Why.MAPPED: "{slice} stands for a home value that was asked about",
    Why.UNKNOWN: "{snssai} is not configured",
    Why.OTHER_PLMN: "{slice} is not in this PLMN",
    Why.UNMAPPED: "{snssai} is not in the roaming map for {home}",
    Why.UNSUBSCRIBED: "{slice} is not subscribed",
    Why.CLOSED: "{slice} is closed to roamers from {home}",
    Why.OUTSIDE_AREA: "{slice} is not offered{here}",
    Why.DISABLED: "{slice} is disabled",
    Why.OUTSIDE_WINDOW: "{slice} is outside its validity windows",
    Why.CLOSED_HERE: "{slice} is closed to roamers from {home}{here}",
    Why.NO_AMF: "{slice} is supported by no AMF{here}",
    Why.NO_INSTANCE: "{slice} has no enabled instance{here}",
    Why.NSSRG: "{slice} shares no NSSRG with the slices that are already allowed",
    Why.TOO_MANY: f"{{slice}} comes after the first {MAX_ALLOWED}, which is all that a UE may have",
    Why.OTHER_AMF: "{slice} is not supported by the AMFs that were chosen{here}",
}


def summary(plan: Plan, query: Query, decision: Decision) -> str:
    """All that was refused, in one line; empty if nothing was."""
    if decision.refusal is Refusal.PLMN_NOT_SERVED and query.tai:
        return f"the PLMN {query.tai.plmn_id} is not served; this NSSF serves {listed(plan.network.plmns)}"
    if decision.refusal is Refusal.NO_AGREEMENT:
        return f"there is no roaming agreement with {query.home_plmn}"
    refused = [(snssai, why) for snssai, why in decision.reasons.items() if why.outcome != ALLOWED]
    sentences = [reason(plan, query, snssai, why) for snssai, why in refused[:_MAX_LISTED]]
    info = query.info
    if decision.refusal and isinstance(info, UeSliceInfo):
        if info.subscribed_nssai and not any(entry.default_indication for entry in info.subscribed_nssai):
            sentences.append("the subscription has no default slice")
        elif not sentences:
            sentences.append("no slice is requested, and none is subscribed")
    return ". ".join(sentences)


def reason(plan: Plan, query: Query, snssai: Snssai, why: Why) -> str:
    entry = plan.network.by_snssai.get(snssai)
    sentence = _SENTENCES[why].format(
        snssai=snssai,
        slice=f"{snssai} ({entry.name})" if entry else snssai,
        here=f" in TA {query.tai}" if query.tai and query.nf_type != "NSSF" else "",
        home=query.home_plmn,
    )
    hint = _hint(plan, query, snssai, why)
    return f"{sentence}; {hint}" if hint else sentence


def unknown_slice(plan: Plan, snssai: Snssai) -> str:
    return f"{snssai} is not configured; {_nearest(plan, snssai)}"


def listed(items: Iterable[object]) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - _MAX_LISTED} more" if len(words) > _MAX_LISTED else ""
    return ", ".join(words[:_MAX_LISTED]) + more


def _hint(plan: Plan, query: Query, snssai: Snssai, why: Why) -> str | None:
    network = plan.network
    entry = network.by_snssai.get(snssai)
    partner = network.partner(query.home_plmn) if query.home_plmn and query.home_plmn not in network.plmns else None
    if why is Why.UNKNOWN:
        if partner and snssai in partner.map:
            return f"it is a home value, for which the serving one is {network.slices[partner.map[snssai]].snssai}"
        return _nearest(plan, snssai)
    if why is Why.UNMAPPED and partner:
        return _near_miss(snssai, partner.map)
    if entry is None:
        return None
    if why is Why.UNSUBSCRIBED and isinstance(query.info, UeSliceInfo):
        if partner:
            homes = [home for home, name in partner.map.items() if name == entry.name]
            return f"its home value is {listed(homes)}" if homes else None
        return _near_miss(snssai, [each.subscribed_snssai for each in query.info.subscribed_nssai])
    if why is Why.OUTSIDE_AREA and entry.areas and query.tai:
        return f"it is offered in {listed(sorted(entry.areas))}{_misread_tac(plan, query.tai, entry.areas)}"
    hints = {
        Why.OTHER_PLMN: f"it is in {listed(sorted(entry.plmns or ()))}",
        Why.DISABLED: entry.alternative and f"its alternative is {entry.alternative}",
        Why.NO_INSTANCE: f"it has {listed(each.id for each in entry.instances) or 'none in the network file'}",
    }
    return hints.get(why)


def _nearest(plan: Plan, snssai: Snssai) -> str:
    return _near_miss(snssai, plan.by_sst.get(snssai.sst, ())) or f"the slices are {listed(plan.bits)}"


def _near_miss(snssai: Snssai, others: Collection[Snssai]) -> str | None:
    same_sst = [other for other in others if other.sst == snssai.sst and other != snssai]
    for other in same_sst:
        if {other.sd, snssai.sd} == {"", "000000"}:
            return f"{other} is (an SD of 000000 is not the same as no SD)"
        if other.sd and snssai.sd and int(other.sd, 16) in _other_readings(snssai.sd):
            return f"{other} is (one side wrote the SD in decimal, the other in hex)"
    return f"{listed(same_sst)} {'is' if len(same_sst) == 1 else 'are'}" if same_sst else None


def _misread_tac(plan: Plan, tai: Tai, areas: Iterable[str]) -> str:
    for tac in _other_readings(tai.tac):
        if any(tai.plmn_id.first_ta + tac in plan.area_tas[name] for name in areas):
            return f", which has TAC {tac:06x} (one side wrote the TAC in decimal, the other in hex)"
    return ""


def _other_readings(digits: str) -> list[int]:
    """What the number would be had someone taken decimal for hex, or hex for decimal."""
    readings = [int(str(int(digits, 16)), 16), *([int(digits)] if digits.isdigit() else [])]
    return [value for value in readings if value <= 0xFFFFFF]
