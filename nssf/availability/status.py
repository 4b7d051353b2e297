"""The slices that are authorised in each TA, as an array of AuthorizedNssaiAvailabilityData."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import msgspec

from nssf.availability.reports import ParsedReport
from nssf.availability.subscriptions import NssfEventSubscription
from nssf.snapshot.coverage import AmfReport, Nsag, TaProfile, nsag_info
from nssf.snapshot.plan import EVERY_SLICE, SlicePlan, Slices, TaZone
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.availability import AvailabilityFeature
from nssf.wire.tais import Nids, tai_at, tai_lists
from shared.model.tracking import Span, TaMap, TaSet, cut
from shared.wire.decoding import MAX_BODY
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import too_large

MAX_WRITTEN_OUT = 100_000
NO_DATA = b"[]"

Run = tuple[Span, TaZone, Slices]


class StatusScope(NamedTuple):
    """All that a subscriber's status depends on. Subscribers with the same scope share the work."""

    tas: TaSet
    set_id: str | None
    whole_set: bool
    replacing: Slices
    compact: bool
    nids: tuple[tuple[Plmn, str], ...]


class _Content(NamedTuple):
    """The slices, restrictions and NSAGs of one TA."""

    slices: Slices
    closed: tuple[tuple[Plmn | Literal["all"], Slices], ...]
    nsags: tuple[Nsag, ...]


def authorized_for_amf(snapshot: Snapshot, amf: str, parsed: ParsedReport, report: AmfReport) -> bytes:
    """What this AMF supports and policy allows."""
    zones, replacing = snapshot.plan.zones, snapshot.replacing.get(amf, 0)
    runs = (
        (piece, zone, snapshot.available(zone.offered & (report.slices[piece[0]] or 0), replacing, zone))
        for span in report.tas.spans()
        for alike in cut(span, report.slices.edges)
        for piece in cut(alike, zones.edges)
        if (zone := zones[piece[0]])
    )
    compact = parsed.features is not None and AvailabilityFeature.ONSSAI in parsed.features
    return _encode(snapshot.plan, runs, snapshot.coverage.nsags_with([report]), parsed.nids, compact)


def status_scope(snapshot: Snapshot, subscription: NssfEventSubscription) -> StatusScope | None:
    if subscription.tas is None:
        return None
    replacing = subscription.replaces(snapshot.plan) | snapshot.replacing.get(subscription.subscriber or "", 0)
    return StatusScope(
        subscription.tas,
        subscription.set_id,
        subscription.whole_set,
        replacing & snapshot.out_of_service,
        subscription.has(AvailabilityFeature.ONSSAI),
        tuple(subscription.nids.items()),
    )


def authorized_for_subscriber(snapshot: Snapshot, scope: StatusScope) -> bytes:
    coverage, plan, tas = snapshot.coverage, snapshot.plan, scope.tas
    if scope.whole_set and scope.set_id:
        everywhere = TaSet.whole(plan.network.plmns) if scope.compact else coverage.named_tas
        tas = TaSet.union([tas, coverage.tas_of_set(scope.set_id, everywhere)])
    runs = (
        (piece, each.zone, snapshot.available(_reachable(plan, each, scope.set_id), scope.replacing, each.zone))
        for piece, each in coverage.pieces(tas)
    )
    return _encode(plan, runs, coverage.nsags, dict(scope.nids), scope.compact)


def _reachable(plan: SlicePlan, profile: TaProfile, set_id: str | None) -> Slices:
    if set_id is None:
        return profile.reachable
    if not profile.amfs:
        return profile.reachable & plan.set_slices.get(set_id, EVERY_SLICE)
    return profile.reachable & next((group.slices for group in profile.amfs if group.id == set_id), 0)


def _encode(plan: SlicePlan, runs: Iterable[Run], nsags: tuple[Nsag, ...], nids: Nids, compact: bool) -> bytes:
    groups = _group(runs, nsags)
    if not compact and sum(map(len, groups.values())) > MAX_WRITTEN_OUT:
        raise too_large(
            f"without the feature ONSSAI each TA is written out, and these are more than the limit of "
            f"{MAX_WRITTEN_OUT:,}; name that feature, or fewer TAs"
        )
    entries, size = [], 0
    for first, entry in (_compact if compact else _written_out)(plan, groups, nids):
        entries.append((first, encoded := msgspec.json.encode(entry)))
        if (size := size + len(encoded) + 1) > MAX_BODY:
            advice = "fewer TAs" if compact else "the feature ONSSAI, or fewer TAs"
            raise too_large(f"the answer would be larger than the limit of {MAX_BODY:,} bytes; name {advice}")
    return b"[%b]" % b",".join(encoded for _, encoded in sorted(entries))


def _group(runs: Iterable[Run], nsags: tuple[Nsag, ...]) -> dict[_Content, TaSet]:
    limited = TaMap(((index, nsag.tas) for index, nsag in enumerate(nsags) if nsag.tas), frozenset[int])
    everywhere = frozenset(index for index, nsag in enumerate(nsags) if nsag.tas is None)
    alike: defaultdict[tuple[TaZone, Slices, frozenset[int]], list[Span]] = defaultdict(list)
    for span, zone, slices in runs:
        for piece in cut(span, limited.edges) if slices else ():
            alike[zone, slices, limited[piece[0]]].append(piece)
    groups: defaultdict[_Content, list[Span]] = defaultdict(list)
    for (zone, slices, here), spans in alike.items():
        closed = sorted(((home, shut & slices) for home, shut in zone.closed.items() if shut & slices), key=str)
        # An NSAG that holds only in some TAs is marked with an empty set; each entry fills in its own.
        within = tuple(
            Nsag(nsags[index].id, nsags[index].slices & slices, TaSet() if index in here else None)
            for index in sorted(everywhere | here)
            if nsags[index].slices & slices
        )
        groups[_Content(slices, tuple(closed), within)] += spans
    return {content: TaSet(spans) for content, spans in groups.items()}


def _compact(plan: SlicePlan, groups: dict[_Content, TaSet], nids: Nids) -> Iterator[tuple[int, dict[str, Any]]]:
    for content, tas in groups.items():
        first = tas.edges[0]
        entry = {"tai": tai_at(first, nids)} | _slices(plan, content, _restricted_compactly(plan, content))
        yield first, entry | tai_lists(tas, nids, except_for=first) | _nsags(plan, content, tas, nids)


def _written_out(plan: SlicePlan, groups: dict[_Content, TaSet], nids: Nids) -> Iterator[tuple[int, dict[str, Any]]]:
    for content, tas in groups.items():
        members = _slices(plan, content, _restricted_by_partner(plan, content))
        encoded = {name: msgspec.Raw(msgspec.json.encode(value)) for name, value in members.items()}
        for ta in tas:
            nsags = _nsags(plan, content, TaSet([(ta, ta + 1)]), nids) if content.nsags else {}
            yield ta, {"tai": tai_at(ta, nids), **encoded, **nsags}


def _slices(plan: SlicePlan, content: _Content, restricted: list[dict[str, Any]]) -> dict[str, Any]:
    supported = {"supportedSnssaiList": _snssais(plan, content.slices)}
    return {**supported, "restrictedSnssaiList": restricted} if restricted else supported


def _nsags(plan: SlicePlan, content: _Content, tas: TaSet, nids: Nids) -> dict[str, Any]:
    infos = [nsag_info(plan, nsag if nsag.tas is None else nsag._replace(tas=tas), nids) for nsag in content.nsags]
    return {"nsagInfos": infos} if infos else {}


def _restricted_compactly(plan: SlicePlan, content: _Content) -> list[dict[str, Any]]:
    closed = dict(content.closed)
    restricted: list[dict[str, Any]] = []
    if to_all := closed.pop("all", 0):
        ignored = next(iter(_partners(plan)), plan.network.plmns[0])  # homePlmnId is mandatory even here
        restricted.append({"homePlmnId": ignored, "sNssaiList": _snssais(plan, to_all), "roamingRestriction": True})
    homes = defaultdict(list)
    for home, slices in closed.items():
        homes[slices & ~to_all].append(home)
    for slices, (first, *others) in homes.items():
        if slices:
            more = {"homePlmnIdList": others} if others else {}
            restricted.append({"homePlmnId": first, "sNssaiList": _snssais(plan, slices), **more})
    return restricted


def _restricted_by_partner(plan: SlicePlan, content: _Content) -> list[dict[str, Any]]:
    closed = dict(content.closed)
    to_all = closed.pop("all", 0)
    homes = sorted({*closed, *(_partners(plan) if to_all else ())}, key=str)
    return [{"homePlmnId": home, "sNssaiList": _snssais(plan, to_all | closed.get(home, 0))} for home in homes]


def _partners(plan: SlicePlan) -> list[Plmn]:
    return [plmn for plmn in plan.network.roaming if plmn != "any"]


def _snssais(plan: SlicePlan, slices: Slices) -> list[Snssai]:
    return [entry.snssai for entry in plan.each(slices)]
