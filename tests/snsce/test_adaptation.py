"""What an application's requests do to the guidance at the NEF."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.openapi import assert_fits, needs_openapi
from tests.support.snsce import BROADBAND, FACTORY, VIDEO, adaptation, gpsi, on, path_of, refusal, route_of
from tests.support.waiting import eventually

GROUP = "line-b@example.com"
POINT = {"shape": "POINT", "point": {"lon": 8.5, "lat": 47.25}}


def methods(core):
    return [(call["method"], call["target"]) for call in core.changes()]


def ask_as_server(server, *ues, **more):
    body = {"valServiceId": "robots", "valTgtUeIds": [f"robot-{ue}" for ue in ues], **more}
    return server.request("POST", "/ss-nsa/v1/request", body)


@pytest.mark.parametrize("method", ["PUT", "POST"])
@pytest.mark.parametrize("root", ["/su_nsc", "/su_nsc/v1"])
async def test_a_request_ends_as_a_ursp_rule(server, core, method, root):
    path = f"{root}/val-services/robots/configurations/one"
    response = server.request(method, path, adaptation(FACTORY, 1, dnn="factory", configCause="low latency", unknown=1))
    assert response.status_code == 200
    await eventually(lambda: server.states("one") == ["delivered"])
    assert server.request("GET", path).json() == {
        "valServiceId": "robots",
        "configurationId": "one",
        "requestedSlice": FACTORY,
        "sliceInForce": FACTORY,
        "requestedDnn": "factory",
        "dnnInForce": "factory",
        "configCause": "low latency",
        "ues": [{"valUeId": "robot-1", "state": "delivered"}],
    }
    rule = core.ursp(gpsi(1))["rules"][0]
    assert rule["traffic"] == {"domainDescs": ["robots.example.com"]}
    assert rule["routes"] == [{"snssai": FACTORY, "dnn": "factory", "precedence": 1, "pduSessType": "IPV4V6"}]
    assert server.request("DELETE", path).status_code == 204
    assert refusal(server.get("one")) == refusal(server.delete("one")) == (404, "RESOURCE_NOT_FOUND")
    assert server.guidance() == []


def test_it_speaks_http2_by_prior_knowledge(server, lab):
    with httpx.Client(http1=False, http2=True, headers={"authorization": f"Bearer {lab.token('snsce:robots')}"}) as h2:
        response = h2.put(server.url + path_of("one"), json=adaptation(FACTORY, 1))
    assert (response.http_version, response.status_code) == ("HTTP/2", 200)


async def test_the_answer_is_empty_when_preferred_or_in_release_19(server):
    minimal = server.put("one", adaptation(FACTORY, 1), headers={"prefer": "wait=5, return=minimal"})
    assert (minimal.status_code, minimal.content, minimal.headers["preference-applied"]) == (204, b"", "return=minimal")
    await server.reload(release=19)
    try:
        assert server.put("one", adaptation(FACTORY, 1)).status_code == 204
        assert server.put("one", adaptation(FACTORY, 1), headers={"prefer": "return=representation"}).status_code == 200
    finally:
        await server.reload()


def test_only_the_difference_is_sent(server, core):
    server.put("one", adaptation(FACTORY, 1, 2, 2))
    assert sorted(methods(core)) == [("POST", gpsi(1)), ("POST", gpsi(2))]
    assert server.put("one", adaptation(FACTORY, 2, 1)).status_code == 200
    assert methods(core) == []
    server.put("one", adaptation(FACTORY, 2, 3))
    assert methods(core) == [("POST", gpsi(3)), ("DELETE", gpsi(1))]
    server.put("two", adaptation(BROADBAND, 3))
    assert methods(core) == [("PUT", gpsi(3))]


def test_the_latest_configuration_applies_to_a_ue_and_withdrawal_falls_back(server):
    server.put("old", adaptation(FACTORY, 1, 2))
    server.put("new", adaptation(BROADBAND, 2))
    assert server.guidance() == on(FACTORY, 1) + on(BROADBAND, 2)
    assert server.get("old").json()["ues"][1] == {
        "valUeId": "robot-2",
        "state": "superseded",
        "sliceInForce": BROADBAND,
    }
    assert server.names() == ["new", "old"]
    server.put("old", adaptation(FACTORY, 1, 2))
    assert (server.guidance(), server.names()) == (on(FACTORY, 1, 2), ["old", "new"])
    server.delete("old")
    assert server.guidance() == on(BROADBAND, 2)


def test_users_and_gpsi_prefixes_name_ues(server):
    body = {"sliceId": FACTORY, "valUeIds": [{"valUserId": "alice"}, {"valUeId": "msisdn-15550200042"}]}
    assert server.put("one", body).json()["ues"][0]["valUserId"] == "alice"
    assert server.guidance() == on(FACTORY, 9, "msisdn-15550200042")


def test_a_group_is_one_subscription_unless_another_configuration_has_a_member(server, core):
    server.put("plain", adaptation(FACTORY, valGroupId="line-a"))
    server.put("known", adaptation(FACTORY, valGroupId="line-b"))
    assert server.guidance() == on(FACTORY, GROUP, 1, 2)
    core.changes()
    server.put("solo", adaptation(BROADBAND, 3))
    assert server.guidance() == on(FACTORY, 1, 2) + on(BROADBAND, 3) + on(FACTORY, 4)
    assert methods(core)[-1] == ("DELETE", GROUP)
    server.delete("solo")
    assert server.guidance() == on(FACTORY, GROUP, 1, 2)
    assert core.ursp(gpsi(3))["rules"][0]["routes"][0]["snssai"] == FACTORY


def test_services_do_not_share_configurations(server):
    server.put("one", adaptation(FACTORY, 1))
    server.put("one", adaptation(VIDEO, "camera-1"), "cameras")
    server.delete("one")
    assert (server.guidance(), server.guidance("cameras")) == ([], on(VIDEO, "msisdn-15550300001"))


@pytest.mark.parametrize("name", ["a/b", "a b%2F?#", "größe 🦾", "'; DROP TABLE x--", "nul\0\n", "x" * 255])
def test_a_configuration_id_stays_text(server, name):
    assert server.put(name, adaptation(FACTORY, 1)).json()["configurationId"] == name
    assert server.names() == [name]


def test_requirements_are_passed_on_or_listed_as_not_applied(server):
    requirements = {"ratType": "NR", "timeIntervals": [60], "area": {"geographicAreas": [POINT], "cellIds": ["1"]}}
    status = server.put("one", adaptation(FACTORY, 1, appReqs=requirements)).json()
    assert status["notApplied"] == ["/appReqs/timeIntervals", "/appReqs/ratType", "/appReqs/area/cellIds"]
    assert route_of(server.subscriptions()[0])["spatialValidityAreas"] == [{"shapes": POINT}]


def test_a_val_server_sets_its_ues_and_leaves_the_others(server):
    assert ask_as_server(server, 1, 2).status_code == 204
    assert ask_as_server(server, 2, 3, snssai=BROADBAND).status_code == 204
    assert server.guidance() == on(FACTORY, 1) + on(BROADBAND, 2, 3)
    assert server.get("ss-nsa").json()["ues"][0]["requestedSlice"] == FACTORY
    assert refusal(ask_as_server(server, 1, snssai=VIDEO)) == (403, "NOT_AUTHORIZED")
    assert refusal(server.put("ss-nsa", adaptation(FACTORY, 1))) == (403, "MODIFICATION_NOT_ALLOWED")
    assert server.delete("ss-nsa").status_code == 204
    assert server.guidance() == []


async def test_a_failed_delivery_shows_and_a_repeated_request_retries_it(server, core):
    core.control("PUT", f"ues/{gpsi(2)}", {"state": "unreachable"})
    server.put("one", adaptation(FACTORY, 1, 2))
    core.control("PUT", f"ues/{gpsi(2)}", {"state": "reachable"})
    await eventually(lambda: server.states("one") == ["delivered", "failed"])
    assert server.get("one").json()["ues"][1]["reason"] == "UE_NOT_REACHABLE"
    core.changes()
    server.put("one", adaptation(FACTORY, 1, 2))
    assert methods(core) == [("PUT", gpsi(2))]
    await eventually(lambda: server.states("one") == ["delivered", "delivered"])


async def test_one_member_of_a_group_can_be_revoked(server, core):
    server.put("one", adaptation(FACTORY, valGroupId="line-b"))
    core.control("POST", f"ues/{gpsi(4)}/revoke")
    await eventually(lambda: server.states("one") == ["delivered", "revoked"])


def test_a_refused_ue_is_named_and_what_was_sent_is_undone(server, core):
    server.put("one", adaptation(FACTORY, 1, 2))
    core.fault("refuse", target=gpsi(5))
    response = server.put("one", adaptation(BROADBAND, 1, 3, 5))
    assert refusal(response) == (403, "ADAPTATION_FAILURE")
    assert "'robot-5'" in response.json()["detail"]
    assert ("PUT", gpsi(1)) in methods(core)
    assert server.guidance() == on(FACTORY, 1, 2)
    assert server.get("one").json()["requestedSlice"] == FACTORY


def test_requests_that_race_for_a_ue_end_in_one_state(server):
    def ask(number):
        return server.put(f"c{number % 5}", adaptation((FACTORY, BROADBAND)[number % 2], 1)).status_code

    with ThreadPoolExecutor(10) as threads:
        assert set(threads.map(ask, range(30))) == {200}
    winner, *losers = server.names()
    assert server.guidance() == on(server.get(winner).json()["requestedSlice"], 1)
    assert [server.states(name) for name in losers] == [["superseded"]] * 4


@needs_openapi
def test_what_is_sent_fits_the_official_openapi(server, core):
    area = {"geographicAreas": [POINT], "civicAddresses": [{"country": "CH"}]}
    for body in (adaptation(FACTORY, 1, dnn="factory", appReqs={"area": area}), adaptation(BROADBAND, 1)):
        assert_fits(body, "TS24549_ETC_Configuration", "NwSliceAdptEvent")
        server.put("one", body)
    server.put("group", adaptation(FACTORY, valGroupId="line-b"))
    server.put("one", adaptation(VIDEO, "camera-1"), "cameras")
    calls = core.changes()
    assert [(call["method"], call["status"]) for call in calls] == [("POST", 201), ("PUT", 200), *[("POST", 201)] * 2]
    for body in (*(call["body"] for call in calls), *server.subscriptions()):
        assert_fits(body, "TS29522_ServiceParameter", "ServiceParameterData")
    for refused in (server.put("one", {}), server.put("one", adaptation(VIDEO, 1)), server.get("one", scope=None)):
        assert_fits(refused.json(), "TS29122_CommonData", "ProblemDetails")


def test_every_member_that_has_no_effect_is_listed(server):
    requirements = {"maxLatency": 5, "a/b": 0, "area": {"civicAddresses": [{"country": "CH"}], "nwAreaInfo": {}}}
    status = server.put("one", adaptation(FACTORY, 1, appReqs=requirements)).json()
    assert status["notApplied"] == ["/appReqs/maxLatency", "/appReqs/a~1b", "/appReqs/area/nwAreaInfo"]
    thresholds = [{"threshName": "latency", "threshValue": "5"}]
    assert ask_as_server(server, 2, reqAdaptThres=thresholds, monNetSliceIds=[{"snssai": FACTORY}]).status_code == 204
    assert server.get("ss-nsa").json()["notApplied"] == ["/reqAdaptThres", "/monNetSliceIds"]


def test_a_val_server_that_sends_slice_id_is_told_the_right_member(server):
    response = ask_as_server(server, 1, sliceId=BROADBAND)
    assert (response.status_code, "snssai" in response.json()["detail"], server.guidance()) == (400, True, [])


def test_traffic_can_be_android_categories_and_connection_capabilities(start):
    flow = "permit out 6 from 192.0.2.1 to 192.0.2.2"
    traffic = {"domains": None, "categories": ["ENTERPRISE"], "capabilities": ["IMS", "REAL_TIME_INTERACTIVE"]}
    server = start(services={"robots": {"traffic": traffic}, "cameras": {"traffic": {"flows": [flow]}}})
    assert server.put("one", adaptation(FACTORY, 1)).status_code == 200
    android = "97a498e3-fc92-5c94-8986-0333d06e4e47"
    [sent] = [call["body"] for call in server.lab.core.changes()]
    assert (sent["suppFeat"], sent["urspGuidance"][0]["trafficDesc"]) == (
        "2024",
        {
            "appDescs": {android: {"osId": android, "appIds": {"ENTERPRISE": "ENTERPRISE"}}},
            "connCaps": ["IMS", "REAL_TIME_INTERACTIVE"],
        },
    )
    assert "no phone will match 'com.example.camera'" in server.process.output()
    assert f"cannot be encoded as a URSP rule: '{flow}' names both ends" in server.process.output()
