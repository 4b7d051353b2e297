"""One service cannot starve another."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.snsce import BROADBAND, FACTORY, VIDEO, gpsi, on, refusal, wish
from tests.support.waiting import eventually


@pytest.fixture
async def limited(server):
    yield server
    await server.reload()


def cameras_are_served(server):
    return server.put("one", wish(VIDEO, "camera-1"), "cameras").status_code == 200


async def test_configurations_are_capped_for_each_service(limited):
    await limited.reload(limits={"configurations": 2})
    assert [limited.put(name, wish(FACTORY, 1)).status_code for name in ("a", "b", "a")] == [200] * 3
    full = limited.put("c", wish(BROADBAND, 1))
    assert refusal(full) == (429, "INSUFFICIENT_RESOURCES")
    assert "2 configurations" in full.json()["detail"]
    assert limited.guidance() == on(FACTORY, 1)
    assert cameras_are_served(limited)


@pytest.mark.parametrize(
    ("limits", "expected"), [({"waiting": 1}, (429, "NF_CONGESTION_RISK")), ({"wait": 0.3}, (503, "NF_CONGESTION"))]
)
async def test_a_service_behind_a_stalled_call_is_shed_alone(limited, core, limits, expected):
    await limited.reload(limits=limits)
    core.fault("stall", target=gpsi(1))
    with ThreadPoolExecutor() as threads:
        first = threads.submit(limited.put, "first", wish(FACTORY, 1))
        await eventually(core.changes)
        shed = limited.put("second", wish(FACTORY, 2))
        assert (refusal(shed), shed.headers["retry-after"]) == (expected, "1")
        assert cameras_are_served(limited)
        assert limited.names() == []
        core.mend()
        assert first.result().status_code == 200
    assert limited.guidance() == on(FACTORY, 1)


async def test_the_rate_is_for_each_service(limited):
    await limited.reload(limits={"rate": 1})
    await eventually(lambda: limited.get().status_code == 429)
    assert cameras_are_served(limited)


async def test_calls_to_the_nef_are_bounded(server, core):
    core.fault("stall", method="POST")
    calls = []
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(server.put, "many", wish(FACTORY, *(f"msisdn-1555020{n:04}" for n in range(40))))
        await eventually(lambda: calls.extend(core.changes()) or len(calls) >= 16)
        assert server.names() == []
        assert len(calls + core.changes()) == 16
        core.mend()
        assert answer.result().status_code == 200
