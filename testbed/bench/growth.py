"""What a write costs as the subscribers that it does not concern grow tenfold."""

import contextlib
import functools
import itertools
import json
import os
import time
from collections.abc import Callable
from pathlib import Path

from nssf.wire.availability import ROOT, NssfEventType
from shared.http.app import JSON_PATCH
from testbed.bench.harness import BenchHarness, BenchNssf, show
from testbed.bench.workloads import PLMN, Json, amf_id, small_network

_SIZES = (1000, 10_000)
_REQUESTS = 200  # behind each figure
_OWN_TAC = 0  # the TA that is patched, which no subscriber watches


def growth(harness: BenchHarness) -> None:
    """The server's CPU time for a PATCH of one TA and for a new subscription, with ten times the subscribers."""
    with contextlib.ExitStack() as stack:
        sink = stack.enter_context(harness.fixed("granian")).url
        servers = [stack.enter_context(harness.nssf(small_network(), subscriptions={"limit": 100_000})) for _ in _SIZES]
        for server, size in zip(servers, _SIZES, strict=True):
            report = {"supportedNssaiAvailabilityData": [{"tai": _tai(_OWN_TAC), "supportedSnssaiList": [{"sst": 1}]}]}
            harness.put_report(server, 0, json.dumps(report).encode())
            for number in range(1, size + 1):
                _subscribe(harness, server, sink, number)
        steps: dict[str, Callable[[BenchHarness, BenchNssf], float]] = {
            "a PATCH of one TA": _patch_seconds,
            "a new subscription": functools.partial(_subscribe_seconds, sink),
        }
        for name, step in steps.items():
            small, large = harness.medians(*(functools.partial(step, harness, server) for server in servers))
            figures = f"{small * 1000:.2f} ms and {large * 1000:.2f} ms, ratio {large / small:.2f}"
            show(f"{name}, with {_SIZES[0]:,} and {_SIZES[1]:,} subscribers", figures)


def _patch_seconds(harness: BenchHarness, server: BenchNssf) -> float:
    slices = itertools.cycle(({"sst": 1, "sd": "000001"}, {"sst": 1}))

    def patch() -> None:
        body = [
            {"op": "replace", "path": "/supportedNssaiAvailabilityData/0/supportedSnssaiList/0", "value": next(slices)}
        ]
        url, headers = f"{server.url}{ROOT}/{amf_id(0)}", {"content-type": JSON_PATCH}
        harness.http.patch(url, content=json.dumps(body), headers=headers).raise_for_status()

    return _cpu_seconds_each(server, patch)


def _subscribe_seconds(sink: str, harness: BenchHarness, server: BenchNssf) -> float:
    made: list[str] = []
    seconds = _cpu_seconds_each(
        server, lambda: made.append(_subscribe(harness, server, sink, _SIZES[-1] + 1 + len(made)))
    )
    for location in made:
        harness.http.delete(location).raise_for_status()
    return seconds


def _subscribe(harness: BenchHarness, server: BenchNssf, sink: str, number: int) -> str:
    """Each subscriber is an AMF that watches a TA of its own."""
    body = {
        "nfNssaiAvailabilityUri": f"{sink}/{number}",
        "event": NssfEventType.STATUS,
        "taiList": [_tai(number)],
        "amfId": amf_id(number),
    }
    return harness.http.post(f"{server.url}{ROOT}/subscriptions", json=body).raise_for_status().headers["location"]


def _cpu_seconds_each(server: BenchNssf, request: Callable[[], object]) -> float:
    """It counts the work that the notifier does after each answer too."""
    began = _cpu_seconds(server)
    for _ in range(_REQUESTS):
        request()
    time.sleep(0.1)
    return (_cpu_seconds(server) - began) / _REQUESTS


def _cpu_seconds(server: BenchNssf) -> float:
    user, system = Path(f"/proc/{server.child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _tai(tac: int) -> Json:
    return {"plmnId": PLMN, "tac": f"{tac:06x}"}
