"""The rules against a plain reading of them, on random networks."""

import itertools
import json
import random
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import pytest

from nssf.selection.query import QueryReader
from nssf.selection.selector import SliceSelector
from nssf.settings import NssfFile
from nssf.state.model import StoredRows, advance, from_file
from nssf.state.records import DisabledRecord
from shared.loading import load
from tests.support.queries import target

NOW = datetime(2027, 1, 1, tzinfo=UTC)
AREAS = {"a": range(1, 5), "b": range(4, 9), "c": range(12, 13)}
SNSSAIS = [f"{sst}-00000{sd}" if sd else str(sst) for sst in (1, 2, 3, 4, 200) for sd in range(5)]
HOME = "208-93"


def some(chance, values, least=0):
    return chance.sample(list(values), chance.randint(least, len(values)))


def maybe_areas(chance):
    return {"areas": some(chance, AREAS, 1)} if chance.random() < 0.5 else {}


def random_network(chance):
    slices = {snssai: {"snssai": snssai} | maybe_areas(chance) for snssai in some(chance, SNSSAIS, 3)}
    for entry in slices.values():
        if chance.random() < 0.2:
            entry["restricted"] = [{"plmns": chance.choice(["all", [HOME], ["310-410"]])} | maybe_areas(chance)]
    return {
        "plmns": ["001-01"],
        "areas": {name: {"tacs": [f"{tacs[0]:06x}-{tacs[-1]:06x}"]} for name, tacs in AREAS.items()},
        "slices": slices,
        "amf_sets": {
            f"001-01-01-00{n}": {"slices": some(chance, slices, 1)} | maybe_areas(chance)
            for n in range(chance.randint(0, 3))
        },
        "roaming": {HOME: {"map": {f"9-0000{n:02}": name for n, name in enumerate(some(chance, slices))}}},
    }


def covers(entry, tac):
    return "areas" not in entry or any(tac in AREAS[area] for area in entry["areas"])


def restrictions(entry, roaming):
    return [each for each in entry.get("restricted", []) if roaming and each["plmns"] in ("all", [HOME])]


@pytest.mark.parametrize("seed", range(12))
def test_registration(tmp_path, seed):
    chance = random.Random(seed)
    network = random_network(chance)
    slices, mapping = network["slices"], network["roaming"][HOME]["map"]
    (tmp_path / "n.yaml").write_text(json.dumps(network))
    file, _ = load(tmp_path / "n.yaml", NssfFile)
    disabled = chance.sample(list(slices), 2)
    state = advance(
        from_file(file, NOW), StoredRows(disabled_slices=dict.fromkeys(disabled, DisabledRecord(NOW))), NOW, ()
    )
    granted = 0
    for _ in range(300):
        tac, roaming, requested = chance.randint(0, 13), chance.random() < 0.3, some(chance, SNSSAIS)
        homes = some(chance, [*SNSSAIS, *mapping], 1)
        groups = {home: some(chance, "xyz") if chance.random() < 0.3 else [] for home in homes}
        defaults = some(chance, homes)
        words = [" ".join([home, *groups[home], *["default"] * (home in defaults)]) for home in homes]
        lists = {"subscribed": words} | ({"requested": requested} if requested else {})
        ask = {"tac": f"{tac:06x}", "registration": lists} | ({"home": HOME} if roaming else {})
        decision = SliceSelector(state.snapshot).decide(QueryReader(file).read(target(ask).partition("?")[2].encode()))

        serving = {home: mapping.get(home, home if home in "1234" else None) if roaming else home for home in homes}
        valid = {
            name
            for name in serving.values()
            if name in slices and all("areas" in each for each in restrictions(slices[name], roaming))
        }
        sets = {name: each["slices"] for name, each in network["amf_sets"].items() if covers(each, tac)}
        available = {
            name
            for name in valid
            if covers(slices[name], tac)
            and name not in disabled
            and not any(covers(each, tac) for each in restrictions(slices[name], roaming))
            and (not sets or any(name in support for support in sets.values()))
        }
        candidates = available & set(requested) or available & {serving[home] for home in defaults}
        allowed = [str(entry.snssai) for entry in decision.allowed]
        assert bool(allowed) == bool(candidates) == (decision.refusal is None)
        if not allowed:
            continue
        granted += 1
        assert set(allowed) <= candidates
        assert len(set(decision.allowed)) == len(allowed) <= 8
        assert list(map(str, decision.rejected_in_plmn)) == [name for name in requested if name not in valid]
        assert list(map(str, decision.rejected_in_ta)) == [name for name in requested if name in valid - available]
        assert {str(entry.snssai) for entry in decision.configured} <= valid
        assert len(decision.configured) <= 16
        assert {serving[str(entry.home)] if entry.home else None for entry in decision.allowed} == (
            set(allowed) if roaming else {None}
        )
        of_allowed = [groups[str(entry.home or entry.snssai)] or "xyz" for entry in decision.allowed]
        assert set.intersection(*map(set, of_allowed))
        assert set(allowed) <= set(sets[decision.amf.set_id]) if sets else decision.amf.set_id is None
    assert granted


@pytest.mark.parametrize("seed", range(4))
def test_queries_with_one_cache_key_get_one_decision(tmp_path, seed):
    """The server reuses a decision on that ground."""
    chance, amfs = random.Random(seed), [f"aaaaaaaa-0000-4000-8000-00000000000{n}" for n in range(4)]
    network = random_network(chance)
    for amf_set in list(network["amf_sets"].values())[:1]:
        amf_set["amfs"] = amfs[:2]
    first, second, *_ = names = list(network["slices"])
    network["slices"][first] = {"snssai": first, "alternative": second}
    network["slices"][second] = {"snssai": second}
    for name, entry in network["slices"].items():
        entry["instances"] = [{"id": name, "nrf": "http://127.0.0.10:7777"} | maybe_areas(chance)]
    (tmp_path / "n.yaml").write_text(json.dumps(network))
    file, _ = load(tmp_path / "n.yaml", NssfFile)
    snapshot = replace(
        from_file(file, NOW).snapshot, disabled=1, replacing={amfs[0]: 1}, suspended_amfs=frozenset(amfs[:2])
    )
    decisions, reader = {}, QueryReader(file)
    asks = [{"pdu": {"snssai": name}} for name in names[:3]] + [{"registration": {"requested": names}}]
    choices = list(itertools.product(asks, range(14), amfs, ("AMF", "NSSF"), ({}, {"home": HOME}), (None, 2)))
    for ask, tac, amf, nf_type, home, features in choices:
        query = reader.read(target(ask | home | {"tac": f"{tac:06x}"}).partition("?")[2].encode())
        query = msgspec.structs.replace(query, nf_id=amf, nf_type=nf_type, features=features)
        decision = SliceSelector(snapshot).decide(query)
        if decision.amf and decision.amf.for_want_of_others:
            assert decision.amf.candidates == (amf,)
            decision = msgspec.structs.replace(decision, amf="the requester")
        assert decisions.setdefault(SliceSelector(snapshot).cache_key(query), decision) == decision
    assert len(decisions) < len(choices) / 2
