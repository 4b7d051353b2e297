"""Senders without rights, bad input and the limits. Nothing refused reaches the NEF or the store."""

import base64
import contextlib
import gzip
import json
import sqlite3

import httpx
import pytest

from testbed.issuer import Issuer
from tests.support.snsce import BROADBAND, FACTORY, VIDEO, adaptation, on, path_of, refusal

GOOD = adaptation(FACTORY, 1)
JSON = {"content-type": "application/json"}


@pytest.fixture
def untouched(server, core, lab):
    def stored():
        with contextlib.closing(sqlite3.connect(lab.folder / "snsce.db")) as database:
            return database.execute("SELECT * FROM sliceplane_records WHERE kind = 'snsce.configurations'").fetchall()

    before = stored()
    yield server
    assert (core.changes(), stored()) == ([], before)


def bearer(token):
    return {"scope": None, "headers": {"authorization": f"Bearer {token}"}}


@pytest.mark.parametrize("method", ["PUT", "POST", "GET", "DELETE"])
@pytest.mark.parametrize("headers", [{}, {"authorization": "Basic YTpi"}])
def test_no_credentials_is_403(untouched, method, headers):
    response = untouched.request(method, path_of("one"), GOOD, scope=None, headers=headers)
    assert refusal(response) == (403, "NOT_AUTHORIZED")


@pytest.mark.parametrize(
    ("claims", "reason"),
    [
        ({"lifetime": -1}, "expired"),
        ({"exp": None}, "exp"),
        ({"aud": "nssf"}, "audience"),
        ({"aud": None}, "audience"),
        ({"iss": "another"}, "issuer"),
        ({"client_id": None}, "names no client"),
        ({"typ": "ID"}, "ID token"),
        ({"nbf": 2**33}, "nbf"),
    ],
)
def test_a_token_with_a_wrong_claim_is_401(untouched, lab, claims, reason):
    response = untouched.put("one", GOOD, **bearer(lab.issuer.access_token("snsce:robots", **claims)))
    assert (response.status_code, response.headers["www-authenticate"]) == (401, 'Bearer error="invalid_token"')
    assert reason in response.json()["detail"]


def test_a_token_without_the_issuers_signature_is_401(untouched, lab):
    head, _, signature = lab.token("snsce:cameras").split(".")
    claims = lab.token("snsce:robots").split(".")[1]
    unsigned = base64.urlsafe_b64encode(b'{"alg":"none"}').decode().rstrip("=")
    tokens = (f"{head}.{claims}.{signature}", f"{unsigned}.{claims}.", Issuer().access_token("snsce:robots"), "x")
    assert [untouched.put("one", GOOD, **bearer(token)).status_code for token in tokens] == [401] * 4
    assert claims not in untouched.process.output()


@pytest.mark.parametrize(
    ("scope", "body"),
    [
        ("snsce:cameras", GOOD),
        ("snsce:robot snsce:robots2 robots", GOOD),
        ("snsce:robots", adaptation(VIDEO, 1)),
        ("snsce:robots", adaptation({"sst": 9}, 1)),
        ("snsce:robots", adaptation(FACTORY, 1, dnn="internet")),
        ("snsce:robots", adaptation(FACTORY, 1, "camera-1")),
        ("snsce:robots", adaptation(FACTORY, "msisdn-15550300001")),
        ("snsce:robots", adaptation(FACTORY, valGroupId="line-z")),
        ("snsce:robots:ue:robot-2", GOOD),
        ("snsce:robots:ue:robot-1", adaptation(FACTORY, 1, 2)),
        ("snsce:robots:ue:robot-1", adaptation(FACTORY, valGroupId="line-a")),
        ("snsce:robots:group:line-b", GOOD),
    ],
)
def test_what_the_sender_may_not_ask_for_is_403(untouched, scope, body):
    assert refusal(untouched.put("one", body, scope=scope)) == (403, "NOT_AUTHORIZED")


def test_an_unknown_service_looks_like_anothers(untouched):
    assert refusal(untouched.put("one", GOOD, "drones", scope="snsce:drones")) == (403, "NOT_AUTHORIZED")
    body = {"valServiceId": "robots", "valTgtUeIds": ["robot-1"]}
    assert untouched.request("POST", "/ss-nsa/v1/request", body, scope="snsce:cameras").status_code == 403


def test_a_narrow_scope_reaches_only_configurations_of_its_own_ues(server):
    device, line = {"scope": "snsce:robots:ue:robot-1"}, {"scope": "snsce:robots:group:line-a"}
    assert server.put("fleet", adaptation(FACTORY, 1, 5)).status_code == 200
    assert server.put("line", adaptation(FACTORY, valGroupId="line-a"), **line).status_code == 200
    assert server.put("mine", adaptation(BROADBAND, 1), **device).status_code == 200
    assert (server.names(**device), server.names(**line)) == (["mine"], ["mine", "line"])
    attempts = (server.get("fleet", **device), server.delete("fleet", **device))
    assert [response.status_code for response in attempts] == [403] * 2
    assert server.guidance() == on(BROADBAND, 1) + on(FACTORY, 2, 5)


def test_an_asserted_identity_counts_only_from_a_proxy(server):
    def put(source, identity, body=GOOD):
        with httpx.Client(transport=httpx.HTTPTransport(local_address=source)) as http:
            headers = {"x-3gpp-asserted-identity": identity}
            return http.put(server.url + path_of("one"), json=body, headers=headers).status_code

    assert put("127.0.0.1", '"sip:planner@example.com"') == 403
    assert put("127.0.0.2", '"sip:stranger@example.com"') == 403
    assert put("127.0.0.2", '"sip:planner@example.com"', adaptation(FACTORY, 2)) == 403
    assert server.guidance() == []
    assert put("127.0.0.2", '"tel:+15550100", "sip:planner@example.com"') == 200
    assert "adapted by=sip:planner@example.com service=robots configuration=one" in server.process.output()


@pytest.mark.parametrize(
    ("body", "member"),
    [
        ({"valUeIds": [{"valUeId": "robot-1"}]}, "/sliceId"),
        ({"sliceId": FACTORY}, "/valUeIds"),
        (GOOD | {"valUeIds": []}, "/valUeIds"),
        (GOOD | {"valUeIds": ["robot-1"]}, "/valUeIds/0"),
        (GOOD | {"valUeIds": [{"valUeId": "robot-1", "valUserId": "alice"}]}, "/valUeIds/0"),
        (GOOD | {"valUeIds": [{"valUeId": "x" * 256}]}, "/valUeIds/0/valUeId"),
        (GOOD | {"valGroupId": "line-a"}, "/valGroupId"),
        (GOOD | {"sliceId": {"sst": 256}}, "/sliceId/sst"),
        (GOOD | {"sliceId": {"sst": 2, "sd": "1"}}, "/sliceId/sd"),
        (GOOD | {"dnn": "two words"}, "/dnn"),
        (GOOD | {"dnn": None}, "/dnn"),
        (GOOD | {"configCause": "x" * 1025}, "/configCause"),
        (
            GOOD | {"appReqs": {"area": {"geographicAreas": [{"shape": "POINT"}]}}},
            "/appReqs/area/geographicAreas/0/point",
        ),
    ],
)
def test_a_bad_member_is_named(untouched, body, member):
    response = untouched.put("one", body)
    assert (refusal(response)[0], response.json()["invalidParams"][0]["param"]) == (400, member)


BAD_BODIES = {
    "empty": (b"", JSON, 400, "JSON"),
    "not UTF-8": (b'{"dnn": "\xff"}', JSON, 400, "JSON"),
    "an array": (b"[]", JSON, 400, "object"),
    "a key twice": (b'{"dnn": "a", "dnn": "b"}', JSON, 400, "duplicate"),
    "deep": (b"[" * 33 + b"]" * 33, JSON, 400, "32"),
    "text": (json.dumps(GOOD).encode(), {"content-type": "text/plain"}, 415, "application/json"),
    "large": (b" " * 16_000_001, JSON, 413, "16,000,000"),
    "inflating": (gzip.compress(b" " * 16_000_001), JSON | {"content-encoding": "gzip"}, 413, "16,000,000"),
    "many UEs": (json.dumps(adaptation(FACTORY, *[1] * 10_001)).encode(), JSON, 413, "10,000"),
}


@pytest.mark.parametrize("name", BAD_BODIES)
def test_a_bad_body_is_refused_with_the_reason(untouched, name):
    content, headers, status, words = BAD_BODIES[name]
    response = untouched.put("one", None, content=content, headers=headers)
    assert refusal(response)[0] == status
    assert words in response.json()["detail"]


def test_exactly_the_limit_of_ues_is_taken(server):
    assert server.put("one", adaptation(FACTORY, *[1] * 10_000)).status_code == 200


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("PUT", path_of("x" * 256), 400),
        ("PUT", path_of() + "/%ff", 400),
        ("PUT", path_of("one") + "?" + "x" * 16_385, 414),
        ("PUT", path_of(), 405),
        ("PATCH", path_of("one"), 405),
        ("PUT", path_of("one") + "/", 404),
        ("PUT", path_of("one").replace("v1", "v2"), 404),
        ("POST", "/callbacks/nef/not-the-secret/robots", 404),
        ("POST", "/callbacks/nssf/not-the-secret", 404),
        ("GET", "/metrics", 404),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_target_is_refused(untouched, method, path, status):
    assert refusal(untouched.request(method, path, GOOD))[0] == status


@pytest.mark.parametrize("body", [{}, [], [{"reportEvent": "SUCCESS_UE_POL_DEL_SP"}], [{"subscription": "x"}]])
def test_a_malformed_callback_is_400(server, lab, body):
    server.put("one", GOOD)
    assert refusal(lab.http.post(server.subscriptions()[0]["notificationDestination"], json=body))[0] == 400
