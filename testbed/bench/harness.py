"""Starts what is measured on one core and keeps the load on another; prints the figures."""

import contextlib
import itertools
import json
import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import httpx

from nssf.wire.availability import ROOT
from shared.errors import Failure
from testbed.bench.h2load import LoadGenerator, LoadResult
from testbed.bench.workloads import Json, amf_id
from testbed.processes import Process, free_address

_TIMEOUT_SECONDS = 120


class BenchNssf(Process):
    """An NSSF process with its own network file and store."""

    def __init__(self, folder: Path, network: Json, settings: Json) -> None:
        address, admin = free_address(), free_address()
        self.admin = admin.url()
        self.path = folder / f"nssf-{address.port}.yaml"
        own = {"listen": str(address), "admin": {"listen": str(admin)}, "store": f"nssf-{address.port}.db"}
        self.path.write_text(json.dumps(network | {"nssf": own | {"engine": "granian"} | settings}))
        log = self.path.with_suffix(".log")
        super().__init__(["nssf", "serve", "-c", self.path], address, log, secure="tls" in settings)

    def reload(self) -> None:
        before = self.output().count("audit: reloaded")
        self.hang_up()
        wait_until(lambda: self.output().count("audit: reloaded") > before)


@dataclass
class BenchHarness:
    """The options of a benchmark, and the means to start servers on their own core."""

    folder: Path
    rounds: int
    seconds: float
    peer: str | None
    http: httpx.Client
    open5gs: Path | None = None  # the folder of its programs
    chart: Path | None = None
    cores: list[int] = field(default_factory=lambda: sorted(os.sched_getaffinity(0)))

    def __post_init__(self) -> None:
        os.sched_setaffinity(0, self.cores[-1:])

    def on_the_server_core(self) -> contextlib.AbstractContextManager[None]:
        return self._on(self.cores[:1])

    def on_every_core(self) -> contextlib.AbstractContextManager[None]:
        return self._on(self.cores)

    @contextlib.contextmanager
    def _on(self, cores: list[int]) -> Iterator[None]:
        """What is started here stays on those cores."""
        os.sched_setaffinity(0, cores)
        try:
            yield
        finally:
            os.sched_setaffinity(0, self.cores[-1:])

    @contextlib.contextmanager
    def nssf(self, network: Json, **settings: Any) -> Iterator[BenchNssf]:
        server = BenchNssf(self.folder, network, settings)
        with self.serving(server):
            yield server

    @contextlib.contextmanager
    def serving(self, process: Process) -> Iterator[Process]:
        with contextlib.ExitStack() as stack:
            with self.on_the_server_core():
                stack.enter_context(process)
            yield process

    def fixed(self, engine: str) -> Process:
        address = free_address()
        return Process(["testbed.bench.fixed", engine, address], address, self.folder / f"fixed-{address.port}.log")

    def put_report(self, server: BenchNssf, number: int, report: bytes) -> None:
        url, headers = f"{server.url}{ROOT}/{amf_id(number)}", {"content-type": "application/json"}
        self.http.put(url, content=report, headers=headers).raise_for_status()

    def alternate(self, loads: Mapping[str, LoadGenerator]) -> dict[str, LoadResult]:
        """Medians. Each round runs every load once, so that a noisy moment does not fall on one alone."""
        rounds = [{name: load.run(self.seconds) for name, load in loads.items()} for _ in range(self.rounds)]
        medians = {
            name: LoadResult(*map(statistics.median, zip(*(each[name] for each in rounds), strict=True)))
            for name in loads
        }
        for name, run in medians.items():
            rates = [each[name].rate for each in rounds]
            show(name, f"{run.rate:,.0f}/s ({min(rates):,.0f} to {max(rates):,.0f}), p99 {run.p99:.1f} ms")
        return medians

    def medians(self, *steps: Callable[[], float]) -> Sequence[float]:
        """The median result of each step. The steps alternate."""
        results = [step() for step in itertools.chain.from_iterable([steps] * self.rounds)]
        return [statistics.median(results[index :: len(steps)]) for index in range(len(steps))]


def show(what: str, figure: str) -> None:
    click.echo(f"  {what:<58} {figure}")


def megabytes(process: Process, figure: str = "VmRSS") -> float:
    """VmRSS is what it holds now, and VmHWM the most that it ever did."""
    lines = Path(f"/proc/{process.child.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(figure)) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    """What this process and its running children have used so far."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(cpu_seconds(int(child)) for child in children)


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"the server did not finish within {_TIMEOUT_SECONDS} s")
        time.sleep(0.02)
