"""A draft in the terms of the network file: slices get names, and TAs that are treated alike become an area."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from nssf.importers.draft import DraftAmfSet, NetworkDraft
from shared.model.tracking import TaSet
from shared.wire.identifiers import Plmn, Snssai, Tai

NOWHERE = "nowhere"
_RESERVED_TAC = "fffffe"  # TS 23.003 clause 19.4.2.3
_SERVICE_TYPES = {1: "embb", 2: "urllc", 3: "miot", 4: "v2x", 5: "hmtc"}  # TS 23.501 table 5.15.2.2-1

Section = dict[str, Any]
Areas = dict[str, list[Tai]]


def slice_name(snssai: Snssai) -> str:
    kind = _SERVICE_TYPES.get(snssai.sst, f"sst{snssai.sst}")
    return f"{kind}-{snssai.sd}" if snssai.sd else kind


def lay_out(draft: NetworkDraft) -> Section:
    """A key whose value is None is not to be written."""
    areas = _areas(draft)
    slices = {slice_name(snssai): _slice(draft, snssai, areas) for snssai in draft.slices}
    written_areas = {name: _area(draft, tais) for name, tais in areas.items()}
    if any(entry["areas"] == [NOWHERE] for entry in slices.values()):
        written_areas[NOWHERE] = {"tacs": [_RESERVED_TAC]}
    roaming = {
        str(home): {"map": {str(value): slice_name(serving) for value, serving in mapping.items()} or None}
        for home, mapping in draft.roaming.items()
    }
    return {
        "plmns": _texts(draft.plmns) or None,
        "areas": written_areas or None,
        "slices": slices or None,
        "amf_sets": {name: _amf_set(draft, amf_set, areas) for name, amf_set in draft.amf_sets.items()} or None,
        "roaming": roaming or None,
        "nssf": draft.settings or None,
    }


def _areas(draft: NetworkDraft) -> Areas:
    alike: defaultdict[object, list[Tai]] = defaultdict(list)
    for tai, area in draft.tas.items():
        sets = frozenset(name for name, amf_set in draft.amf_sets.items() if tai in (amf_set.tas or ()))
        alike[tai.plmn_id, area.non_3gpp, frozenset(area.slices), frozenset(area.closed), sets].append(tai)
    return {f"area-{number}": tais for number, tais in enumerate(alike.values(), 1)}


def _area(draft: NetworkDraft, tais: list[Tai]) -> Section:
    spans = TaSet((int(tai.tac, 16), int(tai.tac, 16) + 1) for tai in tais).spans()
    return {
        "tacs": [f"{start:06x}-{stop - 1:06x}" if stop - start > 1 else f"{start:06x}" for start, stop in spans],
        "plmn": str(tais[0].plmn_id) if len(draft.plmns) > 1 else None,
        "access": "non-3gpp" if draft.tas[tais[0]].non_3gpp else None,
    }


def _slice(draft: NetworkDraft, snssai: Snssai, areas: Areas) -> Section:
    entry = draft.slices[snssai]
    offered = []
    closed_in: defaultdict[Plmn, list[str]] = defaultdict(list)
    for name, (tai, *_) in areas.items():
        if snssai in draft.tas[tai].slices:
            offered.append(name)
        for home in sorted(home for closed, home in draft.tas[tai].closed if closed == snssai):
            closed_in[home].append(name)
    shared_out = len(entry.instances) > 1
    instances = [
        {
            "id": one.id,
            "nsi_id": one.nsi_id if one.nsi_id != one.id else None,
            "nrf": one.nrf,
            "nrf_token_uri": one.token_uri,
            "weight": one.weight if shared_out and one.weight > 1 else None,
        }
        for one in entry.instances
    ]
    return {
        "snssai": str(snssai) if snssai.sd else snssai.sst,
        "plmns": _texts(entry.plmns) if entry.plmns else None,
        "areas": (offered or [NOWHERE]) if areas else None,
        "instances": instances or None,
        "restricted": [{"plmns": [str(home)], "areas": names} for home, names in closed_in.items()] or None,
    }


def _amf_set(draft: NetworkDraft, amf_set: DraftAmfSet, areas: Areas) -> Section:
    return {
        "amfs": amf_set.amfs or None,
        "slices": [slice_name(snssai) for snssai in draft.slices if snssai in amf_set.slices],
        "areas": [name for name, tais in areas.items() if tais[0] in (amf_set.tas or ())] or None,
        "nrf": amf_set.nrf,
        "as_candidates": (amf_set.as_candidates and bool(amf_set.amfs)) or None,
    }


def _texts(values: Iterable[object]) -> list[str]:
    return [str(value) for value in values]
