"""A short seeded schemathesis run with the official OpenAPI files: no 500, and no answer outside the schema."""

import functools
import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings

from tests.support.nssf import AVAILABILITY, STATUS, SUBSCRIPTIONS, supported
from tests.support.openapi import FOLDER, assert_fits, needs_openapi
from tests.support.queries import AMF, tai

schemathesis = pytest.importorskip("schemathesis")
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "8"))
SELECTION, REPORTS = "TS29531_Nnssf_NSSelection", "TS29531_Nnssf_NSSAIAvailability"
pytestmark = [needs_openapi, pytest.mark.parametrize("mode", ["positive", "negative"])]


@functools.cache
def api(file):
    # The official file ends this media type with a colon.
    schemathesis.serializer.alias("application/json-patch+json:", "application/json")
    return schemathesis.openapi.from_path(Path(FOLDER, f"{file}.yaml"))


def for_generated(file, path, method, mode, send, answer_schema):
    """Calls `send` with each case, and gives the statuses of the responses that it yields."""
    operation, statuses = api(file)[path][method], set()

    @seed(1)
    @settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(schemathesis.GenerationMode(mode), headers={}))
    def run(case):
        for response in send(case):
            statuses.add(response.status_code)
            assert response.status_code in (200, 201, 204, 400, 403, 413, 414, 501), response.text
            if response.is_error:
                assert_fits(response.json(), "TS29571_CommonData", "ProblemDetails")
            elif response.content:
                assert_fits(response.json(), file, answer_schema)

    run()
    return statuses


def body_of(case):
    return None if isinstance(case.body, bytes | type(schemathesis.core.NOT_SET)) else case.body


def sent(nssf, method, url, body, media_type="application/json"):
    return nssf.http.request(method, url, content=json.dumps(body, default=repr), headers={"content-type": media_type})


def test_selection(nssf, mode):
    def send(case):
        query = {
            name: value if isinstance(value, str) else json.dumps(value, default=repr)
            for name, value in (case.query or {}).items()
        }
        query = {
            name.encode(errors="replace").decode(): value.encode(errors="replace").decode()[:8000]
            for name, value in query.items()
        }
        # Most generated queries name several procedures, so each is also tried alone.
        alone = [{"nf-type": "AMF", "nf-id": AMF, name: value} for name, value in query.items() if "slice-info" in name]
        for parameters in (query, *alone):
            yield nssf.http.get("/nnssf-nsselection/v2/network-slice-information", params=parameters)

    assert 400 in for_generated(
        SELECTION, "/network-slice-information", "GET", mode, send, "AuthorizedNetworkSliceInfo"
    )


def test_reports_and_patches(nssf, mode):
    url, ours = f"{AVAILABILITY}/{AMF}", {"supportedNssaiAvailabilityData": [supported(1, "1")]}

    def put(case):
        yield sent(nssf, "PUT", url, body := body_of(case))
        yield sent(nssf, "PUT", url, body | ours if isinstance(body, dict) else ours)

    def patch(case):
        yield sent(nssf, "PATCH", url, body_of(case), "application/json-patch+json")

    nssf.put(ours)
    assert 200 in for_generated(
        REPORTS, "/nssai-availability/{nfId}", "PUT", mode, put, "AuthorizedNssaiAvailabilityInfo"
    )
    assert 400 in for_generated(
        REPORTS, "/nssai-availability/{nfId}", "PATCH", mode, patch, "AuthorizedNssaiAvailabilityInfo"
    )


def test_subscriptions(nssf, peer, mode):
    def send(case):
        body = body_of(case)
        # A generated callback is never sent: it could name any host.
        own = {"nfNssaiAvailabilityUri": peer.url}
        yield sent(nssf, "POST", SUBSCRIPTIONS, body | own if isinstance(body, dict) else body)
        if isinstance(body, dict):
            yield sent(
                nssf,
                "POST",
                SUBSCRIPTIONS,
                body | own | {"event": STATUS, "taiList": [tai(1)], "nsrpSubscribeInfo": None},
            )

    path = "/nssai-availability/subscriptions"
    assert (201 if mode == "positive" else 400) in for_generated(
        REPORTS, path, "POST", mode, send, "NssfEventSubscriptionCreatedData"
    )
