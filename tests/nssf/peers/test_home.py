import asyncio
import itertools
import json
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from nssf.peers.home import default_root
from shared.wire.identifiers import Plmn
from tests.support.mock_nf import MockNf
from tests.support.nssf import SUBSCRIPTIONS, Nssf, refusal, sample_network
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import digest, plmn, show, snssai, target
from tests.support.waiting import eventually

ANSWER = {"nsiInformation": {"nrfId": "http://127.0.0.20:7777/nnrf-disc/v1/nf-instances", "nsiId": "far"}}
_fresh_sds = itertools.count(1)


def home_routed(home_value=None, home="208-93"):
    """By default for a home value that no cache has seen."""
    session = {
        "snssai": "1-010203",
        "roaming": "HOME_ROUTED_ROAMING",
        "home": home_value or f"1-{next(_fresh_sds):06x}",
    }
    return {"tac": "000001", "home": home, "pdu": session}


def visited_network(url):
    network = sample_network()
    network["roaming"]["208-93"]["nssf"] = url
    return network


@pytest.fixture(scope="module")
def _pair(tmp_path_factory):
    with MockNf() as home, Nssf(tmp_path_factory.mktemp("visited"), visited_network(home.url)) as visited:
        yield visited, home


@pytest.fixture
def pair(_pair):
    _pair[1].seen.clear()
    _pair[1].answer = lambda _: (200, ANSWER)
    return _pair


def test_the_home_nssf_is_asked_with_the_home_value_and_its_answer_kept_briefly(pair):
    visited, home = pair
    assert [visited.select(**home_routed("1-0000aa")).json() for _ in range(2)] == [ANSWER] * 2
    [seen] = home.seen
    assert (seen.query["nf-type"], seen.query["nf-id"]) == ("NSSF", visited.status()["id"])
    assert seen.query["supported-features"] == "1"  # TS 29.531 table 6.1.3.2.3.1-1
    assert json.loads(seen.query["slice-info-request-for-pdu-session"])["sNssai"] == snssai("1-0000aa")


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ((403, {"cause": "SNSSAI_NOT_SUPPORTED"}), (403, "SNSSAI_NOT_SUPPORTED")),
        (429, (502, "INBOUND_SERVER_ERROR")),
        (503, (502, "INBOUND_SERVER_ERROR")),
        ((200, []), (502, "INBOUND_SERVER_ERROR")),
        ((307, None, {"location": "/again"}), (504, "TARGET_NF_NOT_REACHABLE")),
    ],
)
def test_its_failures_are_translated_and_not_kept(pair, answer, expected):
    visited, home = pair
    home.answer, ask = lambda _: answer, home_routed()
    assert refusal(visited.select(**ask)) == expected
    home.answer = lambda _: (200, ANSWER)
    assert visited.select(**ask).json() == ANSWER


async def test_one_call_serves_all_who_wait_whoever_gives_up(pair):
    visited, home = pair
    released, url = [], visited.url + target(home_routed())

    async def answer(_):
        await home.stall(lambda: released)
        return 200, ANSWER

    home.answer = answer
    async with httpx.AsyncClient(verify=False, trust_env=False, timeout=30) as client:
        leaving = asyncio.create_task(client.get(url))
        await eventually(lambda: home.seen)
        staying = asyncio.gather(*(client.get(url) for _ in range(5)))
        leaving.cancel()
        impatient = await client.get(url, headers={"3gpp-Sbi-Max-Rsp-Time": "50"})
        assert refusal(impatient) == (504, "TARGET_NF_NOT_REACHABLE")
        assert "0.05 s" in impatient.text
        released.append(True)
        assert [response.json() for response in await staying] == [ANSWER] * 5
    assert len(home.seen) == 1
    assert " ERROR " not in visited.output()


def test_the_home_nssf_is_found_through_the_nrf(tmp_path, peer):
    service = {"serviceName": "nnssf-nsselection", "scheme": "http", "ipEndPoints": [{"port": peer.address.port}]}
    found = {"nfInstances": [{"nfInstanceId": "far", "ipv4Addresses": ["127.0.0.1"], "nfServiceList": {"0": service}}]}
    peer.answer = lambda seen: (200, found if seen.path.startswith("/nnrf") else ANSWER)
    with Nssf(tmp_path, nrf=peer.url) as visited:
        assert visited.select(**home_routed()).json() == ANSWER
    assert json.loads(peer.requests("GET", "/nnrf-disc")[0].query["target-plmn-list"]) == [plmn("208-93")]


def test_the_default_address_pads_the_mnc():
    assert default_root(Plmn("208", "93")) == "https://nssf.5gc.mnc093.mcc208.3gppnetwork.org"


@needs_openapi
async def test_two_of_ours_select_and_pass_on_replacements(tmp_path, peer):
    instances = [{"id": "far", "nrf": "http://127.0.0.20:7777"}]
    slices = {"tv": {"snssai": "1-0000aa", "alternative": "web", "instances": instances}, "web": {"snssai": "1"}}
    with (
        Nssf(tmp_path / "home", {"plmns": ["208-93"], "slices": slices}) as home,
        Nssf(tmp_path / "visited", visited_network(home.url)) as visited,
    ):
        assert digest(visited.select(**home_routed("1-0000aa")).json()) == {"nrf": "http://127.0.0.20:7777"}
        assert visited.follow_replacements(peer.url, subscribe_info={"plmnId": plmn("310-410")}).status_code == 403
        key = visited.follow_replacements(peer.url, subscribe_info={"plmnId": plmn("208-93")}).json()["subscriptionId"]
        visited.switch("disable", "factory")
        home.switch("disable", "tv")
        [notified] = await eventually(peer.bodies)
        assert_fits(notified, "TS29531_Nnssf_NSSAIAvailability", "NssfEventNotification")
        down = {
            "snssai": snssai("1-0000aa"),
            "status": "UNAVAILABLE",
            "altSnssai": snssai("1"),
            "plmnId": plmn("208-93"),
        }
        assert notified["altNssai"] == [down]
        home.switch("enable", "tv")
        await eventually(lambda: peer.bodies()[-1]["altNssai"][0]["status"] == "AVAILABLE")
        visited.http.delete(f"{SUBSCRIPTIONS}/{key}")
        await eventually(lambda: not home.status()["subscriptions"])
        home.stop()
        assert refusal(visited.select(**home_routed())) == (504, "TARGET_NF_NOT_REACHABLE")


@pytest.mark.parametrize(("to_a_patch", "comes_back"), [(405, []), (404, ["1-0000bb"])])
async def test_what_is_replaced_outlasts_a_new_subscription_at_home(tmp_path, peer, to_a_patch, comes_back):
    """405: it cannot renew. 404: it has forgotten us, and then repeats only one of the two."""

    async def answer(seen):
        if seen.method != "POST":
            return to_a_patch if seen.method == "PATCH" else 204
        down = {1: ["1-0000aa", "1-0000bb"]}.get(len(home.requests("POST")), ["1-0000aa"] * bool(comes_back))
        notification = {"altNssai": [{"snssai": snssai(text), "status": "UNAVAILABLE"} for text in down]}
        async with httpx.AsyncClient(trust_env=False) as client:
            await client.post(seen.json["nfNssaiAvailabilityUri"], json=notification)
        return 201, {"subscriptionId": "s", "expiry": (datetime.now(UTC) + timedelta(seconds=2)).isoformat()}

    with MockNf(answer) as home, Nssf(tmp_path, visited_network(home.url)) as visited:
        visited.follow_replacements(peer.url, subscribe_info={"plmnId": plmn("208-93")})
        await eventually(lambda: len(home.requests("POST")) >= 4)
    notified = [(show(each["snssai"]), each["status"]) for body in peer.bodies() for each in body["altNssai"]]
    down = [("1-0000aa", "UNAVAILABLE"), ("1-0000bb", "UNAVAILABLE")]
    assert notified == down + [(text, "AVAILABLE") for text in comes_back]


def test_an_nssf_that_asks_for_a_roamer_is_held_to_the_agreement_and_never_forwarded(pair):
    visited, home = pair
    ask = home_routed("1-010203") | {"nf_type": "NSSF"}
    assert visited.select(**ask | {"home": "310-410"}).status_code == 403
    assert visited.select(**ask).status_code == 200
    assert not home.requests("GET")
