"""Drives h2load, and counts only answers that are right."""

import itertools
import re
import shutil
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import httpx

from shared.errors import Failure
from testbed.bench.workloads import Workload

STREAMS = 64  # in flight over all connections
_SAMPLES = 20
_TACS = 1 << 24


class LoadResult(NamedTuple):
    """The rate and the latencies of one run of load."""

    rate: float
    p99: float  # milliseconds
    slowest: float
    requests: int
    cpu: float  # the server's microseconds for each answer, or 0 if they are not known


class LoadGenerator:
    """Sends one workload to one server with h2load, and checks the answers."""

    def __init__(
        self,
        folder: Path,
        url: str,
        workload: Workload,
        headers: Mapping[str, str] | None = None,
        *,
        connections: int = 1,
        cpu_seconds: Callable[[], float] = float,
    ) -> None:
        """`cpu_seconds` tells how much the server has used so far."""
        if not shutil.which("h2load"):
            raise Failure("h2load is needed; on Debian, install nghttp2-client")
        self._folder = folder
        self._url = url
        self._workload = workload
        self._headers = {"user-agent": "AMF"} | dict(headers or {})
        self._connections = connections
        self._cpu_seconds = cpu_seconds
        self._numbers = itertools.count()
        self._size = self._sample()
        self._rate, self._haste = 1000.0, 1.0
        self.run(1)  # warms the server, and shows how many requests fill the time

    def run(self, seconds: float, meanwhile: Callable[[], object] | None = None, streams: int = STREAMS) -> LoadResult:
        """As fast as the server answers."""
        result = self._run(int(self._rate * seconds), streams, None, meanwhile)
        self._rate = result.rate
        return result

    def run_at(self, rate: float, seconds: float) -> LoadResult:
        """A few requests each millisecond, which is as evenly as h2load can space them."""
        # Its timer is always late, so each run asks for as much more as the last one fell short.
        result = self._run(int(rate * seconds), STREAMS, rate * self._haste, None)
        self._haste *= rate / result.rate
        return result

    def _run(self, count: int, streams: int, rate: float | None, meanwhile: Callable[[], object] | None) -> LoadResult:
        """One h2load for each connection: the clients of a single one would all send the same URIs."""
        connections = range(self._connections)
        each = max(2 * streams, count // self._connections)
        commands = [self._command(index, each, max(1, streams // self._connections), rate) for index in connections]
        used = self._cpu_seconds()
        children = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]
        try:
            if meanwhile:
                meanwhile()
                if any(child.poll() is not None for child in children):
                    raise Failure("the load ended before the change did; give more --seconds")
        finally:
            outputs = [child.communicate()[0] for child in children]
        used = self._cpu_seconds() - used
        rows = [row for index in connections for row in self._rows(index)]
        received = sum(int(size) for output in outputs for size in re.findall(r"\((\d+)\) data", output))
        right, sent = sum(status == 200 for _, status, _ in rows), each * self._connections
        if right != sent or received != right * self._size:
            raise Failure(f"{self._url} gave {right} answers of {received} bytes to {sent} requests")
        times = sorted(took for _, _, took in rows)
        elapsed = max(began + took for began, _, took in rows) - min(began for began, _, _ in rows)
        return LoadResult(
            sent / elapsed * 1e6, times[sent * 99 // 100] / 1000, times[-1] / 1000, sent, used / sent * 1e6
        )

    def _sample(self) -> int:
        """Reads some answers in full. All of a workload's have one size, by which the rest are checked."""
        # Like h2load, this does not check the certificate, which the benchmark has just made for its own server.
        with httpx.Client(http1=False, http2=True, headers=self._headers, trust_env=False, verify=False) as client:
            try:
                answers = [client.get(self._url + self._next()) for _ in range(_SAMPLES)]
            except httpx.HTTPError as error:
                raise Failure(f"{self._url} cannot be reached: {error}") from None
        for answer in answers:
            if answer.status_code != 200 or not self._workload.is_right(answer.json()):
                raise Failure(f"{self._url} answered {answer.status_code} {answer.text[:300]}")
        return len(answers[0].content)

    def _next(self) -> str:
        return self._workload.target(next(self._numbers) % _TACS)

    def _command(self, index: int, requests: int, streams: int, rate: float | None) -> list[str]:
        uris, log = self._folder / f"uris-{index}", self._folder / f"log-{index}"
        with uris.open("w") as lines:
            for number in range(requests):
                offset = f"{int(1000 * number * self._connections / rate)}\t" if rate else ""
                lines.write(f"{offset}{self._url}{self._next()}\n")
        log.unlink(missing_ok=True)
        source = f"--timing-script-file={uris}" if rate else f"--input-file={uris}"
        headers = [f"--header={name}: {value}" for name, value in self._headers.items()]
        return ["h2load", f"-n{requests}", "-c1", f"-m{streams}", source, f"--log-file={log}", *headers]

    def _rows(self, index: int) -> list[tuple[int, int, int]]:
        """When each request began, its status, and how long it took, in microseconds."""
        numbers = map(int, (self._folder / f"log-{index}").read_bytes().split())
        return list(zip(numbers, numbers, numbers, strict=True))
