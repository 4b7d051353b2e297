"""As a V-NSSF, passing on the events of a home NSSF (TS 29.531 clause 5.3.2.5.1; TS 23.501 clause 5.15.20)."""

from tests.support.nssf import Nssf, sample_network
from tests.support.queries import plmn, snssai
from tests.support.waiting import eventually

INSTANCES = "NSI_UNAVAILABILITY_REPORT"
TV = {"snssai": snssai("1-0000aa"), "plmnId": plmn("208-93")}


async def test_mitigation_termination_and_instances_are_passed_on(tmp_path, peer):
    instances = [{"id": name, "nrf": "http://127.0.0.20:7777"} for name in ("far-1", "far-2", "video-1")]
    slices = {"tv": {"snssai": "1-0000aa", "alternative": "web", "instances": instances}, "web": {"snssai": "1"}}

    async def latest(path, count):
        await eventually(lambda: len(peer.bodies(path)) >= count)
        [body] = peer.bodies(path)[count - 1 :]
        return body.get("altNssai") or body["unavailableNsiList"]

    with Nssf(tmp_path / "home", {"plmns": ["208-93"], "slices": slices}) as home:
        network = sample_network()
        network["roaming"]["208-93"]["nssf"] = home.url
        with Nssf(tmp_path / "visited", network) as visited:
            visited.subscribe(f"{peer.url}/all", event=INSTANCES, nsiunSubscribeInfo={"nsiToSubscribe": []})
            visited.subscribe(f"{peer.url}/one", event=INSTANCES, nsiunSubscribeInfo={"nsiToSubscribe": ["far-2"]})
            await eventually(lambda: home.status()["subscriptions"])
            home.switch("disable", "video-1", wait=30)  # an AMF would take this for the visited network's own
            home.switch("disable", "far-1", wait=30)
            assert await latest("/all", 1) == ["far-1"]
            home.switch("enable", "far-1")
            home.switch("disable", "far-2", wait=30)
            assert await latest("/all", 2) == await latest("/one", 1) == ["far-2"]
            home.switch("enable", "far-2")
            home.switch("disable", "far-1", wait=30)
            assert await latest("/all", 3) == ["far-1"]

            visited.follow_replacements(f"{peer.url}/amf", subscribe_info={"plmnId": plmn("208-93")})
            replaced = TV | {"status": "UNAVAILABLE", "altSnssai": snssai("1")}
            steps = [
                ("congest", {"share": 40}, replaced | {"mitigationInfo": {"percValueNumUes": 40}}),
                ("congest", {"newUes": True}, replaced | {"mitigationInfo": {"newUesInd": True}}),
                ("enable", {"newUes": True}, TV | {"status": "AVAILABLE", "nsReplTerminInd": "NEW_UES_TERMINATION"}),
                ("enable", {}, TV | {"status": "AVAILABLE", "nsReplTerminInd": "ALL_UES_TERMINATION"}),
            ]
            for count, (verb, members, expected) in enumerate(steps, 1):
                home.switch(verb, "tv", **members)
                assert await latest("/amf", count) == [expected]
