"""One service cannot starve another, and a slow NEF or client holds up as little as can be."""

import contextlib
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.snsce import BROADBAND, FACTORY, VIDEO, adaptation, gpsi, on, path_of, refusal
from tests.support.waiting import eventually


@pytest.fixture
async def limited(server):
    yield server
    await server.reload()


def cameras_are_served(server):
    return server.put("one", adaptation(VIDEO, "camera-1"), "cameras").status_code == 200


async def test_configurations_are_capped_for_each_service(limited):
    await limited.reload(limits={"configurations": 2})
    assert [limited.put(name, adaptation(FACTORY, 1)).status_code for name in ("a", "b", "a")] == [200] * 3
    full = limited.put("c", adaptation(BROADBAND, 1))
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
        first = threads.submit(limited.put, "first", adaptation(FACTORY, 1))
        await eventually(core.changes)
        shed = limited.put("second", adaptation(FACTORY, 2))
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
        answer = threads.submit(server.put, "many", adaptation(FACTORY, *(f"msisdn-1555020{n:04}" for n in range(40))))
        await eventually(lambda: calls.extend(core.changes()) or len(calls) >= 16)
        assert server.names() == []
        assert len(calls + core.changes()) == 16
        core.mend()
        assert answer.result().status_code == 200


@contextlib.asynccontextmanager
async def queued_together(server, core, requests):
    """Gives the answers to come. The requests wait behind a stalled change until the test mends the NEF."""
    core.fault("stall", target=gpsi(6))
    with ThreadPoolExecutor(len(requests) + 1) as threads:
        threads.submit(server.put, "first", adaptation(FACTORY, 6))
        await eventually(core.changes)
        answers = [threads.submit(server.put, *request) for request in requests]
        await eventually(lambda: server.metric("snsce_changes_in_progress") == len(requests) + 1)
        yield answers


async def test_changes_for_different_ues_reach_the_nef_at_once(server, core):
    async with queued_together(server, core, [(str(ue), adaptation(FACTORY, ue)) for ue in (1, 2, 3)]) as answers:
        server.process.child.send_signal(signal.SIGSTOP)  # so that no call slips in between the two faults
        core.mend()
        core.fault("drop")
        server.process.child.send_signal(signal.SIGCONT)
        await eventually(lambda: server.guidance() == on(FACTORY, 1, 2, 3, 6))
        assert not any(answer.done() for answer in answers)
        core.mend()
    await eventually(lambda: server.guidance() == on(FACTORY, 6))


async def test_changes_that_wait_together_fail_apart(server, core):
    unknown = "msisdn-15550209999"
    core.control("PUT", f"ues/{unknown}", {"state": "unknown"})
    requests = [("a", adaptation(FACTORY, 1)), ("b", adaptation(FACTORY, 2, unknown)), ("c", adaptation(BROADBAND, 3))]
    async with queued_together(server, core, requests) as answers:
        core.mend()
        assert [answer.result().status_code for answer in answers] == [200, 403, 200]
    assert server.guidance() == on(FACTORY, 1) + on(BROADBAND, 3) + on(FACTORY, 6)
    assert sorted(server.names()) == ["a", "c", "first"]


async def test_changes_that_wait_together_cannot_pass_the_cap(limited, core):
    await limited.reload(limits={"configurations": 3})
    async with queued_together(limited, core, [(str(ue), adaptation(FACTORY, ue)) for ue in (1, 2, 3, 4)]) as answers:
        core.mend()
        assert sorted(answer.result().status_code for answer in answers) == [200, 200, 429, 429]
    assert len(limited.guidance()) == 3


async def test_a_client_that_never_finishes_is_cut_off_and_holds_up_nobody(limited, lab):
    await limited.reload(capacity={"body_timeout": 0.5})
    head = f"PUT {path_of('slow')} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {lab.token('snsce:robots')}\r\n"
    with socket.create_connection(limited.process.address, timeout=30) as slow:
        slow.sendall(f"{head}content-type: application/json\r\ncontent-length: 100\r\n\r\n{{".encode())
        assert limited.put("quick", adaptation(FACTORY, 1)).status_code == 200
        assert slow.recv(12) == b"HTTP/1.1 408"
    assert limited.names() == ["quick"]
