from datetime import UTC, datetime, timedelta

import pytest

from tests.support.nssf import ALL_FEATURES, REPLACEMENT, STATUS, SUBSCRIPTIONS, Nssf, by_tac, refusal
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import AMF, tai
from tests.support.waiting import eventually

URI = "http://127.0.0.1:9/never-called"


def in_seconds(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def test_the_answer_has_the_location_an_expiry_and_the_current_status(nssf, peer):
    response = nssf.subscribe(peer.url, 0x200, 0x300)
    body = response.json()
    assert response.status_code == 201
    assert response.headers["location"] == f"{nssf.url}{SUBSCRIPTIONS}/{body['subscriptionId']}"
    assert by_tac(body) == {0x200: ["1", "1-010203", "2-000000", "3-00000a", "4"], 0x300: ["1", "1-010203"]}
    assert in_seconds(80_000) < body["expiry"] < in_seconds(86_400)
    assert "acceptedEvents" not in body


@needs_openapi
def test_only_events_that_both_sides_support_are_accepted(nssf, peer):
    more = [STATUS, "NSI_UNAVAILABILITY_REPORT", "OTHER"]
    body = nssf.follow_replacements(peer.url, 1, additionalEvents=more, supportedFeatures="41").json()
    assert_fits(body, "TS29531_Nnssf_NSSAIAvailability", "NssfEventSubscriptionCreatedData")
    assert (body["acceptedEvents"], body["supportedFeatures"]) == ([REPLACEMENT, STATUS], "41")


def test_a_set_narrows_the_slices_and_can_stand_for_its_tas(nssf, peer):
    plant = {"amfSetId": "001-01-02-002"}
    assert by_tac(nssf.subscribe(peer.url, 1, 0x100, **plant).json()) == {0x100: ["1", "2-000001", "3-00000a"]}
    assert list(by_tac(nssf.subscribe(peer.url, allAmfSetTaiInd=True, **plant).json())) == list(range(0x100, 0x110))
    everywhere = {"amfSetId": "001-01-02-001", "allAmfSetTaiInd": True}
    assert len(by_tac(nssf.subscribe(peer.url, **everywhere).json())) == 255 + 16 + 2
    assert "ffffff" in nssf.subscribe(peer.url, supportedFeatures=ALL_FEATURES, **everywhere).text


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ({"event": "OTHER"}, (501, "UNSUPPORTED_EVENT_TYPE")),
        ({"taiList": []}, (400, "MANDATORY_IE_MISSING", "/taiList")),
        ({"event": REPLACEMENT}, (400, "MANDATORY_IE_MISSING", "/nsrpSubscribeInfo")),
        (
            {"event": "NSI_UNAVAILABILITY_REPORT", "nsiunSubscribeInfo": {}},
            (400, "MANDATORY_IE_MISSING", "/nsiunSubscribeInfo"),
        ),
        ({"allAmfSetTaiInd": True}, (400, "MANDATORY_IE_MISSING", "/amfSetId")),
        ({"expiry": "0001-01-01T00:00:00+23:00"}, (400, "OPTIONAL_IE_INCORRECT", "/expiry")),
        ({"expiry": "2099-01-01T00:00:00"}, (400, "OPTIONAL_IE_INCORRECT", "/expiry")),
        ({"nfNssaiAvailabilityUri": "ftp://127.0.0.1/"}, (400, "MANDATORY_IE_INCORRECT", "/nfNssaiAvailabilityUri")),
    ],
)
def test_a_bad_subscription_is_not_stored(nssf, members, expected):
    assert refusal(nssf.subscribe(URI, 1, **members)) == expected
    assert nssf.status()["subscriptions"] == []


def test_expiries_are_spread_and_never_later_than_requested(nssf, peer):
    requested = in_seconds(1000)
    granted = {
        datetime.fromisoformat(nssf.subscribe(peer.url, 1, expiry=requested).json()["expiry"]) for _ in range(20)
    }
    assert max(granted) <= datetime.fromisoformat(requested)
    assert timedelta(seconds=10) < max(granted) - min(granted) <= timedelta(seconds=100)


async def test_an_expired_subscription_is_gone(nssf, peer):
    location = nssf.subscribe(peer.url, 1, expiry=in_seconds(1.5)).headers["location"]
    await eventually(lambda: not nssf.status()["subscriptions"])
    assert refusal(nssf.http.delete(location)) == (404, "SUBSCRIPTION_NOT_FOUND")


def test_modify_and_unsubscribe(nssf, peer):
    made = nssf.subscribe(peer.url, 1, expiry=in_seconds(100))
    location = made.headers["location"]
    changed = nssf.patch(location, {"op": "replace", "path": "/taiList", "value": [tai(0x300)]}).json()
    assert (by_tac(changed), changed["expiry"]) == ({0x300: ["1", "1-010203"]}, made.json()["expiry"])
    assert nssf.patch(location, {"op": "replace", "path": "/expiry", "value": in_seconds(900)}).json()[
        "expiry"
    ] > in_seconds(700)
    other_event = nssf.patch(location, {"op": "replace", "path": "/event", "value": REPLACEMENT})
    assert refusal(other_event) == (403, "MODIFICATION_NOT_ALLOWED", "/event")
    assert nssf.patch(location, {"op": "replace", "path": "/nfNssaiAvailabilityUri", "value": "x"}).status_code == 400
    assert nssf.http.delete(location).status_code == 204
    assert refusal(nssf.patch(location, {"op": "add", "path": "/amfId", "value": AMF})) == (
        404,
        "SUBSCRIPTION_NOT_FOUND",
    )


async def test_the_limit_and_the_allow_list_hold_for_redirects_too(tmp_path, peer):
    with Nssf(tmp_path, subscriptions={"limit": 1, "callbacks": ["127.0.0.1"]}) as nssf:
        by_name = f"http://localhost:{peer.address.port}/elsewhere"
        assert nssf.subscribe(by_name, 1).status_code == 400
        assert nssf.subscribe(peer.url, 1).status_code == 201
        assert "limit of 1 subscriptions" in nssf.subscribe(peer.url, 1).json()["detail"]
        peer.answer = lambda _: (307, None, {"location": by_name})
        nssf.switch("disable", "video")
        error = await eventually(lambda: nssf.status()["subscriptions"][0]["error"])
        assert "nssf.subscriptions.callbacks" in error
        assert not peer.requests(path="/elsewhere")


@pytest.mark.parametrize(("host", "named"), [("nssf_1:7777", "nssf_1:7777"), ("a/b", None)])
def test_location_names_the_host_that_was_called(nssf, peer, host, named):
    location = nssf.subscribe(peer.url, 1, headers={"host": host}).headers["location"]
    assert location.startswith(f"http://{named or nssf.address}{SUBSCRIPTIONS}/")
