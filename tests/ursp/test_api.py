"""The ServiceParameter API: what it takes, what it refuses, and who sees what."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.issuer.issuer import Issuer
from tests.support.ursp import BROADBAND, DELIVERED, FACTORY, guidance
from tests.support.waiting import eventually
from ursp.settings import AfAuth

MERGE_PATCH = {"content-type": "application/merge-patch+json"}


def refusal(response):
    return response.status_code, response.json()["cause"]


def with_route(**route):
    return {"urspGuidance": [{"trafficDesc": {"dnns": ["ims"]}, "routeSelParamSets": [{"snssai": FACTORY, **route}]}]}


def with_traffic(**traffic):
    return {"urspGuidance": [{"trafficDesc": traffic, "routeSelParamSets": [{"snssai": FACTORY}]}]}


async def test_a_subscription_is_made_read_listed_patched_and_deleted(rig, server, device):
    created = rig.http.post(server.collection(), json=device.guidance(suppFeat="ffff"))
    link = created.headers["location"]
    assert (created.status_code, created.json()) == (201, device.guidance(suppFeat="3024") | {"self": link})
    assert rig.http.get(server.collection(), params={"gpsis": device.gpsi}).json() == [rig.http.get(link).json()]
    assert rig.http.get(server.collection("another")).json() == []
    assert rig.http.get(link.replace("/af/", "/another/")).status_code == 404

    patch = with_route(dnn="ims") | {"subNotifEvents": None}
    assert "subNotifEvents" not in rig.http.patch(link, content=json.dumps(patch), headers=MERGE_PATCH).json()
    assert (await server.in_step(device))["sections"][0]["rules"][0]["routes"][0]["dnn"] == "ims"
    for wrong in ({"gpsi": "msisdn-15550"}, {"urspGuidance": None}, with_traffic(), []):
        assert rig.http.patch(link, content=json.dumps(wrong), headers=MERGE_PATCH).status_code == 400
    assert refusal(rig.http.put(link, json=rig.device().guidance())) == (403, "MODIFICATION_NOT_ALLOWED")
    assert [rig.http.delete(link).status_code for _ in range(2)] == [204, 404]
    assert server.metrics()['ursp_requests_total{method="PATCH",status="400"}'] == 4


@pytest.mark.parametrize(
    ("changes", "status", "named"),
    [
        (with_traffic(flowDescs=["permit out ip from any to any"]), 400, "would match all traffic"),
        (with_traffic(flowDescs=["permit out 6 from 192.0.2.1 to any 443"]), 400, "names both ends"),
        (with_traffic(dnns=["ims"], ethFlowDescs=[{"ethType": "0800"}]), 400, "ethFlowDescs"),
        (with_traffic(domainDescs=[".*\\.example"]), 400, "domainDescs"),
        (with_traffic(connCaps=["TELEPATHY"]), 400, "connCaps"),
        (with_traffic(), 400, "must have a component"),
        (with_route(spatialValidityAreas=[{"civicAddress": {"country": "NL"}}]), 400, "spatialValidityAreas"),
        (with_route(spatialValidityTais=[{}]), 400, "spatialValidityTais"),
        ({"paramOverPc5": "00"}, 400, "paramOverPc5"),
        ({"suppFeat": "4"}, 400, "AfGuideURSP"),
        ({"notificationDestination": "http://user@127.0.0.1/"}, 400, "notificationDestination"),
        ({"gpsi": "msisdn-4400000000"}, 404, "is not under ursp.ues"),
        ({"gpsi": None, "externalGroupId": "nobody@example.com"}, 404, "is not under ursp.groups"),
        (
            {"urspGuidance": [{"trafficDesc": {"dnns": ["a"]}, "routeSelParamSets": [{"dnn": "d" * 60}] * 64}]},
            403,
            "does not fit",
        ),
    ],
)
def test_what_cannot_be_delivered_as_asked_is_refused(rig, server, device, changes, status, named):
    body = {name: value for name, value in (device.guidance() | changes).items() if value is not None}
    refused = rig.http.post(server.collection("refused"), json=body)
    assert (refused.status_code, named in refused.json()["detail"]) == (status, True), refused.text
    assert rig.http.get(server.collection("refused")).json() == []


async def test_requests_at_once_cannot_overfill_a_device(rig, server, device):
    body = device.guidance({"flowDescs": [f"permit out 6 from any {port} to any" for port in range(60)]})
    with ThreadPoolExecutor(8) as pool:
        statuses = pool.map(lambda _: rig.http.post(server.collection(), json=body).status_code, range(8))
    assert sorted(statuses) == [201] * 4 + [403] * 4
    assert sum(len(section["rules"]) for section in (await server.in_step(device))["sections"]) == 241


def test_an_af_needs_a_token_and_sees_only_its_own(rig, device, tmp_path):
    def bearer(client, scope="3gpp-service-parameter", **claims):
        return {"authorization": f"Bearer {issuer.access_token(scope, client_id=client, **claims)}"}

    issuer = Issuer("lab", "ursp")
    (tmp_path / "jwks.json").write_text(json.dumps(issuer.jwks))
    with rig.server(tmp_path, auth={"issuer": "lab", "jwks": "jwks.json"}) as server:
        url, body = server.collection(), device.guidance()
        refused = [{}, bearer("one", aud="snsce"), bearer("one", lifetime=-60), bearer("one", "snsce:robots")]
        assert [rig.http.post(url, json=body, headers=each).status_code for each in refused] == [401, 401, 401, 403]
        link = rig.http.post(url, json=body, headers=bearer("one")).headers["location"]
        for client in ("two", "af"):
            assert rig.http.get(url, headers=bearer(client)).json() == []
            statuses = {
                rig.http.request(verb, link, json=body, headers=bearer(client)).status_code
                for verb in ("GET", "PUT", "DELETE")
            }
            assert statuses == {404}
        assert [each["self"] for each in rig.http.get(url, headers=bearer("one", "")).json()] == [link]


async def test_groups_follow_the_file(rig, tmp_path):
    stays, leaves, joins = devices = [rig.device() for _ in range(3)]
    ues = {each.gpsi: each.supi for each in devices} | {"extid-alias@example.com": stays.supi}
    with rig.server(tmp_path, ues=ues, groups={"line@example.com": [stays.gpsi, leaves.gpsi]}) as server:
        body = stays.guidance(externalGroupId="line@example.com")
        del body["gpsi"]
        server.subscribe(body)
        assert [await each.reported() for each in (stays, leaves)] == [[DELIVERED]] * 2

        assert server.reload(groups={"line@example.com": [stays.gpsi, joins.gpsi]})["successful"]
        assert await joins.reported() == [DELIVERED]
        assert (await server.in_step(leaves))["sections"] == []

        # Two GPSIs of one device share its rules, and guidance for everyone comes after them.
        server.subscribe(guidance(afServiceId="everyone", snssai=BROADBAND, anyUeInd=True))
        server.subscribe(guidance(afServiceId="alias", gpsi="extid-alias@example.com"))
        assert server.reload(default_route={"slice": "factory", "dnn": "factory"}, session_type="ipv4")["successful"]
        *rules, last = (await server.in_step(stays))["sections"][0]["rules"]
        assert [rule["afServiceId"] for rule in rules] == ["alias", "robots", "everyone"]
        assert last["routes"] == [{"snssai": FACTORY, "dnn": "factory", "precedence": 1, "pduSessType": "IPV4"}]
        await server.in_step(leaves), await server.in_step(joins)
        assert server.metrics()['ursp_devices{state="delivered"}'] == 3

        assert server.reload(max_subscriptions=3)["successful"]
        assert refusal(rig.http.post(server.collection(), json=stays.guidance())) == (403, "QUOTA_EXCEEDED")


@pytest.mark.parametrize(
    ("settings", "scopes", "lacking"),
    [
        ({}, [], None),
        ({}, ["profile"], "3gpp-service-parameter"),
        # Entra ID gives any application of the tenant a token with no roles.
        ({"scope": "Ursp.Guide"}, [], "Ursp.Guide"),
        ({"scope": "Ursp.Guide"}, ["profile", "Ursp.Guide"], None),
        ({"scope_map": {"groups": {"afs": "3gpp-service-parameter"}}}, [], "3gpp-service-parameter"),
        ({"scope": ""}, ["profile"], None),
    ],
)
def test_a_scope_that_the_file_asks_for_is_needed_even_by_a_token_with_none(settings, scopes, lacking):
    assert AfAuth(issuer="lab", **settings).lacking_scope(scopes) == lacking


async def test_reports_go_only_where_the_file_allows(rig, device, tmp_path):
    with rig.server(tmp_path, callbacks=["127.0.0.2"]) as server:
        refused = rig.http.post(server.collection(), json=device.guidance())
        assert (refused.status_code, "ursp.callbacks" in refused.json()["detail"]) == (400, True)

        assert server.reload(callbacks=["127.0.0.1"])["successful"]
        server.subscribe(device.set(answer="none").guidance())
        assert server.reload(callbacks=["127.0.0.2"])["successful"]
        device.set(answer="complete")
        await eventually(lambda: "is not at a host that ursp.callbacks allows" in server.output())
        assert device.reports() == []

        assert server.reload(callbacks=None)["successful"]
        assert await device.reported() == [DELIVERED]
