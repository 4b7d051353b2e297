"""Mixed load on the demo's servers for a long time. Any wrong answer, or any warning in a log, ends it."""

import asyncio
import contextlib
import itertools
import re
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path

import httpx

from nssf.wire.availability import ROOT, NssfEventType
from shared.errors import Failure
from snsce.client import Client
from testbed.bench.h2load import LoadGenerator
from testbed.bench.harness import BenchHarness, megabytes, show
from testbed.bench.workloads import PLMN, amf_id, sessions
from testbed.demo.clients import DemoClients, open_clients
from testbed.demo.servers import DemoServers, running
from testbed.processes import Process, free_address

Step = Callable[[int], Awaitable[object]]
_READINGS = 10
_SLICES = ("2-000001", "1")


def soak(harness: BenchHarness) -> None:
    """Selection on both engines and adaptation on all three protocols, amid reloads, disables and churn."""
    with harness.fixed("granian") as sink, harness.on_every_core():
        asyncio.run(_soak(harness, sink.url))
        show("notifications received", f"{harness.http.get(f'{sink.url}/posts').json()[0]:,}")


async def _soak(harness: BenchHarness, sink: str) -> None:
    async with contextlib.AsyncExitStack() as stack:
        servers = await stack.enter_async_context(running(usual_ports=False))
        clients = await stack.enter_async_context(open_clients(servers.endpoints))
        http = await stack.enter_async_context(httpx.AsyncClient(trust_env=False, timeout=30))
        _, nssf, snsce = servers.processes
        replica = stack.enter_context(_on_granian(servers))
        watched = {"NSSF on Hypercorn": nssf, "NSSF on Granian": replica, "SNSCE server": snsce}
        at = servers.endpoints
        senders = {
            "HTTP": ("robot-1", clients.application()),
            "OSCORE": ("robot-2", clients.device("robot-2", at.coap)),
            "DTLS": ("robot-3", clients.device("robot-3", at.dtls)),
        }
        done: Counter[str] = Counter()
        # Each with the seconds that it rests between steps.
        steps: dict[str, tuple[float, Step]] = {
            "subscriptions made and ended": (0.1, _churn(http, (nssf.url, replica.url), sink)),
            "reports": (0.5, _report(http, (nssf.url, replica.url))),
            "disables and enables": (2, _switch(clients)),
            "reloads of each server": (5, _reload(watched)),
        }
        for name, (ue, client) in senders.items():
            steps[f"adaptations over {name}"] = 0.1, _adapt(await stack.enter_async_context(client), ue)
        for engine, server in (("Hypercorn", nssf), ("Granian", replica)):
            steps[f"selections on {engine}"] = 0, _select(harness.folder / engine, server.url)
        until = time.monotonic() + harness.seconds
        repeating = [_repeat(name, rest, step, until, done) for name, (rest, step) in steps.items()]
        await asyncio.gather(_watch(watched, harness.seconds), *repeating)
        for name in steps:
            show(name, f"{done[name]:,}")
        for name, process in watched.items():
            if lines := re.findall(r"^\S+ (?:WARNING|ERROR) .*", process.output(), re.MULTILINE):
                raise Failure(f"the {name} logged {len(lines)} warnings or errors; the first:\n{lines[0]}")


def _on_granian(servers: DemoServers) -> Process:
    """A second NSSF on the same store."""
    text, address = servers.file.read_text(), free_address()
    for url, new in ((servers.endpoints.nssf, address), (servers.endpoints.nssf_admin, free_address())):
        text = text.replace(url.removeprefix("http://"), str(new))
    (path := servers.file.with_name("granian.yaml")).write_text(text)
    return Process(["nssf", "serve", "-c", path, "--engine", "granian"], address, path.with_suffix(".log"))


async def _repeat(name: str, rest: float, step: Step, until: float, done: Counter[str]) -> None:
    for number in itertools.takewhile(lambda _: time.monotonic() < until, itertools.count()):
        count = await step(number)
        done[name] += count if isinstance(count, int) else 1
        await asyncio.sleep(rest)


async def _watch(watched: Mapping[str, Process], seconds: float) -> None:
    readings: dict[str, list[float]] = {name: [] for name in watched}
    for _ in range(_READINGS):
        await asyncio.sleep(seconds / _READINGS)
        for name, process in watched.items():
            readings[name].append(megabytes(process))
    for name, sizes in readings.items():
        show(f"{name}, after each tenth", " ".join(f"{size:.0f}" for size in sizes) + " MB")


def _select(folder: Path, url: str) -> Step:
    folder.mkdir()
    load = LoadGenerator(folder, url, sessions())

    async def step(_: int) -> int:
        return (await asyncio.to_thread(load.run, 2, streams=16)).requests

    return step


def _churn(http: httpx.AsyncClient, urls: tuple[str, str], sink: str) -> Step:
    """Twenty subscriptions exist at any time. Each is made at one NSSF and ended at the other."""
    active: list[str] = []

    async def step(number: int) -> None:
        body = {
            "nfNssaiAvailabilityUri": sink,
            "event": NssfEventType.STATUS,
            "taiList": [{"plmnId": PLMN, "tac": "000100"}],
        }
        made = (await http.post(f"{urls[number % 2]}{ROOT}/subscriptions", json=body)).raise_for_status()
        active.append(f"{urls[1 - number % 2]}{ROOT}/subscriptions/{made.json()['subscriptionId']}")
        if len(active) > 20:
            (await http.delete(active.pop(0))).raise_for_status()

    return step


def _report(http: httpx.AsyncClient, urls: tuple[str, str]) -> Step:
    async def step(number: int) -> None:
        slices = [{"sst": 1}, {"sst": 2, "sd": "000001"}][: 1 + number % 2]
        item = {"tai": {"plmnId": PLMN, "tac": "000100"}, "supportedSnssaiList": slices}
        body = {"supportedNssaiAvailabilityData": [item]}
        (await http.put(f"{urls[number // 2 % 2]}{ROOT}/{amf_id(0)}", json=body)).raise_for_status()

    return step


def _switch(clients: DemoClients) -> Step:
    return lambda number: clients.switch("enable" if number % 2 else "disable", "factory")


def _reload(watched: Mapping[str, Process]) -> Step:
    async def step(_: int) -> None:
        for process in watched.values():
            process.hang_up()

    return step


def _adapt(client: Client, ue: str) -> Step:
    async def step(number: int) -> None:
        wanted = _SLICES[number % 2]
        status = await client.adapt(ue, wanted, ues=[ue])
        if str(status.requested_slice) != wanted or status.ues[0].state == "failed":
            raise Failure(f"{ue} asked for {wanted}, and its status is {status}")

    return step
