import uuid
from urllib.parse import parse_qsl

import httpx

from tests.support.commands import run
from tests.support.mock_nf import MockNf
from tests.support.nssf import Nssf
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import AMF, plmn
from tests.support.waiting import eventually

INSTANCES, SUBSCRIPTIONS = "/nnrf-nfm/v1/nf-instances", "/nnrf-nfm/v1/subscriptions"


class Nrf:
    """With `oauth` it behaves as free5GC's."""

    def __init__(self, oauth=False):
        self.profiles = {}
        self.token = "first" if oauth else None

    def __call__(self, seen):
        if seen.path == "/oauth2/token":
            return 200, {"access_token": self.token, "token_type": "Bearer", "expires_in": 1000}
        if seen.method == "PUT":
            status = 200 if seen.path in self.profiles else 201
            self.profiles[seen.path] = seen.json
            return status, seen.json | {"heartBeatTimer": 1, "customInfo": {"oauth2": bool(self.token)}}
        if self.token and seen.headers.get("authorization") != f"Bearer {self.token}":
            return 401
        if seen.path.startswith(SUBSCRIPTIONS):
            return (201, seen.json | {"subscriptionId": "7"}) if seen.method == "POST" else 204
        if seen.path not in self.profiles:
            return 404
        if seen.method == "DELETE":
            del self.profiles[seen.path]
        return 204


@needs_openapi
async def test_the_life_of_a_registration(tmp_path, peer):
    peer.answer = nrf = Nrf()
    peer.stop()
    with Nssf(tmp_path, nrf=peer.url, workers=2) as nssf:
        assert nssf.allowed(1, "1")
        assert nssf.metric("nssf_nrf_registered") == 0
        peer.start()
        [profile] = (await eventually(lambda: nrf.profiles)).values()
        assert_fits(profile, "TS29510_Nnrf_NFManagement", "NFProfile")
        assert (uuid.UUID(profile["nfInstanceId"]).version, profile["ipv4Addresses"]) == (4, ["127.0.0.1"])
        assert [each["ipEndPoints"][0]["port"] for each in profile["nfServices"]] == [nssf.address.port] * 2
        assert "fqdn" not in profile
        beat = (await eventually(lambda: peer.requests("PATCH")))[0]
        assert beat.json == [{"op": "replace", "path": "/nfStatus", "value": "REGISTERED"}]
        assert beat.headers["content-type"] == "application/json-patch+json"
        assert nssf.metric("nssf_nrf_registered") == 1

        nrf.profiles.clear()
        await eventually(lambda: nrf.profiles and len(peer.bodies(SUBSCRIPTIONS)) == 2)
        nssf.network["plmns"].append("001-02")
        await nssf.reload()
        await eventually(lambda: nrf.profiles[beat.path]["plmnList"] == [plmn("001-01"), plmn("001-02")])

        subscription = peer.bodies(SUBSCRIPTIONS)[-1]
        assert_fits(subscription | {"subscriptionId": "7"}, "TS29510_Nnrf_NFManagement", "SubscriptionData")
        nssf.report({1: ["1"]})
        gone = {"event": "NF_DEREGISTERED", "nfInstanceUri": f"{peer.url}{INSTANCES}/{AMF}"}
        assert nssf.http.post(subscription["nfStatusNotificationUri"] + "0", json=gone).status_code == 404
        assert (
            nssf.http.post(
                subscription["nfStatusNotificationUri"], json=gone | {"event": "NF_PROFILE_CHANGED"}
            ).status_code
            == 204
        )
        await eventually(lambda: nssf.status()["amfs"])
        for _ in range(2):
            assert httpx.post(subscription["nfStatusNotificationUri"], json=gone, trust_env=False).status_code == 204
        await eventually(lambda: not nssf.status()["amfs"])

        assert (nssf.stop(), nrf.profiles) == (0, {})
        nssf.start()
        assert (await eventually(lambda: nrf.profiles)).keys() == {beat.path}


async def test_tokens_are_fetched_and_renewed_when_the_nrf_wants_them(tmp_path, peer):
    peer.answer = nrf = Nrf(oauth=True)
    with Nssf(tmp_path, nrf=peer.url, advertise="nssf.core.example") as nssf:
        assert (await eventually(lambda: peer.requests("PATCH")))[0].headers["authorization"] == "Bearer first"
        assert dict(parse_qsl(peer.requests(path="/oauth2/token")[0].body.decode())) == {
            "grant_type": "client_credentials",
            "nfInstanceId": nssf.status()["id"],
            "nfType": "NSSF",
            "targetNfType": "NRF",
            "scope": "nnrf-nfm",
        }
        assert peer.requests("PUT")[0].json["fqdn"] == "nssf.core.example"
        nrf.token = "second"
    assert nrf.profiles == {}


async def test_with_only_an_scp_everything_goes_through_it(tmp_path, peer):
    nrf = Nrf()
    peer.answer = lambda seen: nrf(seen) if seen.path.startswith("/nnrf") else (200, {})
    with Nssf(tmp_path, scp=peer.url) as nssf:
        await eventually(lambda: nrf.profiles)
        assert peer.requests("PUT")[0].headers["3gpp-sbi-discovery-target-nf-type"] == "NRF"

        nssf.subscribe("http://127.0.0.1:9/amf?x=1", 1)
        nssf.switch("disable", "video")
        [notification] = await eventually(lambda: peer.requests("POST", "/amf"))
        assert (notification.headers["3gpp-sbi-target-apiroot"], notification.query) == (
            "http://127.0.0.1:9",
            {"x": "1"},
        )

        nssf.select(home="208-93", pdu={"snssai": "1", "roaming": "HOME_ROUTED_ROAMING", "home": "1"})
        [request] = peer.requests("GET", "/nnssf-nsselection/v2/")
        assert {name[19:]: value for name, value in request.headers.items() if name.startswith("3gpp-sbi-")} == {
            "target-nf-type": "NSSF",
            "service-names": "nnssf-nsselection",
            "requester-plmn-list": '[{"mcc":"001","mnc":"01"}]',
            "target-plmn-list": '[{"mcc":"208","mnc":"93"}]',
        }


async def test_the_nrf_that_the_scp_found_is_named(tmp_path, peer):
    nrf, found = Nrf(), "http://127.0.0.10:7777"
    peer.answer = lambda seen: (
        (*nrf(seen), {"location": f"{found}{seen.path}/7"}) if seen.method == "POST" else nrf(seen)
    )
    with Nssf(tmp_path, scp=peer.url) as nssf:
        location = f"{found}, through the SCP {peer.url}"
        await eventually(lambda: f"registered with is at {location}" in nssf.output())
        assert f"NRF: registered (at {location})" in run("nssf", "status", "-c", nssf.path).stdout


async def test_a_registration_that_is_unanswered_at_the_stop_is_ended(tmp_path, peer):
    nrf = Nrf()

    async def answer(seen):
        result = nrf(seen)
        await peer.stall(until=lambda: seen.method != "PUT")
        return result

    peer.answer = answer
    with Nssf(tmp_path, nrf=peer.url):
        await eventually(lambda: nrf.profiles)
    assert nrf.profiles == {}


async def test_several_nrfs(tmp_path, peer):
    """TS 29.510 clause 5.2.2.2.2 with each, and TS 29.500 clause 6.4.2.1 when one fails."""
    peer.answer = first = Nrf(oauth=True)
    with MockNf(second := Nrf(oauth=True)) as spare, Nssf(tmp_path, nrf=[peer.url, spare.url]) as nssf:
        second.token = "its-own"
        # An empty search result would send us to the home NSSF's default name, which is outside this machine.
        spare.answer = lambda seen: 500 if "nnrf-disc" in seen.path else second(seen)
        await eventually(lambda: [each["state"] for each in nssf.status()["nrfs"]] == ["registered"] * 2)
        assert [each["location"] for each in nssf.status()["nrfs"]] == [peer.url, spare.url]

        peer.answer = lambda _: 503
        nssf.select(home="208-93", pdu={"snssai": "1", "roaming": "HOME_ROUTED_ROAMING", "home": "1"})
        assert spare.requests("GET", "/nnrf-disc")[-1].headers["authorization"] == "Bearer its-own"
        await eventually(lambda: "503" in nssf.status()["nrfs"][0]["state"])
        assert (nssf.status()["nrf"], nssf.metric("nssf_nrf_registered")) == ("registered", 1)

        first.profiles.clear()
        peer.answer = first
        await eventually(lambda: first.profiles)
    assert first.profiles == second.profiles == {}
