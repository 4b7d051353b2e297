"""The index may name too many subscribers, but never too few, and never those of distant TAs."""

import json
import random
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from msgspec import Raw

from nssf.availability.index import SubscriptionIndex, coverage_change
from nssf.settings import NssfFile
from nssf.state.model import StoredRows, advance, from_file
from nssf.state.records import StoredReport, StoredSubscription
from shared.loading import load
from shared.model.tracking import TaSet
from tests.support.nssf import STATUS, sample_network, supported, tac_range
from tests.support.queries import AMF, OTHER_AMF, snssai, tai

NOW = datetime.now(UTC)
SETS = ["001-01-02-001", "001-01-02-002", "001-01-02-003"]


@pytest.fixture
def empty(tmp_path):
    (tmp_path / "network.yaml").write_text(json.dumps(sample_network()))
    return from_file(load(tmp_path / "network.yaml", NssfFile)[0], NOW)


def subscribed(state, members):
    base = {"nfNssaiAvailabilityUri": "http://127.0.0.1/", "event": STATUS, "expiry": "2999-01-01T00:00:00Z"}
    rows = {str(key): StoredSubscription(Raw(json.dumps(base | each))) for key, each in enumerate(members)}
    state, index = advance(state, StoredRows(subscriptions=rows), NOW, rows), SubscriptionIndex()
    index.update(state.subscriptions, rows)
    return state, index


def reported(state, amf, info):
    reports = {name: row for name, row in state.rows.reports.items() if name != amf}
    reports |= {amf: StoredReport(Raw(json.dumps(info)), NOW)} if info else {}
    return advance(state, replace(state.rows, reports=reports), NOW, ())


def affected(index, before, after):
    return index.affected(*coverage_change(before.snapshot.coverage, after.snapshot.coverage, index.whole_sets))


def random_tas(chance):
    first = chance.randrange(0x320)
    ranges = {"taiRangeList": [tac_range(first, first + chance.choice([1, 20, 300]))]} if chance.random() < 0.3 else {}
    return {"taiList": [tai(chance.randrange(0x320)) for _ in range(chance.choice([1, 3, 40]))]} | ranges


def random_report(chance):
    items = [supported(1, chance.choice(["1", "4"]), **random_tas(chance)) for _ in range(2)]
    if chance.random() < 0.3:
        where = random_tas(chance) if chance.random() < 0.7 else {}
        items[0]["nsagInfos"] = [{"nsagIds": [7], "snssaiList": [snssai("1")]} | where]
    return {"supportedNssaiAvailabilityData": items} | (
        {"amfSetId": chance.choice(SETS)} if chance.random() < 0.5 else {}
    )


def test_every_subscriber_whose_status_changes_is_found(empty):
    chance = random.Random(1)
    kinds = [{}, {}, *({"amfSetId": each} for each in SETS)]
    members = [random_tas(chance) | chance.choice(kinds) | {"supportedFeatures": "1"} for _ in range(40)]
    members += [
        {"amfSetId": each, "allAmfSetTaiInd": True, "supportedFeatures": bits} for each in SETS for bits in "01"
    ]
    (state, index), changes, spared = subscribed(empty, members), 0, 0
    for _ in range(40):
        before = state
        state = reported(
            state, chance.choice([AMF, OTHER_AMF]), random_report(chance) if chance.random() < 0.8 else None
        )
        old, new = before.comparer(), state.comparer()
        changed = {key for key, each in state.subscriptions.items() if old.status(each) != new.status(each)}
        found = affected(index, before, state)
        assert changed <= found
        changes, spared = changes + len(changed), spared + len(members) - len(found)
    assert min(changes, spared) > 100


def test_a_change_of_one_ta_finds_only_its_subscribers(empty):
    state, index = subscribed(empty, [{"taiList": [tai(tac)]} for tac in range(200)])
    items = [supported(tac, "1") for tac in range(200)]
    before = reported(state, AMF, {"supportedNssaiAvailabilityData": items})
    items[7] = supported(7, "4")
    assert affected(index, before, reported(before, AMF, {"supportedNssaiAvailabilityData": items})) == {"7"}
    index.update({}, state.subscriptions)
    assert index.affected(TaSet.whole(empty.file.plmns), SETS) == set()
