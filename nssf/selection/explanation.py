"""A decision laid out for a person: each slice's outcome, its rule, and the areas where it is available."""

from typing import Any

import msgspec
from msgspec import Struct

from nssf.selection.answer import AnswerWriter, Json, session_info
from nssf.selection.context import SelectionContext
from nssf.selection.decision import ALLOWED, REJECTED_IN_TA, Decision, QueryRefusal, SliceReason
from nssf.selection.query import QueryReader
from nssf.selection.reasons import reason, summary
from nssf.selection.refusals import in_place_of_403
from nssf.selection.selector import SliceSelector
from nssf.selection.shorthand import ANY_AMF
from nssf.settings import NssfFile
from nssf.snapshot.hints import listed
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.selection import PROCEDURES, SelectionQuery
from shared.model.network import Slice
from shared.wire.identifiers import Snssai

OUTSIDE_AREAS = "(outside all areas)"


class SliceOutcome(Struct, frozen=True, rename="camel"):
    """What was decided for one S-NSSAI, and why."""

    snssai: str
    name: str | None
    outcome: str
    rule: str
    reason: str
    available_in: list[str]  # areas, for a slice that this TA does not have


class Explanation(Struct, frozen=True, rename="camel"):
    """A decision as `nssf explain` and the console show it."""

    procedure: str
    tai: str | None
    areas: list[str]
    roaming_from: str | None
    status: int
    refusal: str | None
    slices: list[SliceOutcome]
    notes: list[str]  # the rest of the decision, in words
    answer: dict[str, Any] | None


def explain(file: NssfFile, snapshot: Snapshot, query_string: bytes) -> Explanation:
    """Raises the Problem that the server would answer a malformed query with."""
    query = QueryReader(file).read(query_string)
    selector = SliceSelector(snapshot)
    decision, context = selector.decide(query), selector.context(query)
    answer = _answer(file, selector, query, decision)
    known = None if isinstance(context, QueryRefusal) else context
    return Explanation(
        procedure=PROCEDURES[type(query.info)],
        tai=str(query.tai) if query.tai else None,
        areas=sorted(known.profile.zone.areas) if known else [],
        roaming_from=str(known.home) if known and known.home else None,
        status=403 if decision.refusal and answer is None else 200,
        refusal=summary(snapshot, query, decision) if decision.refusal else None,
        slices=[_outcome(known, query, snssai, why) for snssai, why in decision.reasons.items()] if known else [],
        notes=[*_reading_notes(query), *_notes(decision), *(_instance_notes(known, decision) if known else ())],
        answer=answer,
    )


def as_text(explanation: Explanation) -> str:
    where = (
        f"in TA {explanation.tai} ({listed(explanation.areas) or 'in no area'})" if explanation.tai else "with no TA"
    )
    roaming = f", roaming from {explanation.roaming_from}" if explanation.roaming_from else ""
    verdict = "403 SNSSAI_NOT_SUPPORTED" if explanation.status == 403 else "200"
    if explanation.refusal and explanation.status == 200:
        verdict += ", as free5GC's NSSF would answer" if explanation.answer else " {}"
    lines = [f"{explanation.procedure} {where}{roaming}: {verdict}"]
    widths = [
        max((len(getattr(each, name)) for each in explanation.slices), default=0) for name in ("snssai", "outcome")
    ]
    for each in explanation.slices:
        lines.append(f"  {each.snssai:{widths[0]}}  {each.outcome:{widths[1]}}  {each.reason}")
        if each.available_in and not each.reason.endswith(f"offered in {listed(sorted(each.available_in))}"):
            lines.append(f"{'':{sum(widths) + 6}}available in: {listed(each.available_in)}")
    reasons = {each.reason for each in explanation.slices}
    lines += [
        f"  {sentence}" for sentence in (explanation.refusal or "").split(". ") if sentence and sentence not in reasons
    ]
    return "\n".join([*lines, *explanation.notes])


def _outcome(context: SelectionContext, query: SelectionQuery, snssai: Snssai, why: SliceReason) -> SliceOutcome:
    entry = context.plan.slice_of(snssai)
    return SliceOutcome(
        snssai=str(snssai),
        name=entry.name if entry else None,
        outcome=why.outcome,
        rule=why.rule,
        reason=reason(context.snapshot, query, snssai, why),
        available_in=_available_in(context, entry) if entry and why.outcome == REJECTED_IN_TA else [],
    )


def _available_in(context: SelectionContext, entry: Slice) -> list[str]:
    bit, own_areas = context.plan.bits[entry.snssai], entry.areas
    areas: set[str] = set()
    if not entry.instances and bit & context.available:
        return []  # a session was refused for want of an instance, as it would be anywhere
    for profiles in context.snapshot.coverage.profiles.values():
        for profile in profiles:
            if bit & SelectionContext(context.snapshot, profile, context.home, context.replacing).available:
                areas |= profile.zone.areas & own_areas if own_areas else profile.zone.areas or {OUTSIDE_AREAS}
    return [name for name in (*context.plan.network.areas, OUTSIDE_AREAS) if name in areas]


def _reading_notes(query: SelectionQuery) -> list[str]:
    if not query.other_readings:
        return []
    count = 1 + len(query.other_readings)
    return [f"the bracket keys have {count} readings; this is the first, and the answer holds only what is true of all"]


def _notes(decision: Decision) -> list[str]:
    amf, home = decision.amf, decision.home_query
    notes = {
        "AMF set": amf and amf.set_id,
        "candidate AMFs": amf and listed("the AMF that asks" if each == ANY_AMF else each for each in amf.candidates),
        "configured NSSAI": ", ".join(str(entry.snssai) for entry in decision.configured),
        "target NSSAI": listed(decision.target),
        "NSAGs": listed(dict.fromkeys(nsag.id for nsag in decision.nsags)),
        "instances": listed(f"{each.id} at {each.nrf} (weight {each.weight})" for each in decision.shares or ()),
        "home-routed": home and f"the NSSF of {home.plmn} is asked for {home.snssai}, and its answer passed on",
    }
    return [f"{name}: {text}" for name, text in notes.items() if text]


def _instance_notes(context: SelectionContext, decision: Decision) -> list[str]:
    """The instances of the granted slices that sessions avoid, and why."""
    snapshot, notes = context.snapshot, []
    granted = (context.plan.slice_of(snssai) for snssai, why in decision.reasons.items() if why.outcome == ALLOWED)
    for entry in filter(None, granted):
        for instance in entry.instances:
            if why := snapshot.why_out(entry, instance):
                notes.append(f"instance {instance.id} of {entry.name} is out of service: {why}")
            elif load := snapshot.load.get((entry.name, instance.id)):
                notes.append(f"instance {instance.id} of {entry.name} has a load of at least {load}%, so it gets less")
    return notes


def _answer(file: NssfFile, selector: SliceSelector, query: SelectionQuery, decision: Decision) -> Json | None:
    """For a session, the answer that is drawn most often."""
    body = None
    if decision.refusal:
        body = in_place_of_403(file.nssf.compat, selector, query, decision)
    elif decision.shares:
        body = session_info(max(decision.shares, key=decision.shares.__getitem__))
    elif not decision.home_query:
        body = AnswerWriter(selector.snapshot).authorized_info(decision)
    return None if body is None else dict(msgspec.json.decode(msgspec.json.encode(body)))
