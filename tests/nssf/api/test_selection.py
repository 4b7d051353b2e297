import asyncio
import collections
import contextlib
import http.client
import json

import httpx
import pytest

from tests.support.nssf import AVAILABILITY, Nssf, refusal, sample_network
from tests.support.queries import AMF, OTHER_AMF, digest, target

PATH = "/nnssf-nsselection/v2/network-slice-information"
SESSION = {"pdu": {"snssai": "1"}}


@pytest.mark.parametrize(
    ("method", "path", "expected"),
    [
        ("GET", "/nnssf-nsselection/v3/network-slice-information", (400, "INVALID_API")),
        ("GET", "/nnssf-other/v1/x", (400, "INVALID_API")),
        ("GET", "/nnssf-nsselection/v2/other", (404, "RESOURCE_URI_STRUCTURE_NOT_FOUND")),
        ("GET", "/", (404, "RESOURCE_URI_STRUCTURE_NOT_FOUND")),
        ("GET", PATH, (400, "MANDATORY_QUERY_PARAM_MISSING", "query: nf-type")),
        ("GET", f"{PATH}?nf-type=AMF&nf-id=7", (400, "MANDATORY_QUERY_PARAM_INCORRECT", "query: nf-id")),
        ("GET", f"{PATH}?x={'y' * 16384}", (414, "URI_TOO_LONG")),
    ],
    ids=lambda value: str(value)[:50],
)
def test_refusals_name_their_cause_and_the_server(nssf, method, path, expected):
    response = nssf.http.request(method, path)
    assert refusal(response) == expected
    assert response.headers["server"] == f"NSSF-{nssf.status()['id']}"


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("POST", PATH, "GET"),
        ("GET", f"{AVAILABILITY}/{AMF}", "DELETE, PATCH, PUT"),
        ("GET", f"{AVAILABILITY}/subscriptions", "POST"),
        ("PUT", f"{AVAILABILITY}/subscriptions", "POST"),
    ],
)
def test_a_wrong_method_gets_the_allowed_ones(nssf, method, path, allowed):
    response = nssf.http.request(method, path)
    assert (response.status_code, response.headers["allow"]) == (405, allowed)


@pytest.mark.parametrize(
    ("snssai", "hint"),
    [
        ("2", "2 is not configured; 2-000000 is"),
        ("3-000010", "3-00000a is (one side wrote the SD in decimal"),
        ("2-000001", "it is offered in plant, which has TAC 000100"),
    ],
)
def test_a_refusal_names_the_near_miss(nssf, snssai, hint):
    assert hint in nssf.select(tac="000256", pdu={"snssai": snssai}).json()["detail"]


def test_features_are_those_of_both_sides(nssf):
    assert nssf.select(features="fFf3", **SESSION).json()["supportedFeatures"] == "3"
    assert "supportedFeatures" not in nssf.select(**SESSION).json()


def test_a_decimal_sd_gets_a_hint_about_the_setting(nssf):
    assert "nssf.compat.decimal_ids" in nssf.select(pdu={"snssai": "1-128"}).json()["detail"]


def test_a_disable_reaches_a_cached_answer_at_once(nssf):
    assert nssf.select(**SESSION).status_code == 200
    nssf.switch("disable", "broadband-1")
    assert "has no usable instance; it has broadband-1 (disabled)" in nssf.select(**SESSION).json()["detail"]
    nssf.switch("enable", "broadband-1")
    assert nssf.select(**SESSION).status_code == 200


def test_amfs_with_no_set_are_named_as_candidates(nssf):
    first, second, third = (f"cccccccc-0000-4000-8000-00000000000{n}" for n in (1, 2, 3))
    nssf.report({1: ["1"]})  # the report of the file's set replaces what the file says of it here
    for amf, slices in ((first, ["1", "4"]), (second, ["4", "1", "1-010203"]), (third, ["4"])):
        nssf.report({1: slices}, amf)
    assert nssf.allowed(1, "1", "4", "3-00000a") == {
        "allowed": ["1", "4"],
        "rejected_ta": ["3-00000a"],
        "candidates": [first, second],
    }
    assert nssf.allowed(1, "1") == {"allowed": ["1"], "amf_set": "001-01-02-001"}


def test_a_cached_answer_names_the_amf_that_asks(tmp_path):
    with Nssf(tmp_path, {"plmns": ["001-01"], "slices": {"one": {"snssai": "1"}}}) as server:
        for number in range(5):
            amf = f"cccccccc-0000-4000-8000-00000000000{number}"
            assert server.allowed(1, "1", nf_id=amf) == {"allowed": ["1"], "candidates": [amf]}


@pytest.mark.parametrize("tac", ["00000g", "+00001", " 00001", "0_0001"])
def test_a_tac_that_is_not_hex_is_refused(nssf, tac):
    assert refusal(nssf.select(tac=tac, **SESSION)) == (400, "OPTIONAL_QUERY_PARAM_INCORRECT", "query: tai")


def test_the_chosen_set_comes_with_its_nrf(nssf):
    body = nssf.select(tac="000100", nf_id=OTHER_AMF, registration={"requested": ["1"]}).json()
    assert body["nrfAmfSet"] == "http://127.0.0.11:7777/nnrf-disc/v1/nf-instances"
    assert body["nrfAmfSetNfMgtUri"] == "http://127.0.0.11:7777/nnrf-nfm/v1/nf-instances"


def test_compat_switches_and_weights(tmp_path):
    network = sample_network()
    network["slices"]["broadband"]["instances"] = [
        {"id": name, "nrf": "http://127.0.0.10:7777", "weight": weight}
        for name, weight in (("heavy", 3), ("light", 1), ("standby", 0))
    ]
    with Nssf(tmp_path, network, engine="granian", compat={"empty_answer": True, "decimal_ids": True}) as server:
        unknown = server.select(pdu={"snssai": "9"})
        assert (unknown.status_code, unknown.json()) == (200, {})
        decimal = server.select(tac="256", registration={"requested": ["3-10", "1-16777215"]})
        assert digest(decimal.json())["allowed"] == ["3-10", "1"]

        def drawn(times):
            return collections.Counter(server.select(**SESSION).json()["nsiInformation"]["nsiId"] for _ in range(times))

        counts = drawn(400)
        assert counts.keys() == {"heavy", "light"}
        assert 50 < counts["light"] < 150  # more than five standard deviations either way
        server.switch("disable", "heavy")
        server.switch("disable", "light")
        assert drawn(3) == {"standby": 3}


@pytest.mark.parametrize("engine", ["hypercorn", "granian"])
async def test_one_connection_outlasts_idleness_and_many_requests(tmp_path, engine):
    """Hypercorn's own limits are 5 seconds and 1,000 requests."""
    with (
        Nssf(tmp_path, engine=engine) as server,
        contextlib.closing(http.client.HTTPConnection(*server.address)) as old,
    ):
        first = server.select(**SESSION).extensions["network_stream"]
        assert {server.select(**SESSION).status_code for _ in range(1050)} == {200}
        old.request("GET", target(SESSION))  # only now, since Granian ends an idle HTTP/1.1 connection after 10 s
        assert "nsiInformation" in json.load(old.getresponse())
        await asyncio.sleep(5.5)
        assert server.select(**SESSION).extensions["network_stream"] is first
        old.request("GET", target(SESSION))
        assert old.getresponse().status == 200


def test_past_the_rate_the_urgent_are_shed_last(tmp_path):
    with Nssf(tmp_path, capacity={"rate": 4}) as server:
        shed = next(response for _ in range(500) if (response := server.select(**SESSION)).status_code != 200)
        assert (*refusal(shed), shed.headers["retry-after"]) == (429, "NF_CONGESTION_RISK", "1")
        assert server.select({"3gpp-Sbi-Message-Priority": "0"}, **SESSION).status_code == 200
        assert httpx.get(f"{server.url}/readyz", trust_env=False).status_code == 200
