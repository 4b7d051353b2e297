"""Subscribers share one comparison only where each would get the same result alone."""

import itertools
import json
from datetime import UTC, datetime

from msgspec import Raw

from nssf.settings import NssfFile
from nssf.state.model import StoredRows, advance, from_file
from nssf.state.records import DisabledRecord, HomeSubscription, StoredSubscription
from shared.loading import load
from tests.support.nssf import ALL_FEATURES, REPLACEMENT, STATUS, sample_network
from tests.support.queries import AMF, plmn, snssai, tai

NOW = datetime.now(UTC)
INSTANCE, VALIDITY = "NSI_UNAVAILABILITY_REPORT", "SNSSAI_VALIDITY_TIME_REPORT"


def replacements(**members):
    info = {"snssaiToSubscribe": [], "nfType": "AMF", "nfId": AMF} | members
    return {"event": REPLACEMENT, "nsrpSubscribeInfo": info}


REQUESTS = [
    *({"event": STATUS, "taiList": [tai(tac)]} for tac in (1, 0x100, 0xFF00)),
    {"event": STATUS, "taiList": [tai(0xFF00)], "supportedFeatures": "1"},
    replacements(),
    replacements(snssaiToSubscribe=[snssai("4")]),
    replacements(plmnId=plmn("208-93")),
    *(
        {"event": INSTANCE, "nsiunSubscribeInfo": info}
        for info in ({"nsiToSubscribe": []}, {"nsiToSubscribe": ["video-1"]})
    ),
    *({"event": VALIDITY, "validityTimeSubList": [snssai(each)]} for each in ("1", "4")),
]


def test_a_shared_comparison_is_what_each_subscriber_would_get_alone(tmp_path):
    network = sample_network()
    network["roaming"]["208-93"]["nssf"] = "http://127.0.0.1:9"
    (tmp_path / "network.yaml").write_text(json.dumps(network))
    base = {"nfNssaiAvailabilityUri": "http://127.0.0.1/", "expiry": "2999-01-01T00:00:00Z"}
    documents = [Raw(json.dumps(base | {"supportedFeatures": ALL_FEATURES} | each)) for each in REQUESTS]
    subscriptions = {
        str(key): StoredSubscription(document, nf_type=nf_type)
        for key, (document, nf_type) in enumerate(itertools.product(documents, ("AMF", "NSSF")))
    }
    rows = StoredRows(
        subscriptions=subscriptions,
        disabled_slices=dict.fromkeys(("broadband", "video"), DisabledRecord(NOW)),
        upstreams={"208-93": HomeSubscription(replaced={"1-0000aa": ""}, instances={"home-1": NOW.isoformat()})},
    )
    state = advance(from_file(load(tmp_path / "network.yaml", NssfFile)[0], NOW), rows, NOW, subscriptions)
    shared, results = state.comparer(), []
    for subscription, notified in itertools.product(state.subscriptions.values(), ({}, {"slice 4": "1"})):
        results.append(shared.pending(subscription, notified))
        assert results[-1] == state.comparer().pending(subscription, notified)
    assert len({repr(each) for each in results}) > len(REQUESTS)
