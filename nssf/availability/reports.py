"""An AMF's report, from the wire to the form that the snapshot holds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, reduce
from operator import or_

from nssf.snapshot.coverage import AmfReport, Nsag, merge_nsags
from nssf.snapshot.hints import listed, nearest_slices
from nssf.snapshot.plan import SlicePlan, Slices
from nssf.wire.availability import (
    AvailabilityFeature,
    ExtSnssai,
    NssaiAvailabilityInfo,
    SdRange,
    SupportedNssaiAvailabilityData,
    negotiated,
)
from nssf.wire.tais import Nids, TaReader
from shared.model.tracking import Span, TaMap, TaSet, overlaps_exceed
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem, bad_input, too_large

MAX_OVERLAPS = 1_000_000
_ITEMS = "/supportedNssaiAvailabilityData"


@dataclass(frozen=True)
class ParsedReport:
    """An AMF's NssaiAvailabilityInfo with its TAs read, before it is checked against the network file."""

    set_id: str | None
    features: AvailabilityFeature | None
    support: dict[tuple[ExtSnssai, ...], TaSet]
    nsags: list[tuple[tuple[int, ...], tuple[Snssai, ...], TaSet | None]]
    plmns: frozenset[Plmn]
    nids: Nids


def parse_report(info: NssaiAvailabilityInfo) -> ParsedReport:
    reader = TaReader()
    spans: defaultdict[tuple[ExtSnssai, ...], list[Span]] = defaultdict(list)
    nsags = []
    for index, item in enumerate(info.supported_nssai_availability_data):
        pointer = f"{_ITEMS}/{index}"
        if item.supported_snssai_list not in spans:
            _check_sd_ranges(item, pointer)
        spans[item.supported_snssai_list] += reader.spans((item.tai, *item.tai_list), item.tai_range_list, pointer)
        for inner, nsag in enumerate(item.nsag_infos):
            tas = TaSet(reader.spans(nsag.tai_list, nsag.tai_range_list, f"{pointer}/nsagInfos/{inner}"))
            nsags.append((nsag.nsag_ids, nsag.snssai_list, tas if nsag.tai_list or nsag.tai_range_list else None))
    return ParsedReport(
        set_id=info.amf_set_id and info.amf_set_id.lower(),
        features=negotiated(info.supported_features),
        support={snssais: TaSet(parts) for snssais, parts in spans.items()},
        nsags=nsags,
        plmns=frozenset(reader.plmns),
        nids=reader.nids,
    )


def check_report(parsed: ParsedReport, plan: SlicePlan, others: Iterable[AmfReport]) -> None:
    """Refuses unknown PLMNs and slices. A known slice in the wrong TA is accepted, but not authorised."""
    _check_overlaps("slice lists", list(parsed.support.values()))
    if limited := [tas for numbers, _, tas in parsed.nsags if tas for _ in numbers]:
        existing = merge_nsags(nsag for report in others for nsag in report.nsags)
        _check_overlaps("AMFs' NSAGs", limited + [nsag.tas for nsag in existing if nsag.tas])
    if foreign := sorted(parsed.plmns.difference(plan.network.plmns)):
        raise _unsupported(f"the PLMN {listed(foreign)} is not served; this NSSF serves {listed(plan.network.plmns)}")
    in_nsags = (ExtSnssai(each.sst, each.sd) for _, snssais, _ in parsed.nsags for each in snssais)
    for named in dict.fromkeys([*(each for snssais in parsed.support for each in snssais), *in_nsags]):
        if not _slices_of(named, plan):
            snssai = Snssai(named.sst, named.sd)
            raise _unsupported(f"{snssai} is not configured; {nearest_slices(plan, snssai)}")


def index_report(parsed: ParsedReport, plan: SlicePlan) -> AmfReport:
    """Ignores slices that were removed from the file after the report was made."""

    @cache
    def slices_of(named: ExtSnssai) -> Slices:
        return _slices_of(named, plan)

    by_slices: defaultdict[Slices, list[TaSet]] = defaultdict(list)
    for snssais, tas in parsed.support.items():
        by_slices[_union(map(slices_of, snssais))].append(tas)
    labelled = [(slices, TaSet.union(parts)) for slices, parts in by_slices.items()]
    nsags = (Nsag(number, plan.known(snssais), tas) for numbers, snssais, tas in parsed.nsags for number in numbers)
    return AmfReport(
        set_id=parsed.set_id,
        tas=TaSet.union(tas for _, tas in labelled),
        slices=TaMap(labelled, lambda covering: _union(covering) if covering else None),
        anywhere=_union(by_slices),
        nsags=merge_nsags(nsags),
    )


def _check_overlaps(what: str, sets: list[TaSet]) -> None:
    if overlaps_exceed(sets, MAX_OVERLAPS):
        raise too_large(f"the TA ranges of the {what} overlap more than the limit of {MAX_OVERLAPS:,} times")


def _union(sets: Iterable[Slices]) -> Slices:
    return reduce(or_, sets, 0)


def _slices_of(named: ExtSnssai, plan: SlicePlan) -> Slices:
    ranges = (SdRange(),) if named.wildcard_sd else named.sd_ranges
    return plan.known([Snssai(named.sst, named.sd), *_within(ranges, plan.by_sst.get(named.sst, []))])


def _within(ranges: Iterable[SdRange], snssais: list[Snssai]) -> Iterator[Snssai]:
    # No SD is the SD ffffff (TS 23.003 clause 28.4.2), so a wildcard covers it too.
    if sds := TaSet((int(each.start, 16), int(each.end, 16) + 1) for each in ranges):
        yield from (snssai for snssai in snssais if int(snssai.sd or "ffffff", 16) in sds)


def _check_sd_ranges(item: SupportedNssaiAvailabilityData, pointer: str) -> None:
    for index, named in enumerate(item.supported_snssai_list):
        where = f"{pointer}/supportedSnssaiList/{index}/sdRanges"
        if named.sd_ranges and named.wildcard_sd:
            raise bad_input("MANDATORY_IE_INCORRECT", where, "cannot go with wildcardSd")
        for inner, sds in enumerate(named.sd_ranges):
            if int(sds.end, 16) < int(sds.start, 16):
                raise bad_input("MANDATORY_IE_INCORRECT", f"{where}/{inner}", "ends before it starts")


def _unsupported(detail: str) -> Problem:
    return Problem(403, "SNSSAI_NOT_SUPPORTED", detail)
