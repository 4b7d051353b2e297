"""Self-healing in real NSSF processes, which watch mock NRFs and the testbed's NWDAF."""

import collections
import contextlib
import json

import httpx
import pytest

from nssf.wire.discovery import SmfProfile
from shared.wire.decoding import convert
from shared.wire.identifiers import Snssai
from testbed.processes import Process, free_address
from tests.support.commands import run
from tests.support.mock_nf import MockNf
from tests.support.nssf import Nssf, refusal
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import OTHER_AMF, digest, show, snssai
from tests.support.waiting import eventually

QUICK = {"interval": 0.1, "timeout": 5, "failures": 2, "recover_after": 0.2, "nwdaf_interval": 0.1}
WEB, FACTORY = "1", "2-000001"


class Nrf(MockNf):
    def __init__(self, *slices):
        super().__init__(self.search)
        self.slices = set(slices)

    def search(self, _):
        infos = [{"sNssaiSmfInfoList": [{"sNssai": snssai(each)}]} for each in self.slices]
        return 200, {"nfInstances": [{"nfStatus": "REGISTERED", "smfInfo": info} for info in infos]}

    async def searched_again(self, times=5):
        enough = len(self.seen) + times
        await eventually(lambda: len(self.seen) >= enough)


@pytest.fixture
def nrfs():
    with Nrf(WEB, FACTORY) as north, Nrf(WEB) as south:
        yield north, south


def network(north, south):
    web = [{"id": "web-north", "nrf": north.url}, {"id": "web-south", "nrf": south.url}]
    factory = {"snssai": FACTORY, "alternative": "web", "instances": [{"id": "factory-1", "nrf": north.url}]}
    return {"plmns": ["001-01"], "slices": {"web": {"snssai": WEB, "instances": web}, "factory": factory}}


def view(nssf, name):
    return next(each for each in nssf.status()["slices"] if each["name"] == name)


def replacements(peer):
    events = [each for body in peer.bodies() for each in body.get("altNssai", [])]
    return [(show(each["snssai"]), each["status"], each.get("mitigationInfo")) for each in events]


def session(nssf, text):
    return nssf.select(tac="000001", pdu={"snssai": text}, nf_id=OTHER_AMF)


async def test_a_slice_with_no_smf_is_replaced_until_it_returns_or_the_operator_says_otherwise(tmp_path, nrfs, peer):
    north, _ = nrfs
    down, back = (FACTORY, "UNAVAILABLE", None), (FACTORY, "AVAILABLE", None)
    with Nssf(tmp_path, network(*nrfs), self_healing=QUICK, workers=2) as nssf:
        nssf.follow_replacements(
            peer.url, additionalEvents=["NSI_UNAVAILABILITY_REPORT"], nsiunSubscribeInfo={"nsiToSubscribe": []}
        )
        north.slices.remove(FACTORY)
        [body] = await eventually(peer.bodies)
        assert (body["altNssai"][0]["altSnssai"], body["unavailableNsiList"]) == (snssai(WEB), ["factory-1"])
        assert north.seen[0].query == {"target-nf-type": "SMF", "requester-nf-type": "AMF"}
        await eventually(lambda: view(nssf, "factory")["state"] == "unavailable")
        await eventually(lambda: session(nssf, FACTORY).status_code == 403)
        assert "because its NRF has no SMF for the slice" in view(nssf, "factory")["decisions"][1]
        assert nssf.metric("nssf_failed_instances") == nssf.metric("nssf_unavailable_slices") == 1
        explained = run("nssf", "explain", "-c", nssf.path, "--live", "--tai", "001-01-000001", "--session", FACTORY)
        assert "factory (2-000001): self-healing took factory-1 out of service" in explained.stdout

        assert "overrides self-healing" in nssf.switch("enable", "factory", wait=30)["notes"][0]
        await north.searched_again()
        assert (replacements(peer), view(nssf, "factory")["state"]) == ([down, back], "enabled")

        nssf.switch("disable", "factory-1", wait=30)
        north.slices.add(FACTORY)
        await eventually(lambda: "instance back in service" in nssf.output())
        assert (replacements(peer), view(nssf, "factory")["state"]) == ([down, back, down], "unavailable")
        assert nssf.switch("enable", "factory-1", wait=30)["notes"] == []

        north.slices.remove(FACTORY)  # the override ended with the failure that it was about
        await eventually(lambda: replacements(peer) == [down, back] * 2 + [down])
        del nssf.network["nssf"]["self_healing"]
        await nssf.reload()
        await eventually(lambda: replacements(peer) == [down, back] * 3)
        assert nssf.status()["selfHealing"] is None
    assert nssf.output().count("instance taken out of service") == 2
    assert " ERROR " not in nssf.output()


async def test_a_dead_nrf_takes_out_its_instances_but_a_refusal_or_a_total_outage_does_not(tmp_path, nrfs, peer):
    north, south = nrfs

    def warnings():
        return " ".join(nssf.status()["selfHealing"]["warnings"])

    with Nssf(tmp_path, network(*nrfs), self_healing=QUICK | {"failures": 5}) as nssf:
        nssf.follow_replacements(peer.url)
        north.answer = lambda _: 403
        await north.searched_again(8)
        assert f"the NRF at {north.url} does not list its SMFs" in warnings()

        north.answer = south.answer = lambda _: 503
        await north.searched_again(12)
        assert "suspects its own network" in warnings()
        assert session(nssf, FACTORY).status_code == 200

        north.answer = north.search
        south.stop()
        await eventually(lambda: "connection was refused" in (view(nssf, "web")["instances"][1]["failure"] or ""))
        assert {digest(session(nssf, WEB).json())["nrf"] for _ in range(20)} == {north.url}
        assert (warnings(), peer.seen) == ("", [])
        south.answer = south.search
        south.start()
        await eventually(lambda: not view(nssf, "web")["decisions"])


async def test_where_sds_are_ignored_an_smf_with_any_sd_serves_the_slice(tmp_path, nrfs):
    north, _ = nrfs
    north.slices = {WEB, "2-000005"}
    with Nssf(tmp_path, network(*nrfs), self_healing=QUICK, compat={"ignore_sd": True}) as nssf:
        await north.searched_again(10)
        assert session(nssf, "2-000005").status_code == 200
        nssf.network["nssf"]["compat"] = {}
        await nssf.reload()
        await eventually(lambda: view(nssf, "factory")["state"] == "unavailable")


async def test_a_search_that_was_cut_is_narrowed_before_a_slice_is_given_up(tmp_path, nrfs):
    north, south = nrfs
    cut = {"nfInstances": [{"sNssais": [snssai(WEB)]}], "numNfInstComplete": 2}
    north.answer = lambda seen: north.search(seen) if "snssais" in seen.query else (200, cut)
    with Nssf(tmp_path, network(north, south), self_healing=QUICK) as nssf:
        await north.searched_again(10)
        assert view(nssf, "factory")["state"] == "enabled"
        assert {each.query.get("snssais") for each in north.seen} == {None, '[{"sst":2,"sd":"000001"}]'}
        north.slices.remove(FACTORY)
        await eventually(lambda: view(nssf, "factory")["state"] == "unavailable")


@pytest.mark.parametrize(
    ("profile", "serves"),
    [
        ({}, True),
        ({"sNssais": None, "smfInfo": {"sNssaiSmfInfoList": None}}, True),
        ({"nfStatus": "SUSPENDED"}, False),
        ({"sNssais": [{"sst": 2}]}, False),
        ({"sNssais": [{"sst": 2, "sd": "000000", "wildcardSd": True}]}, True),
        ({"sNssais": [{"sst": 2, "sd": "000002", "sdRanges": [{"start": "000002", "end": "000009"}]}]}, False),
        ({"perPlmnSnssaiList": [{"sNssaiList": [{"sst": 2, "sd": "000001"}]}], "sNssais": [{"sst": 1}]}, True),
        ({"smfInfoList": {"1": {"sNssaiSmfInfoList": [{"sNssai": {"sst": 1, "sd": "000001"}}]}}}, False),
    ],
)
def test_which_profiles_serve_a_slice(profile, serves):
    """TS 29.510 clause 6.1.6.2.2."""
    assert convert(profile, SmfProfile).serves(Snssai.parse(FACTORY)) == serves


async def test_one_replica_decides_for_all_and_another_takes_over(tmp_path, nrfs, postgres_url, peer):
    north, _ = nrfs
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(Nssf(tmp_path / "a", network(*nrfs), self_healing=QUICK, store=postgres_url))
        await north.searched_again(1)
        second = stack.enter_context(Nssf(tmp_path / "b", network(*nrfs), self_healing=QUICK, store=postgres_url))
        second.follow_replacements(peer.url)
        north.slices.remove(FACTORY)
        await eventually(lambda: session(second, FACTORY).status_code == 403)
        await eventually(lambda: peer.seen and first.is_settled())
        assert {each.headers["user-agent"] for each in north.seen} == {f"NSSF-{first.status()['id']}"}
        first.kill()
        await north.searched_again()
        assert replacements(peer) == [(FACTORY, "UNAVAILABLE", None)]
        north.slices.add(FACTORY)
        await eventually(lambda: replacements(peer)[1:] == [(FACTORY, "AVAILABLE", None)])


@needs_openapi
async def test_load_from_the_nwdaf_steers_sessions_and_declares_congestion(tmp_path, nrfs, peer):
    """TS 23.501 clause 5.15.19, with the analytics of TS 29.520 clause 4.3.2.2."""
    _, south = nrfs
    address = free_address()
    congested, back = (FACTORY, "UNAVAILABLE", {"percValueNumUes": 20}), (FACTORY, "AVAILABLE", None)
    with (
        Nssf(tmp_path, network(*nrfs), self_healing=QUICK | {"nwdaf": address.url()}) as nssf,
        httpx.Client(base_url=address.url(), trust_env=False) as control,
    ):
        await eventually(lambda: "the NWDAF gives no load" in str(nssf.status()["selfHealing"]))
        with Process(["testbed", "nwdaf", "--listen", address], address, tmp_path / "nwdaf.log"):
            nssf.follow_replacements(peer.url)
            control.put("/load/1/web-north", json={"level": 100}).raise_for_status()
            await eventually(lambda: view(nssf, "web")["load"] == 50)
            assert collections.Counter(digest(session(nssf, WEB).json())["nrf"] for _ in range(20)) == {south.url: 20}

            control.put(f"/load/{FACTORY}", json={"level": 95}).raise_for_status()
            await eventually(lambda: replacements(peer) == [congested])
            assert (view(nssf, "factory")["state"], session(nssf, FACTORY).status_code) == ("congested", 200)
            assert "when its load was 95%; 20% of its UEs are offered web (1)" in view(nssf, "factory")["decisions"][0]
            for event in ("LOAD_LEVEL_INFORMATION", "NSI_LOAD_LEVEL"):
                query = {"event-id": event, "event-filter": json.dumps({"anySlice": True})}
                answer = control.get("/nnwdaf-analyticsinfo/v1/analytics", params=query).json()
                assert_fits(answer, "TS29520_Nnwdaf_AnalyticsInfo", "AnalyticsData")

            nssf.switch("congest", "factory", share=60, wait=30)
            nssf.switch("enable", "factory", wait=30)
            await south.searched_again()
            assert replacements(peer) == [congested, (FACTORY, "UNAVAILABLE", {"percValueNumUes": 60}), back]

            assert "counts as 5% loaded" in run("nssf", "load", "-c", nssf.path, FACTORY, "5").stdout
            await eventually(lambda: "congestion ended" in nssf.output())
            assert view(nssf, "factory")["decisions"] == ["the admin API reports 5% load on it"]


async def test_load_that_is_not_reported_again_is_forgotten(tmp_path, nrfs, peer):
    with Nssf(tmp_path, network(*nrfs), self_healing=QUICK | {"load_lifetime": 3}) as nssf:
        nssf.follow_replacements(peer.url)
        nssf.switch("load", "factory-1", level=90)
        await eventually(lambda: [status for _, status, _ in replacements(peer)] == ["UNAVAILABLE", "AVAILABLE"])
        assert view(nssf, "factory")["load"] is None


def test_load_is_refused_without_self_healing(nssf):
    assert refusal(nssf.admin.post("/admin/v1/load", json={"name": "video", "level": 5})) == (409, "SELF_HEALING_OFF")
