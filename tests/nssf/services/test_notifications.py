from datetime import UTC, datetime, timedelta

import pytest

from tests.support.mock_nf import MockNf
from tests.support.nssf import ALL_FEATURES, AVAILABILITY, STATUS, Nssf, by_tac, sample_network, supported, tac_range
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import AMF, OTHER_AMF, snssai
from tests.support.waiting import eventually

ELSEWHERE = 0x300  # has the slices 1 and 1-010203
FACTORY_DOWN = {"snssai": snssai("2-000001"), "status": "UNAVAILABLE", "altSnssai": snssai("1")}
FACTORY_BACK = {"snssai": snssai("2-000001"), "status": "AVAILABLE", "nsReplTerminInd": "ALL_UES_TERMINATION"}
INSTANCES = {"event": "NSI_UNAVAILABILITY_REPORT", "nsiunSubscribeInfo": {"nsiToSubscribe": []}}


async def nth(peer, number, path=""):
    await eventually(lambda: len(peer.bodies(path)) >= number)
    return peer.bodies(path)[number - 1]


async def test_a_change_brings_the_whole_status_over_http2(nssf, peer):
    key = nssf.subscribe(f"http://localhost:{peer.address.port}/n?x=1", ELSEWHERE, 0x301).json()["subscriptionId"]
    nssf.report({ELSEWHERE: ["1"]})
    body = await nth(peer, 1)
    assert (body["subscriptionId"], by_tac(body)) == (key, {ELSEWHERE: ["1"], 0x301: ["1", "1-010203"]})
    [seen] = peer.seen
    assert (seen.version, seen.query, seen.headers.get("authorization")) == ("2", {"x": "1"}, None)
    assert seen.headers["3gpp-sbi-callback"] == "Nnssf_NSSAIAvailability_Notification"
    assert seen.headers["user-agent"] == f"NSSF-{nssf.status()['id']}"


async def test_an_amf_is_notified_of_others_changes_but_not_its_own_nor_of_other_tas(nssf, peer):
    nssf.subscribe(peer.url, ELSEWHERE, amfId=AMF)
    nssf.report({ELSEWHERE: ["1"]})
    nssf.report({0x400: ["1"]}, OTHER_AMF)
    nssf.report({ELSEWHERE: ["1-010203"]}, OTHER_AMF)
    assert by_tac(await nth(peer, 1)) == {ELSEWHERE: ["1", "1-010203"]}
    nssf.report({ELSEWHERE: ["1-010203"]})
    nssf.http.delete(f"{AVAILABILITY}/{AMF}")
    nssf.switch("disable", "video")
    assert by_tac(await nth(peer, 2)) == {ELSEWHERE: ["1"]}


async def test_an_amf_is_notified_when_the_operator_drops_its_report(nssf, peer):
    nssf.report({ELSEWHERE: ["1"]})
    nssf.subscribe(peer.url, ELSEWHERE, amfId=AMF)
    nssf.admin.delete(f"/admin/v1/reports/{AMF}")
    assert by_tac(await nth(peer, 1)) == {ELSEWHERE: ["1", "1-010203"]}


async def test_a_status_that_is_too_large_holds_back_no_other_event(nssf, peer):
    whole_set = {"amfSetId": "001-01-02-002", "allAmfSetTaiInd": True}
    nssf.follow_replacements(peer.url, additionalEvents=[STATUS], **whole_set)
    wide = supported(1, "1", taiRangeList=[tac_range(0x100000, 0x1FFFFF)])
    nssf.put({"supportedNssaiAvailabilityData": [wide], "supportedFeatures": "1"}, OTHER_AMF).raise_for_status()
    nssf.switch("disable", "factory")
    assert (await nth(peer, 1))["altNssai"] == [FACTORY_DOWN]
    await eventually(lambda: nssf.status()["subscriptions"][0]["delivered"])
    assert "limit of 100,000" in nssf.status()["subscriptions"][0]["error"]
    assert nssf.metric("nssf_notification_backlog") == 1
    nssf.http.delete(f"{AVAILABILITY}/{OTHER_AMF}")
    assert 0x100 in by_tac(await nth(peer, 2))
    await eventually(nssf.is_settled)


async def test_a_404_from_a_proxy_on_the_way_ends_nothing(nssf, peer):
    peer.answer = lambda _: (404, None, {"server": "SCP-1"}) if len(peer.seen) == 1 else 204
    nssf.subscribe(peer.url, ELSEWHERE)
    nssf.switch("disable", "video")
    assert await nth(peer, 2) == await nth(peer, 1)


async def test_an_empty_status_goes_only_to_those_with_eanan(nssf, peer):
    nssf.report({ELSEWHERE: ["1"]})
    nssf.subscribe(f"{peer.url}/old", ELSEWHERE)
    nssf.subscribe(f"{peer.url}/new", ELSEWHERE, supportedFeatures="4")
    nssf.switch("disable", "broadband")
    assert (await nth(peer, 1, "/new"))["authorizedNssaiAvailabilityData"] == []
    nssf.switch("enable", "broadband")
    assert by_tac(await nth(peer, 1, "/old")) == {ELSEWHERE: ["1"]}


async def test_a_replacement_is_notified_and_keeps_the_slice_available_to_that_amf(nssf, peer):
    nssf.follow_replacements(f"{peer.url}/all", 0x100, additionalEvents=[STATUS])
    nssf.follow_replacements(
        f"{peer.url}/video", subscribe_info={"snssaiToSubscribe": [snssai("1-010203")], "nfId": OTHER_AMF}
    )
    nssf.switch("disable", "factory")
    assert (await nth(peer, 1, "/all")).keys() == {"subscriptionId", "altNssai"}
    assert peer.bodies("/all")[0]["altNssai"] == [FACTORY_DOWN]
    assert nssf.allowed(0x100, "2-000001")["allowed"] == ["2-000001"]
    assert nssf.allowed(0x100, "2-000001", nf_id=OTHER_AMF) == {}

    nssf.switch("disable", "broadband")
    assert {"snssai": snssai("2-000001"), "status": "UNAVAILABLE"} in (await nth(peer, 2, "/all"))["altNssai"]
    assert nssf.allowed(0x100, "2-000001") == {}
    nssf.switch("enable", "factory")
    assert (await nth(peer, 3, "/all"))["altNssai"] == [FACTORY_BACK]
    assert not peer.bodies("/video")


@needs_openapi
async def test_a_new_subscriber_is_notified_of_what_is_in_force(nssf, peer):
    nssf.switch("disable", "factory")
    nssf.switch("disable", "sensors-north")
    nssf.switch("disable", "video-1")
    only_sensors = {"snssaiToSubscribe": [snssai("3-00000a")]}
    nssf.follow_replacements(peer.url, additionalEvents=[INSTANCES["event"]], nsiunSubscribeInfo=only_sensors)
    body = await nth(peer, 1)
    assert_fits(body, "TS29531_Nnssf_NSSAIAvailability", "NssfEventNotification")
    no_instance = {"snssai": snssai("1-010203"), "status": "UNAVAILABLE"}
    assert (body["altNssai"], body["unavailableNsiList"]) == ([no_instance, FACTORY_DOWN], ["sensors-north"])


async def test_a_subscriber_that_was_down_gets_the_latest_merged(nssf, peer):
    nssf.follow_replacements(peer.url, ELSEWHERE, additionalEvents=[STATUS])
    peer.stop()
    nssf.switch("disable", "factory")
    nssf.switch("disable", "broadband")
    await eventually(lambda: nssf.status()["subscriptions"][0]["state"] == "failing")
    assert nssf.metric("nssf_notification_backlog") == 1
    nssf.switch("disable", "video")
    nssf.switch("enable", "broadband")
    nssf.switch("enable", "factory")
    peer.start()
    await eventually(nssf.is_settled)
    assert by_tac(peer.bodies()[-1]) == {ELSEWHERE: ["1"]}
    assert FACTORY_BACK in peer.bodies()[-1]["altNssai"]
    assert {"snssai": snssai("1-010203"), "status": "UNAVAILABLE"} in peer.bodies()[-1]["altNssai"]


async def test_a_notification_whose_answer_was_lost_is_put_right(nssf, peer):
    """The state returns to what was last acknowledged, but the subscriber has seen the one in between."""
    nssf.subscribe(peer.url, ELSEWHERE)
    peer.answer = lambda _: 503
    nssf.switch("disable", "video")
    await nth(peer, 1)
    nssf.switch("enable", "video")
    peer.answer = lambda _: 204
    await eventually(lambda: by_tac(peer.bodies()[-1]) == {ELSEWHERE: ["1", "1-010203"]})


async def test_stalled_subscribers_delay_no_other(nssf, peer):
    answered = []

    async def answer(seen):
        if seen.path == "/slow":
            await peer.stall(lambda: peer.bodies("/quick"))
        answered.append(seen.path)
        return 204

    peer.answer = answer
    for path in ["/slow"] * 20 + ["/quick"]:
        nssf.subscribe(peer.url + path, ELSEWHERE)
    nssf.switch("disable", "video")
    await eventually(lambda: len(answered) == 21)
    assert len(peer.seen) == 21  # none had to time out first


async def test_redirects_are_followed_and_a_404_ends_the_subscription(nssf, peer):
    with MockNf(lambda seen: (308, None, {"location": "/last"}) if seen.path == "/next" else 404) as other:
        peer.answer = lambda _: (307, None, {"location": f"{other.url}/next"})
        nssf.subscribe(peer.url, ELSEWHERE)
        nssf.switch("disable", "video")
        assert by_tac(await nth(other, 1, "/last")) == {ELSEWHERE: ["1"]}
        await eventually(lambda: not nssf.status()["subscriptions"])


@needs_openapi
async def test_changes_of_the_file_and_of_the_clock(tmp_path, peer):
    with Nssf(tmp_path) as nssf:
        nssf.subscribe(f"{peer.url}/status", ELSEWHERE, supportedFeatures=ALL_FEATURES)
        nssf.subscribe(f"{peer.url}/instances", **INSTANCES)
        nssf.subscribe(
            f"{peer.url}/times", event="SNSSAI_VALIDITY_TIME_REPORT", validityTimeSubList=[snssai("1-010203")]
        )
        now = datetime.now(UTC).replace(microsecond=0)
        start, end = (f"{now + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}" for seconds in (-60, 3))
        nssf.network["slices"]["video"]["windows"] = [{"start": start, "end": end, "every": "day"}]
        await nssf.reload()
        times = (await nth(peer, 1, "/times"))["nssaiValidityTimeInfoList"]
        assert times == {"1-010203": [{"recurTimeWindow": {"startTime": start, "endTime": end}, "recurType": "DAILY"}]}
        assert by_tac(await nth(peer, 1, "/status")) == {ELSEWHERE: ["1"]}
        assert "outside its validity windows" in nssf.select(pdu={"snssai": "1-010203"}).text

        nssf.stop()
        del nssf.network["slices"]["video"]["windows"]
        del nssf.network["slices"]["sensors"]["instances"][0]
        nssf.save()
        nssf.start()
        assert (await nth(peer, 1, "/instances"))["unavailableNsiList"] == ["sensors-north"]
        assert "endTime" not in str(await nth(peer, 2, "/times"))
        await eventually(lambda: by_tac(peer.bodies("/status")[-1]) == {ELSEWHERE: ["1", "1-010203"]})
    for body in peer.bodies():
        assert_fits(body, "TS29531_Nnssf_NSSAIAvailability", "NssfEventNotification")


async def test_an_amf_that_only_its_user_agent_names_is_not_notified_of_its_own_update(nssf, peer):
    """TS 29.531 clause 5.3.2.5.1, with the User-Agent of TS 29.500 clause 5.2.2.2."""
    nssf.subscribe(f"{peer.url}/own", ELSEWHERE, headers={"user-agent": f"AMF-{AMF.upper()} amf.example"})
    nssf.subscribe(f"{peer.url}/other", ELSEWHERE, headers={"user-agent": f"AMF-{OTHER_AMF}"})
    nssf.report({ELSEWHERE: ["1"]})
    assert by_tac(await nth(peer, 1, "/other")) == {ELSEWHERE: ["1"]}
    nssf.report({ELSEWHERE: ["1-010203"]}, OTHER_AMF)
    assert by_tac(await nth(peer, 1, "/own")) == {ELSEWHERE: ["1", "1-010203"]}


@pytest.mark.parametrize(("cause", "ends"), [("RESOURCE_CONTEXT_NOT_FOUND", True), ("INVALID_MSG_FORMAT", False)])
async def test_a_400_ends_the_subscription_if_the_subscriber_has_no_context(nssf, peer, cause, ends):
    """TS 29.531 clause 6.2.7.3."""
    peer.answer = lambda _: (400, {"status": 400, "cause": cause})
    nssf.subscribe(peer.url, ELSEWHERE)
    nssf.switch("disable", "video", wait=30)
    assert [each["state"] for each in nssf.status()["subscriptions"]] == ([] if ends else ["failing"])


@pytest.mark.parametrize(("status", "second"), [(307, ["/old", "/new"]), (308, ["/new"])])
def test_only_a_permanent_redirection_is_remembered(nssf, peer, status, second):
    """TS 29.531 clause 6.2.5.2.3.1."""
    peer.answer = lambda seen: (status, None, {"location": "/new"}) if seen.path == "/old" else 204
    location = nssf.subscribe(f"{peer.url}/old", ELSEWHERE).headers["location"]
    nssf.switch("disable", "video", wait=30)
    nssf.patch(location, {"op": "add", "path": "/expiry", "value": "2999-01-01T00:00:00Z"}).raise_for_status()
    nssf.switch("enable", "video", wait=30)
    nssf.patch(location, {"op": "add", "path": "/nfNssaiAvailabilityUri", "value": f"{peer.url}/third"})
    nssf.switch("disable", "video", wait=30)
    assert [each.path for each in peer.seen] == ["/old", "/new", *second, "/third"]
    assert nssf.output().count(f"subscription changed by=127.0.0.1 subscription={location[-32:]}") == 1


async def test_a_new_subscriber_to_validity_times_is_told_the_current_windows(tmp_path, peer):
    """TS 29.531 clause 5.3.2.5.1: only a notification can carry them."""
    network, window = sample_network(), {"start": "2020-01-01T00:00:00Z", "end": "2999-01-01T00:00:00Z"}
    network["slices"]["video"]["windows"] = [window]
    with Nssf(tmp_path, network) as nssf:
        slices = [snssai("1"), snssai("1-010203")]
        nssf.subscribe(peer.url, event="SNSSAI_VALIDITY_TIME_REPORT", validityTimeSubList=slices)
        times = [{"recurTimeWindow": {"startTime": window["start"], "endTime": window["end"]}}]
        assert (await nth(peer, 1))["nssaiValidityTimeInfoList"] == {"1-010203": times}
