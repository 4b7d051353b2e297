"""The networks, reports and queries that are measured. Pure."""

import itertools
import json
import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from urllib.parse import urlencode

from nssf.wire.selection import PATHS
from shared.wire.identifiers import Snssai

Json = dict[str, Any]
NRF = "http://127.0.0.10:7777"
PLMN = {"mcc": "001", "mnc": "01"}
TAS_PER_AREA = 100
AREAS_PER_AMF = 10
_FOUR: list[Json] = [{"sst": 1}, {"sst": 1, "sd": "000001"}, {"sst": 2, "sd": "000002"}, {"sst": 3, "sd": "000003"}]


class Workload(NamedTuple):
    """A sequence of selection queries, and a check of their answers."""

    target: Callable[[int], str]  # the path and query of the request with this number
    is_right: Callable[[Json], bool]
    distinct: int | None = None  # how many differ. None: no request is ever repeated


def amf_id(number: int) -> str:
    return f"aaaaaaaa-0000-4000-8000-{number:012x}"


def small_network() -> Json:
    names = ("broadband", "video", "factory", "sensors")
    return {
        "plmns": ["001-01"],
        "slices": {name: _slice(name, snssai) for name, snssai in zip(names, _FOUR, strict=True)},
    }


def large_network(areas: int) -> Json:
    """As many slices as areas. No two TACs are neighbours, so that none can be held as a range."""
    slices = {f"s{area}": _slice(f"s{area}", _own(area)) | {"areas": [f"a{area}"]} for area in range(1, areas)}
    return {
        "plmns": ["001-01"],
        "areas": {f"a{area}": {"tacs": [f"{tac:06x}" for tac in _tacs(area)]} for area in range(areas)},
        "slices": {"broadband": _slice("broadband", _FOUR[0])} | slices,
    }


def report(first_area: int, areas: int, set_number: int) -> bytes:
    """TA by TA, as an AMF without ONSSAI writes it."""
    items = [
        {"tai": _tai(tac), "supportedSnssaiList": [_FOUR[0], _own(area)] if area else [_FOUR[0]]}
        for area in range(first_area, first_area + areas)
        for tac in _tacs(area)
    ]
    return json.dumps({"supportedNssaiAvailabilityData": items, "amfSetId": f"001-01-01-{set_number:03x}"}).encode()


def sessions(distinct: int | None = None) -> Workload:
    """Each in a TA of its own."""
    template = _target("pdu-session", {"sNssai": _FOUR[0], "roamingIndication": "NON_ROAMING"})
    return Workload(lambda number: template.replace("TAC", f"{number:06x}"), _names_the_nrf, distinct)


def sessions_across(areas: int, *, one_slice: bool = False) -> Workload:
    """Every TA of the large network in a shuffled order, then again from another AMF.

    Each asks for its area's own slice, or all for the one that the small network has too.
    """
    area_tacs = [(area, tac) for area in range(1, areas) for tac in _tacs(area)]
    random.Random(1).shuffle(area_tacs)
    snssai = _FOUR[0] if one_slice else {"sst": 2, "sd": "OWN"}
    template = _target("pdu-session", {"sNssai": snssai, "roamingIndication": "NON_ROAMING"})

    def target(number: int) -> str:
        area, tac = area_tacs[number % len(area_tacs)]
        filled = template.replace("OWN", f"{area:06x}").replace("TAC", f"{tac:06x}")
        return filled.replace(amf_id(0), amf_id(number // len(area_tacs)))

    return Workload(target, _names_the_nrf)


def registrations() -> Workload:
    """Four requested and four subscribed slices, in all 576 orders, each in a TA of its own."""
    templates = [_target("registration", info) for info in _registration_infos()]

    def is_right(body: Json) -> bool:
        return len(body["allowedNssaiList"][0]["allowedSnssaiList"]) == len(_FOUR)

    return Workload(lambda number: templates[number % len(templates)].replace("TAC", f"{number:06x}"), is_right)


def registrations_from_distinct_amfs() -> Workload:
    """The same, each from another AMF. The answer names the AMF, so no decision can be used twice."""
    alike = registrations()
    return alike._replace(target=lambda number: alike.target(number).replace(amf_id(0), amf_id(number)))


def answered_alike(workload: Workload) -> Workload:
    """For the server that answers everything as a session."""
    return workload._replace(is_right=_names_the_nrf)


def _registration_infos() -> Iterator[Json]:
    for requested, subscribed in itertools.product(itertools.permutations(_FOUR), repeat=2):
        entries = [{"subscribedSnssai": each, "defaultIndication": each is _FOUR[0]} for each in subscribed]
        yield {"requestedNssai": requested, "subscribedNssai": entries}


def _names_the_nrf(body: Json) -> bool:
    return bool(body.get("nsiInformation", {}).get("nrfId", "").endswith("/nnrf-disc/v1/nf-instances"))


def _target(procedure: str, info: Json) -> str:
    values = {f"slice-info-request-for-{procedure}": info, "tai": {"plmnId": PLMN, "tac": "TAC"}}
    texts = {name: json.dumps(value, separators=(",", ":")) for name, value in values.items()}
    return f"{PATHS[0]}?{urlencode({'nf-type': 'AMF', 'nf-id': amf_id(0)} | texts)}"


def _slice(name: str, snssai: Json) -> Json:
    return {"snssai": str(Snssai(**snssai)), "instances": [{"id": f"{name:_<9}-1", "nrf": NRF}]}


def _own(area: int) -> Json:
    return {"sst": 2, "sd": f"{area:06x}"}


def _tacs(area: int) -> range:
    return range(2 * TAS_PER_AREA * area, 2 * TAS_PER_AREA * (area + 1), 2)


def _tai(tac: int) -> Json:
    return {"plmnId": PLMN, "tac": f"{tac:06x}"}
