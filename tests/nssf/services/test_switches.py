"""Congestion, slices with no usable instance, and what a switch says of its notifications."""

import pytest
from click.testing import CliRunner

from nssf.cli import main
from tests.support.nssf import STATUS, Nssf, by_tac, refusal
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import AMF, OTHER_AMF, snssai
from tests.support.waiting import eventually

FACTORY = {"snssai": snssai("2-000001")}
REPLACED = FACTORY | {"status": "UNAVAILABLE", "altSnssai": snssai("1")}


def ended(whom):
    return FACTORY | {"status": "AVAILABLE", "nsReplTerminInd": f"{whom}_UES_TERMINATION"}


def command(nssf, *words):
    return CliRunner().invoke(main, [*words, "-c", str(nssf.path)], catch_exceptions=False)


def told(nssf, peer, verb, name, **members):
    """The replacements that one switch sends."""
    before = len(peer.seen)
    nssf.switch(verb, name, wait=30, **members)
    return [each for body in peer.bodies()[before:] for each in body["altNssai"]]


@needs_openapi
def test_congestion_carries_mitigation_while_selection_goes_on(nssf, peer):
    """TS 29.531 clause 5.3.2.5.1."""
    nssf.follow_replacements(peer.url, 0x100, additionalEvents=[STATUS])
    assert told(nssf, peer, "congest", "factory", share=30) == [REPLACED | {"mitigationInfo": {"percValueNumUes": 30}}]
    assert nssf.allowed(0x100, "2-000001", nf_id=OTHER_AMF)["allowed"] == ["2-000001"]
    assert (nssf.status()["slices"][2]["state"], nssf.metric("nssf_congested_slices")) == ("congested", 1)
    assert told(nssf, peer, "congest", "2-000001", share=30) == []
    assert told(nssf, peer, "congest", "factory", newUes=True) == [REPLACED | {"mitigationInfo": {"newUesInd": True}}]
    assert told(nssf, peer, "enable", "factory", newUes=True) == [ended("NEW")]
    assert told(nssf, peer, "enable", "factory", newUes=True) == []
    assert told(nssf, peer, "enable", "factory") == [ended("ALL")]
    assert told(nssf, peer, "enable", "factory", newUes=True) == []
    for body in peer.bodies():
        assert body.keys() == {"subscriptionId", "altNssai"}
        assert_fits(body, "TS29531_Nnssf_NSSAIAvailability", "NssfEventNotification")


async def test_disabling_takes_the_place_of_congestion_and_can_end_for_new_ues(nssf, peer):
    nssf.switch("congest", "factory", share=30)
    nssf.follow_replacements(peer.url)
    assert "mitigationInfo" in (await eventually(peer.bodies))[0]["altNssai"][0]
    assert told(nssf, peer, "disable", "factory") == [REPLACED]
    assert refusal(nssf.admin.post("/admin/v1/congest", json={"name": "factory", "share": 5}))[0] == 409
    assert told(nssf, peer, "enable", "factory", newUes=True) == [ended("NEW")]
    assert nssf.allowed(0x100, "2-000001", nf_id=OTHER_AMF)["allowed"] == ["2-000001"]


def test_a_slice_with_no_usable_instance_anywhere_is_replaced_and_is_no_alternative(nssf, peer):
    """TS 23.501 clauses 5.15.5.2.1 and 5.15.19."""
    nssf.follow_replacements(peer.url, subscribe_info={"snssaiToSubscribe": [snssai("2-000001"), snssai("3-00000a")]})
    assert told(nssf, peer, "disable", "sensors-north") == []
    assert told(nssf, peer, "disable", "factory-1") == [REPLACED]
    assert nssf.allowed(0x100, "2-000001")["allowed"] == ["2-000001"]  # this AMF will replace it
    assert told(nssf, peer, "disable", "broadband-1") == [FACTORY | {"status": "UNAVAILABLE"}]
    assert nssf.allowed(0x100, "2-000001") == {}
    assert told(nssf, peer, "enable", "factory-1") == [ended("ALL")]


def test_the_status_leaves_out_a_slice_where_it_has_no_usable_instance(nssf, peer):
    nssf.subscribe(peer.url, 1, 0x200)
    nssf.switch("disable", "sensors-north", wait=30)
    assert ["3-00000a" in slices for slices in by_tac(peer.bodies()[0]).values()] == [False, True]
    assert by_tac(nssf.report({1: ["1", "3-00000a"]}).json()) == {1: ["1"]}


def test_a_name_that_is_both_an_instance_and_an_snssai(tmp_path):
    slices = {
        name: {"snssai": value, "instances": [{"id": number, "nrf": "http://127.0.0.10:7777"}]}
        for name, value, number in (("video", "1-000001", "2"), ("robots", "2", "3"))
    }

    def states():
        return [each["state"] for each in nssf.status()["slices"]]

    with Nssf(tmp_path, {"plmns": ["001-01"], "slices": slices}) as nssf:
        nssf.switch("congest", "2", share=30)
        assert "to disable that slice, name it as robots" in nssf.switch("disable", "2")["notes"][0]
        assert states() == ["unavailable", "congested"]
        nssf.switch("enable", "2")
        assert states() == ["enabled", "congested"]
        nssf.switch("enable", "2")
        assert states() == ["enabled", "enabled"]


def test_a_subscribers_error_cannot_drive_the_terminal(nssf, peer):
    peer.answer = lambda _: (500, {"detail": "busy\rnotified"})
    nssf.follow_replacements(peer.url)
    nssf.switch("congest", "factory", share=5, wait=30)
    assert "it answered 500: busy?notified" in command(nssf, "disable", "factory").stdout


def test_the_commands_say_who_was_notified(nssf, peer):
    done = command(nssf, "disable", "factory")
    assert done.stderr.startswith("warning: no AMF is subscribed, so ")
    command(nssf, "enable", "factory")

    nssf.follow_replacements(f"{peer.url}/af", subscribe_info={"nfType": "AF", "nfId": OTHER_AMF})
    nssf.subscribe(f"{peer.url}/elsewhere", 0x300)
    done = command(nssf, "congest", "2-000001", "--share", "30")
    first, second = done.stdout.splitlines()
    assert first == "slice factory (2-000001) is now congested for 30% of its UEs; its alternative is broadband (1)"
    assert second.endswith(f" AF {OTHER_AMF} at {peer.url}")
    assert "no AMF is subscribed to anything that this changes" in done.stderr

    peer.answer = lambda seen: 500 if seen.path == "/amf" else 204
    nssf.subscribe(f"{peer.url}/amf", 0x100, amfId=AMF)
    notified = nssf.switch("disable", "factory", wait=30)["notified"]
    assert (notified["total"], notified["amfs"]) == (2, 1)
    assert [(each["nfId"], each["state"]) for each in notified["subscribers"]] == [
        (AMF, "failing"),
        (OTHER_AMF, "delivered"),
    ]
    done = command(nssf, "disable", "broadband")
    assert (f"could not notify AMF {AMF} at {peer.url}: it answered 500" in done.stdout, done.stderr) == (True, "")


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["congest", "factory"], 2, "give either --share PERCENT or --new-ues"),
        (["congest", "factory", "--share", "5", "--new-ues"], 2, "give either"),
        (["congest", "factory", "--share", "101"], 2, "1<=x<=100"),
        (["congest", "factory-1", "--new-ues"], 1, "no slice named 'factory-1'; did you mean factory (2-000001)?"),
        (["enable", "--instance", "factory-1", "--new-ues"], 2, "only with a slice"),
        (["disable", "9-000009"], 1, "there are broadband (1), video (1-010203)"),
        (["disable", "--slice", "factory-1"], 1, "no slice named"),
    ],
)
def test_mistakes_change_nothing(nssf, words, code, message):
    done = command(nssf, *words)
    assert (done.exit_code, message in done.stderr) == (code, True), done.stderr
    assert not any(each["decisions"] for each in nssf.status()["slices"])


@pytest.mark.parametrize(
    ("verb", "members"),
    [("congest", {}), ("congest", {"share": 0}), ("disable", {"share": 5}), ("disable", {"newUes": True})],
)
def test_the_routes_refuse_members_that_do_not_fit(nssf, verb, members):
    assert nssf.admin.post(f"/admin/v1/{verb}", json={"name": "factory"} | members).status_code == 400
