"""The time for the URSP server to give many devices a change."""

import asyncio
import itertools
import json
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence

import httpx
import msgspec
import uvloop

from shared.errors import Failure
from testbed.bench.amf import BenchCounts
from testbed.bench.harness import BenchHarness, megabytes, show, wait_until
from testbed.bench.workloads import Json
from testbed.processes import Process, free_address
from ursp.wire.namf import encode_transfer
from ursp.wire.service_parameter import API_NAME, DELIVERED

_AT_ONCE = 16  # as the URSP server, toward one AMF
_GROUP = "all@example.com"
_COMMAND_BYTES = 75


def delivery(harness: BenchHarness, devices: int = 10_000) -> None:
    """From an AF's change to the report that the last device has confirmed it, against a bare httpx loop."""
    ues = {f"msisdn-1555{number:07}": f"imsi-00101{number:010}" for number in range(devices)}
    _measure(harness, f"{devices:,} devices in one group", ues, [{"externalGroupId": _GROUP}])
    _measure(harness, f"{devices:,} devices with a subscription each", ues, [{"gpsi": gpsi} for gpsi in ues])


def _measure(harness: BenchHarness, title: str, ues: dict[str, str], targets: Sequence[Json]) -> None:
    address = free_address()
    amf = Process(["testbed.bench.amf", address], address, harness.folder / f"amf-{address.port}.log")
    with amf, harness.serving(_server(harness, amf.url, ues)) as ours:
        slices, counts = itertools.cycle((2, 1)), BenchCounts()

        def bodies(sst: int) -> list[Json]:
            return [_subscription(amf.url, sst) | target for target in targets]

        collection = f"{ours.url}/{API_NAME}/v1/af/subscriptions"
        links = uvloop.run(_send_each("POST", [collection] * len(targets), bodies(1)))
        _wait_for_reports(harness, amf, len(ues))

        def change() -> float:
            nonlocal counts
            changed, began = bodies(next(slices)), time.time()
            uvloop.run(_send_each("PUT", links, changed))
            counts = _wait_for_reports(harness, amf, len(ues))
            return counts.last - began

        def bare() -> float:
            changed, began = bodies(1), time.time()
            with harness.on_the_server_core():
                uvloop.run(_same_calls(amf.url, changed, list(ues), counts.reports))
            return _wait_for_reports(harness, amf, len(ues)).last - began

        took, base = harness.medians(change, bare)
        show(title, f"{took:.2f} s, bare {base:.2f} s, ratio {took / base:.2f}, peak {megabytes(ours, 'VmHWM'):.0f} MB")


def _server(harness: BenchHarness, amf: str, ues: dict[str, str]) -> Process:
    address = free_address()
    path = harness.folder / f"ursp-{address.port}.yaml"
    section: Json = {"listen": str(address), "store": f"ursp-{address.port}.db", "amf": {"url": amf}}
    section |= {"ues": ues, "groups": {_GROUP: list(ues)}}
    path.write_text(json.dumps({"plmns": ["001-01"], "slices": {"broadband": {"snssai": 1}}, "ursp": section}))
    return Process(["ursp", "serve", "-c", path], address, path.with_suffix(".log"))


def _subscription(af: str, sst: int) -> Json:
    rule = {"trafficDesc": {"domainDescs": ["robots.example.com"]}, "routeSelParamSets": [{"snssai": {"sst": sst}}]}
    reports = {"subNotifEvents": [DELIVERED], "notificationDestination": f"{af}/af"}
    return {"afServiceId": "robots", "suppFeat": "24", "urspGuidance": [rule], **reports}


def _wait_for_reports(harness: BenchHarness, amf: Process, devices: int) -> BenchCounts:
    def counted(method: str) -> BenchCounts:
        time.sleep(0.2)
        return msgspec.json.decode(harness.http.request(method, f"{amf.url}/counts").content, type=BenchCounts)

    wait_until(lambda: counted("GET").delivered >= devices)
    counts = counted("DELETE")
    if (counts.transfers, counts.delivered) != (devices, devices):
        raise Failure(f"{devices} devices got {counts.transfers} commands, and {counts.delivered} were reported")
    return counts


def _client() -> httpx.AsyncClient:
    return httpx.AsyncClient(http1=False, http2=True, verify=False, trust_env=False, timeout=120)


async def _for_each(numbers: Iterable[int], call: Callable[[int], Awaitable[httpx.Response]]) -> list[str]:
    """Makes the calls, some at once, and returns the Location of each answer."""
    remaining, locations = iter(numbers), {}

    async def call_some() -> None:
        for number in remaining:
            locations[number] = (await call(number)).raise_for_status().headers.get("location", "")

    await asyncio.gather(*(call_some() for _ in range(_AT_ONCE)))
    return [locations[number] for number in sorted(locations)]


async def _send_each(method: str, urls: Sequence[str], bodies: Sequence[Json]) -> list[str]:
    async with _client() as client:
        return await _for_each(range(len(urls)), lambda n: client.request(method, urls[n], json=bodies[n]))


async def _same_calls(amf: str, changes: Sequence[Json], gpsis: Sequence[str], reports: int) -> None:
    """The AF's updates, a transfer for each device, and as many reports as the server made. It serves no answers."""
    media_type, body = encode_transfer(bytes(_COMMAND_BYTES))
    headers, contexts = {"content-type": media_type}, f"{amf}/namf-comm/v1/ue-contexts"

    def report(number: int) -> list[Json]:
        return [{"subscription": f"{amf}/changes", "reportEvent": DELIVERED, "gpsis": gpsis[number::reports]}]

    async with _client() as client:
        await _for_each(range(len(changes)), lambda n: client.put(f"{amf}/changes/{n}", json=changes[n]))
        await _for_each(
            range(len(gpsis)), lambda n: client.post(f"{contexts}/{n}/n1-n2-messages", content=body, headers=headers)
        )
        await _for_each(range(reports), lambda n: client.post(f"{amf}/af", json=report(n)))
