"""A short seeded schemathesis run with the official OpenAPI files: no 500, and no answer outside the schema."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings

from tests.support.openapi import FOLDER, assert_fits, needs_openapi
from tests.support.snsce import FACTORY, adaptation

schemathesis = pytest.importorskip("schemathesis")
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", "25"))
# Generated names are no UE of ours, so each body is also tried with these, to get past the check of rights.
OPERATIONS = {
    "TS24549_ETC_Configuration": ("/su_nsc/v1", adaptation(FACTORY, 1)),
    "TS29435_NSCE_NetworkSliceAdaptation": ("/ss-nsa/v1", {"valServiceId": "robots", "valTgtUeIds": ["robot-1"]}),
}


@needs_openapi
@pytest.mark.parametrize("file", OPERATIONS)
@pytest.mark.parametrize("mode", ["positive", "negative"])
def test_generated_requests_get_answers_within_the_schema(server, core, file, mode):
    root, ours = OPERATIONS[file]
    [operation] = [
        found.ok() for found in schemathesis.openapi.from_path(Path(FOLDER, f"{file}.yaml")).get_all_operations()
    ]
    path, statuses = root + operation.path.format(valServiceId="robots", configurationId="one"), set()
    names = {"valServiceId": "robots", "configurationId": "one"} if "{" in operation.path else None

    @seed(1)
    @settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(schemathesis.GenerationMode(mode), path_parameters=names))
    def run(case):
        generated = None if isinstance(case.body, bytes | type(schemathesis.core.NOT_SET)) else case.body
        for body in (generated, generated | ours) if isinstance(generated, dict) else (generated,):
            response = server.request(operation.method, path, body, headers={"prefer": "return=minimal"})
            statuses.add(response.status_code)
            assert response.status_code in (204, 400, 403, 415), body
            if response.status_code != 204:
                assert_fits(response.json(), "TS29122_CommonData", "ProblemDetails")

    run()
    assert (204 if mode == "positive" else 400) in statuses
    for call in core.changes():
        assert call["status"] in (200, 201)
        assert_fits(call["body"], "TS29522_ServiceParameter", "ServiceParameterData")
