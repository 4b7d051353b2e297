"""What the NRF says of AMFs (TS 29.510 clause 5.2.2.6)."""

import httpx

from tests.support.nssf import Nssf
from tests.support.queries import AMF, OTHER_AMF
from tests.support.waiting import eventually

ASKING = "cccccccc-0000-4000-8000-000000000003"
NETWORK = {"plmns": ["001-01"], "slices": {"web": {"snssai": "1"}}}


async def test_a_suspended_amf_is_no_candidate_until_the_nrf_says_that_it_is_back(tmp_path, peer):
    peer.answer = lambda seen: (200, {"nfStatus": "REGISTERED"}) if seen.method == "GET" else (201, {})

    def candidates():
        return nssf.select(tac="000001", registration={"requested": ["1"]}, nf_id=ASKING).json()["candidateAmfList"]

    def notify(**members):
        callback = peer.bodies("/nnrf-nfm/v1/subscriptions")[-1]["nfStatusNotificationUri"]
        body = {"event": "NF_PROFILE_CHANGED", "nfInstanceUri": f"{peer.url}/nnrf-nfm/v1/nf-instances/{AMF.upper()}"}
        httpx.post(callback, json=body | members, trust_env=False).raise_for_status()

    with Nssf(tmp_path, dict(NETWORK), nrf=peer.url) as nssf:
        await eventually(lambda: peer.bodies("/nnrf-nfm/v1/subscriptions"))
        for amf in (AMF, OTHER_AMF):
            nssf.report({1: ["1"]}, amf)
        notify(profileChanges=[{"op": "REPLACE", "path": "/nfStatus", "newValue": "SUSPENDED"}])
        assert candidates() == [OTHER_AMF]
        assert [each["suspended"] for each in nssf.status()["amfs"]] == [True, False]
        notify(profileChanges=[{"op": "REPLACE", "path": "/load", "newValue": 5}])
        assert candidates() == [OTHER_AMF]
        notify(nfProfile={"nfStatus": "REGISTERED"})
        assert candidates() == [AMF, OTHER_AMF]

        notify(nfProfile={"nfStatus": "SUSPENDED"})
        assert candidates() == [OTHER_AMF]
        nssf.stop()  # and so it misses the news of the AMF's return
        nssf.start()
        await eventually(lambda: candidates() == [AMF, OTHER_AMF])
