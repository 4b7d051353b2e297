import contextlib
import http.client
import json
from pathlib import Path

import pytest
import yaml

from tests.support.nssf import Nssf
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import digest, target

GROUPS = yaml.load(Path(__file__).with_name("cases.yaml").read_text(), yaml.BaseLoader)
CASES = {f"{group}: {name}": case for group, cases in GROUPS.items() for name, case in cases.items()}


@pytest.fixture(scope="module", params=["hypercorn", "granian"])
def server(request, tmp_path_factory):
    with Nssf(tmp_path_factory.mktemp("cases"), engine=request.param) as running:
        yield running


def select(server, ask):
    if "style" not in ask:
        response = server.http.get(target(ask))
        return response.status_code, response.json()
    # httpx would escape what these AMFs leave bare.
    with contextlib.closing(http.client.HTTPConnection(*server.address)) as connection:
        connection.request("GET", target(ask))
        response = connection.getresponse()
        return response.status, json.load(response)


def cases_for(server):
    takes_raw = server.network["nssf"]["engine"] == "hypercorn"
    return {name: case for name, case in CASES.items() if takes_raw or case["ask"].get("style") != "raw"}


def unordered(short):
    return {key: sorted(value) if isinstance(value, list) else value for key, value in short.items()}


def test_each_case_gets_its_answer_fresh_and_cached(server):
    for _ in range(2):
        got, wanted = {}, {}
        for name, case in cases_for(server).items():
            status, body = select(server, case["ask"])
            refused = {"status": str(status)} | ({"cause": body.get("cause")} if "cause" in case["want"] else {})
            got[name], wanted[name] = unordered(digest(body) if status == 200 else refused), unordered(case["want"])
        assert got == wanted


@needs_openapi
def test_each_answer_fits_the_official_schema(server):
    for case in cases_for(server).values():
        status, body = select(server, case["ask"])
        if status == 200:
            assert_fits(body, "TS29531_Nnssf_NSSelection", "AuthorizedNetworkSliceInfo")
        else:
            assert_fits(body, "TS29571_CommonData", "ProblemDetails")
