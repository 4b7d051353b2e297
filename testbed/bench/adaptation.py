"""What an adaptation costs over HTTP, and the rate of devices over OSCORE."""

import asyncio
import contextlib
import itertools
import json
import os
import secrets
import statistics
import time
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import httpx

from shared.errors import Failure
from snsce.client import Client, Credentials
from snsce.wire.seal import Status
from testbed.bench.harness import BenchHarness, megabytes, show, timed, wait_until
from testbed.bench.progress import progress
from testbed.bench.workloads import Json
from testbed.processes import Process, free_address

_CONCURRENCY = 16
_DEVICES = 16
_SLICES = ("1", "2")
_SERVICE = {"slices": ["1", "2"], "traffic": {"domains": ["fleet.example.com"]}, "gpsi_prefixes": ["msisdn-1555"]}
_CONFIGURATION = "/su_nsc/v1/val-services/fleet/configurations/all"


class _Cost(NamedTuple):
    seconds: float
    cpu: float


class _Site:
    """An SNSCE server and the mock core, with a file and a store of their own. Neither is started."""

    def __init__(self, harness: BenchHarness, *, coap: bool = False) -> None:
        core, server, udp = free_address(), free_address(), free_address()
        self.secret, self.coap, self.ace = secrets.token_hex(16), f"coap://{udp}", f"coaps://{free_address()}/token"
        settings: Json = {
            "listen": str(server),
            "engine": "granian",
            "store": f"snsce-{server.port}.db",
            "nef": {"url": core.url(), "concurrency": _CONCURRENCY},
            "auth": {"issuer": "testbed", "jwks": f"{core.url()}/jwks"},
            "services": {"fleet": _SERVICE},
        }
        if coap:
            settings["coap"] = {"listen": str(udp), "ace": {"as_uri": self.ace, "key": secrets.token_hex(16)}}
        path, slices = harness.folder / f"snsce-{server.port}.yaml", {sst: {"snssai": sst} for sst in _SLICES}
        path.write_text(json.dumps({"plmns": ["001-01"], "slices": slices, "snsce": settings}))
        secret = {"TESTBED_SECRET": self.secret}
        self.core = Process(["testbed", "core", "-c", path], core, path.with_suffix(".core.log"), secret)
        self.server = Process(["snsce", "serve", "-c", path], server, path.with_suffix(".log"))
        self._http = harness.http

    def adapt(self, count: int) -> _Cost:
        """Makes a subscription for each of so many UEs, waits for their reports, and withdraws them."""
        form = {"grant_type": "client_credentials", "scope": "snsce:fleet"}
        granted = self._http.post(f"{self.core.url}/token", data=form, auth=("app", self.secret)).raise_for_status()
        url, bearer = self.server.url + _CONFIGURATION, {"authorization": f"Bearer {granted.json()['access_token']}"}
        body = {"sliceId": {"sst": 2}, "valUeIds": [{"valUeId": _gpsi(number)} for number in range(count)]}
        progress(f"{count:,} UEs: waiting for the NEF to accept")
        cpu = _cpu_seconds(self.server)
        seconds = timed(lambda: self._http.put(url, json=body, headers=bearer).raise_for_status())
        cpu = _cpu_seconds(self.server) - cpu

        def delivered() -> bool:
            time.sleep(count / 10_000)  # a large status is work too
            done = sum(ue["state"] == "delivered" for ue in self._http.get(url, headers=bearer).json()["ues"])
            progress(f"{done:,} of {count:,} delivered")
            return done == count

        wait_until(delivered)
        self.expect(count)
        progress(f"{count:,} UEs: withdrawing")
        self._http.delete(url, headers=bearer).raise_for_status()
        self.expect(0)
        progress("")
        return _Cost(seconds, cpu)

    def expect(self, count: int) -> None:
        if (held := len(self._http.get(f"{self.core.url}/control/subscriptions").json())) != count:
            raise Failure(f"the NEF holds {held:,} subscriptions, and should hold {count:,}")


def adaptation(harness: BenchHarness) -> None:
    """One request for many UEs, against a bare httpx loop; then 100 to 10,000 UEs."""
    with _running(harness) as site, harness.serving(harness.fixed("hypercorn")) as sink:
        show("idle memory", f"{megabytes(site.server):.0f} MB")
        site.adapt(_CONCURRENCY)  # fetches the issuer's keys, and connects
        rounds = [(site.adapt(1000), _bare_loop(harness, site, sink, 1000)) for _ in range(harness.rounds)]
    ours, bare = (_median(list(costs)) for costs in zip(*rounds, strict=True))
    for name, cost in (("1,000 UEs", ours), ("a bare httpx loop, and a fixed answer to the reports", bare)):
        show(name, f"{cost.seconds:.2f} s, {cost.cpu:.2f} s of CPU")
    show("ours / bare", f"{ours.seconds / bare.seconds:.2f}, CPU {ours.cpu / bare.cpu:.2f}")
    for count in (100, 1000, 10_000):
        with _running(harness) as site:
            site.adapt(_CONCURRENCY)
            before = megabytes(site.server)
            cost = _median([site.adapt(count) for _ in range(1 if count > 1000 else harness.rounds)])
            growth = megabytes(site.server, "VmHWM") - before
        show(f"{count:,} UEs", f"{cost.seconds:.2f} s, {cost.cpu:.2f} s of CPU, {growth:.0f} MB more at the highest")


def oscore(harness: BenchHarness) -> None:
    """16 devices, each with its own context and one request at a time."""
    with _running(harness, coap=True) as site:
        show("idle memory, with CoAP", f"{megabytes(site.server):.0f} MB")
        asyncio.run(_devices_at_work(harness, site))
        site.expect(_DEVICES)


@contextlib.contextmanager
def _running(harness: BenchHarness, *, coap: bool = False) -> Iterator[_Site]:
    site = _Site(harness, coap=coap)
    with site.core, harness.serving(site.server):
        yield site


def _bare_loop(harness: BenchHarness, site: _Site, sink: Process, count: int) -> _Cost:
    """The server's calls and nothing else, from its core. The PCF reports on these too, to `sink`."""
    collection = f"{site.core.url}/3gpp-service-parameter/v1/bare/subscriptions"
    route = {"snssai": {"sst": 2}, "precedence": 1}
    guidance = {
        "afServiceId": "fleet",
        "suppFeat": "24",
        "urspGuidance": [{"trafficDesc": {"domainDescs": ["fleet.example.com"]}, "routeSelParamSets": [route]}],
        "subNotifEvents": ["SUCCESS_UE_POL_DEL_SP", "UNSUCCESS_UE_POL_DEL_SP"],
        "notificationDestination": f"{sink.url}/reports",
    }

    async def work(http: httpx.AsyncClient, numbers: Iterator[int], links: list[str]) -> None:
        for number in numbers:
            response = await http.post(collection, json=guidance | {"gpsi": _gpsi(number)})
            links.append(response.raise_for_status().headers["location"])

    async def run(links: list[str]) -> _Cost:
        async with contextlib.AsyncExitStack() as stack:
            # A client for each worker is the quickest way: one pool would scan all its connections for each call.
            clients = [await stack.enter_async_context(httpx.AsyncClient(trust_env=False)) for _ in range(_CONCURRENCY)]
            numbers, began, cpu = iter(range(count)), time.perf_counter(), time.process_time() + _cpu_seconds(sink)
            await asyncio.gather(*(work(http, numbers, links) for http in clients))
            return _Cost(time.perf_counter() - began, time.process_time() + _cpu_seconds(sink) - cpu)

    links: list[str] = []
    with harness.on_the_server_core():
        cost = asyncio.run(run(links))
    site.expect(count)
    for link in links:
        harness.http.delete(link).raise_for_status()
    return cost


async def _devices_at_work(harness: BenchHarness, site: _Site) -> None:
    async with contextlib.AsyncExitStack() as stack:
        clients, slices = {}, {}
        for ue in map(_gpsi, range(_DEVICES)):
            scope = f"snsce:fleet:ue:{ue}"
            credentials = Credentials(token_url=site.ace, client_id="device", secret=site.secret, scope=scope)
            clients[ue] = await stack.enter_async_context(Client(site.coap, "fleet", credentials))
            slices[ue] = _SLICES[0]

        async def move(ue: str) -> Status:
            slices[ue] = _SLICES[slices[ue] == _SLICES[0]]
            return await clients[ue].adapt(ue, slices[ue], ues=[ue])

        async def load(call: Callable[[str], Awaitable[Status]], seconds: float) -> tuple[float, float]:
            """Answers a second, and the server's CPU seconds for each."""
            answers, began, cpu = itertools.count(), time.perf_counter(), _cpu_seconds(site.server)

            async def device(ue: str) -> None:
                while time.perf_counter() - began < seconds:
                    status = await call(ue)
                    states = [(entry.val_ue_id, entry.state in ("accepted", "delivered")) for entry in status.ues]
                    if (str(status.slice_in_force), states) != (slices[ue], [(ue, True)]):
                        raise Failure(f"a wrong answer for {ue}: {status}")
                    next(answers)

            await asyncio.gather(*map(device, clients))
            count = next(answers)
            return count / (time.perf_counter() - began), (_cpu_seconds(site.server) - cpu) / count

        await asyncio.gather(*map(move, clients))
        calls = {"status reads": lambda ue: clients[ue].status(ue), "adaptations, each a call to the NEF": move}
        for name, call in calls.items():
            rates, cpus = zip(*[await load(call, harness.seconds) for _ in range(harness.rounds)], strict=True)
            spread = f"{statistics.median(rates):,.0f}/s ({min(rates):,.0f} to {max(rates):,.0f})"
            show(name, f"{spread}, {statistics.median(cpus) * 1000:.2f} ms of the server's CPU each")


def _gpsi(number: int) -> str:
    return f"msisdn-1555{number:07}"


def _median(costs: list[_Cost]) -> _Cost:
    return _Cost(*map(statistics.median, zip(*costs, strict=True)))


def _cpu_seconds(process: Process) -> float:
    user, system = Path(f"/proc/{process.child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
