"""From a query and a snapshot to a decision. Pure: no I/O, no clock, no chance."""

from collections.abc import Hashable, Iterable

from nssf.selection.decision import AskHome, Decision, Entry, Refusal, Why
from nssf.selection.registration import access_type, register, steer
from nssf.selection.situation import Situation
from nssf.selection.wire import (
    ForConfigurationUpdate,
    ForOtherPurpose,
    ForPdnConnection,
    ForPduSession,
    ForRegistration,
    Query,
)
from nssf.snapshot.coverage import Coverage, Place
from nssf.snapshot.snapshot import Snapshot
from shared.wire.identifiers import Snssai


def decide(snapshot: Snapshot, query: Query) -> Decision:
    here = situate(snapshot, query)
    if isinstance(here, Refusal):
        return Decision({}, here)
    info = query.info
    if isinstance(info, ForPduSession):
        return _session(here, info, from_visited_nssf=query.nf_type == "NSSF")
    if isinstance(info, ForRegistration) and info.request_mapping:
        reasons, entries = _map(here, info.s_nssai_for_mapping)
        allowed = entries if here.home else tuple(Entry(entry.snssai) for entry in entries)
        return Decision(reasons, _unless(allowed), allowed, access_type(here, info))
    if isinstance(info, ForConfigurationUpdate) and info.rejected_nssai_ra and not info.requested_nssai:
        return steer(here, info, query.wants_target)
    if isinstance(info, ForPdnConnection):
        reasons, entries = _map(here, info.snssais)
        return Decision(reasons, _unless(entries), mapping=entries)
    if isinstance(info, ForOtherPurpose):
        return _analytics(here, info.snssais)
    return register(here, info, query.wants_target)


def gist(snapshot: Snapshot, query: Query) -> Hashable:
    """All that `decide` reads of a query. Many TAs are one place, and a session is the same from most AMFs."""
    requester = snapshot.replacing.get(query.nf_id) if isinstance(query.info, ForPduSession) else query.nf_id
    return query.info, _place(snapshot.coverage, query), requester, query.nf_type, query.home_plmn, query.features


def situate(snapshot: Snapshot, query: Query) -> Situation | Refusal:
    place, network = _place(snapshot.coverage, query), snapshot.plan.network
    if place is None:
        return Refusal.PLMN_NOT_SERVED
    home = query.home_plmn
    if home is None or home in network.plmns:
        return Situation(snapshot, place, None, query.nf_id)
    return Situation(snapshot, place, home, query.nf_id) if network.partner(home) else Refusal.NO_AGREEMENT


def _place(coverage: Coverage, query: Query) -> Place | None:
    # The TA that a V-NSSF names is one of its own network.
    return coverage.at(query.tai.number) if query.tai and query.nf_type != "NSSF" else coverage.anywhere


def _unless(found: object) -> Refusal | None:
    return None if found else Refusal.NOTHING_FOUND


def _session(here: Situation, info: ForPduSession, from_visited_nssf: bool) -> Decision:
    snssai = (info.home_snssai or info.s_nssai) if from_visited_nssf else info.s_nssai
    if why := here.why_invalid(snssai) or here.why_unavailable(snssai):
        return Decision({snssai: why}, Refusal.NOTHING_FOUND)
    if here.home and info.home_snssai and info.asks_home and not from_visited_nssf:
        return Decision({snssai: Why.GRANTED}, ask_home=AskHome(here.home, info.home_snssai))
    if not (usable := here.instances(snssai)):
        return Decision({snssai: Why.NO_INSTANCE}, Refusal.NOTHING_FOUND)
    if len(usable) > 1:
        usable = tuple([instance for instance in usable if instance.weight]) or usable
    return Decision({snssai: Why.GRANTED}, instances=usable)


def _map(here: Situation, home_values: Iterable[Snssai]) -> tuple[dict[Snssai, Why], tuple[Entry, ...]]:
    reasons, entries = {}, []
    for home in dict.fromkeys(home_values):
        if serving := here.to_serving(home):
            reasons[serving] = here.why_absent(serving) or Why.MAPPED
            if reasons[serving] is Why.MAPPED:
                entries.append(Entry(serving, home))
        else:
            reasons.setdefault(home, Why.UNMAPPED)
    return reasons, tuple(entries)


def _analytics(here: Situation, snssais: Iterable[Snssai]) -> Decision:
    reasons, entries = {}, []
    for snssai in dict.fromkeys(snssais):
        why = here.why_invalid(snssai) or here.why_unavailable(snssai)
        if usable := () if why else here.instances(snssai):
            entries.append(Entry(snssai, instances=usable))
        reasons[snssai] = why or (Why.GRANTED if usable else Why.NO_INSTANCE)
    return Decision(reasons, _unless(entries), analytics=tuple(entries))
