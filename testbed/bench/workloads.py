"""The networks, reports and queries that are measured. Pure."""

import itertools
import json
import random
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlencode

from nssf.wire.selection import PATHS
from shared.wire.identifiers import Snssai

Json = dict[str, Any]
NRF = "http://127.0.0.10:7777"
PLMN = {"mcc": "001", "mnc": "01"}
TAS_PER_AREA = 100
AREAS_PER_AMF = 10
FOUR_SLICES: list[Json] = [
    {"sst": 1},
    {"sst": 1, "sd": "000001"},
    {"sst": 2, "sd": "000002"},
    {"sst": 3, "sd": "000003"},
]
_NAMES = ("broadband", "video", "factory", "sensors")
_OWN_SST = 4
_FIRST_UNKNOWN_AMF = 1 << 32


class Workload(NamedTuple):
    """A sequence of selection queries, none of them repeated, and a check of their answers."""

    target: Callable[[int], str]  # the path and query of the request with this number
    is_right: Callable[[Json], bool]


def amf_id(number: int) -> str:
    return f"aaaaaaaa-0000-4000-8000-{number:012x}"


def small_network(nrf: str = NRF) -> Json:
    return {
        "plmns": ["001-01"],
        "slices": {name: _slice(name, snssai, nrf) for name, snssai in zip(_NAMES, FOUR_SLICES, strict=True)},
    }


def large_network(areas: int, everywhere: int = 1) -> Json:
    """A slice for each area, and some of the small network's. No two TACs are neighbours, so none make a range."""
    slices = {f"s{area}": _slice(f"s{area}", _own(area)) | {"areas": [f"a{area}"]} for area in range(1, areas)}
    return {
        "plmns": ["001-01"],
        "areas": {f"a{area}": {"tacs": [f"{tac:06x}" for tac in _tacs(area)]} for area in range(areas)},
        "slices": dict(itertools.islice(small_network()["slices"].items(), everywhere)) | slices,
    }


def report(first_area: int, areas: int, set_number: int, everywhere: int = 1) -> bytes:
    """TA by TA, as an AMF without ONSSAI writes it."""
    items = [
        {"tai": _tai(tac), "supportedSnssaiList": FOUR_SLICES[:everywhere] + ([_own(area)] if area else [])}
        for area in range(first_area, first_area + areas)
        for tac in _tacs(area)
    ]
    return json.dumps({"supportedNssaiAvailabilityData": items, "amfSetId": f"001-01-01-{set_number:03x}"}).encode()


def sessions() -> Workload:
    """Each in a TA of its own."""
    template = _target("pdu-session", {"sNssai": FOUR_SLICES[0], "roamingIndication": "NON_ROAMING"})
    return Workload(lambda number: template.replace("TAC", f"{number:06x}"), _names_the_nrf)


def sessions_across(areas: int) -> Workload:
    """Every TA of the large network in a shuffled order, on its area's own slice, then again from another AMF."""
    area_tacs = _shuffled_tacs(areas)
    template = _target("pdu-session", {"sNssai": {"sst": _OWN_SST, "sd": "OWN"}, "roamingIndication": "NON_ROAMING"})

    def target(number: int) -> str:
        area, tac = area_tacs[number % len(area_tacs)]
        filled = template.replace("OWN", f"{area:06x}").replace("TAC", f"{tac:06x}")
        return filled.replace(amf_id(0), amf_id(number // len(area_tacs)))

    return Workload(target, _names_the_nrf)


def registrations() -> Workload:
    """Four requested and four subscribed slices, in all 576 orders, each in a TA of its own and from another AMF."""
    return _registrations(lambda number: number)


def registrations_across(areas: int) -> Workload:
    """The same, in the TAs of the large network."""
    area_tacs = _shuffled_tacs(areas)
    return _registrations(lambda number: area_tacs[number % len(area_tacs)][1])


def unseen_registrations() -> Workload:
    """The same, each with a fifth subscribed slice of its own, so that neither parsing nor deciding can be skipped."""
    alike = _registrations(lambda number: number, [{"subscribedSnssai": {"sst": 9, "sd": "OWN"}}])
    return alike._replace(target=lambda number: alike.target(number).replace("OWN", f"{number:06x}"))


def answered_alike(workload: Workload) -> Workload:
    """For the server that answers everything as a session."""
    return workload._replace(is_right=_names_the_nrf)


def _registrations(tac_of: Callable[[int], int], also_subscribed: Sequence[Json] = ()) -> Workload:
    templates = []
    for requested, subscribed in itertools.product(itertools.permutations(FOUR_SLICES), repeat=2):
        entries = [{"subscribedSnssai": each, "defaultIndication": each is FOUR_SLICES[0]} for each in subscribed]
        info = {"requestedNssai": requested, "subscribedNssai": [*entries, *also_subscribed]}
        before, _, rest = _target("registration", info).partition(amf_id(0))
        templates.append((before, *rest.split("TAC")))

    def target(number: int) -> str:
        before, between, after = templates[number % len(templates)]
        return f"{before}{amf_id(_FIRST_UNKNOWN_AMF + number)}{between}{tac_of(number):06x}{after}"

    return Workload(target, lambda body: len(body["allowedNssaiList"][0]["allowedSnssaiList"]) == len(FOUR_SLICES))


def _shuffled_tacs(areas: int) -> list[tuple[int, int]]:
    area_tacs = [(area, tac) for area in range(1, areas) for tac in _tacs(area)]
    random.Random(1).shuffle(area_tacs)
    return area_tacs


def _names_the_nrf(body: Json) -> bool:
    return bool(body.get("nsiInformation", {}).get("nrfId", "").endswith("/nnrf-disc/v1/nf-instances"))


def _target(procedure: str, info: Json) -> str:
    values = {f"slice-info-request-for-{procedure}": info, "tai": {"plmnId": PLMN, "tac": "TAC"}}
    texts = {name: json.dumps(value, separators=(",", ":")) for name, value in values.items()}
    return f"{PATHS[0]}?{urlencode({'nf-type': 'AMF', 'nf-id': amf_id(0)} | texts)}"


def _slice(name: str, snssai: Json, nrf: str = NRF) -> Json:
    return {"snssai": str(Snssai(**snssai)), "instances": [{"id": f"{name:_<9}-1", "nrf": nrf}]}


def _own(area: int) -> Json:
    return {"sst": _OWN_SST, "sd": f"{area:06x}"}


def _tacs(area: int) -> range:
    return range(2 * TAS_PER_AREA * area, 2 * TAS_PER_AREA * (area + 1), 2)


def _tai(tac: int) -> Json:
    return {"plmnId": PLMN, "tac": f"{tac:06x}"}
