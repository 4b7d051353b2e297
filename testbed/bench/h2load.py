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

CONNECTIONS = 8
STREAMS = 16
_SAMPLES = 20
_TACS = 1 << 24


class LoadResult(NamedTuple):
    """The rate and the latencies of one run of load."""

    rate: float
    p99: float  # milliseconds
    slowest: float
    requests: int


class LoadGenerator:
    """Sends one workload to one server with h2load, and checks the answers."""

    def __init__(self, folder: Path, url: str, workload: Workload, headers: Mapping[str, str] | None = None) -> None:
        if not shutil.which("h2load"):
            raise Failure("h2load is needed; on Debian, install nghttp2-client")
        self._folder = folder
        self._url = url
        self._workload = workload
        self._headers = {"user-agent": "AMF"} | dict(headers or {})
        self._numbers = itertools.cycle(range(workload.distinct)) if workload.distinct else itertools.count()
        self._size = self._sample()
        self._rate = 1000.0
        self.run(0.5)  # warms the server, and shows how many requests fill the time

    def run(self, seconds: float, meanwhile: Callable[[], object] | None = None, streams: int = STREAMS) -> LoadResult:
        """One h2load for each connection: the clients of a single one would all send the same URIs."""
        each = max(2 * streams, int(self._rate * seconds / CONNECTIONS))
        commands = [self._command(index, each, streams) for index in range(CONNECTIONS)]
        children = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]
        try:
            if meanwhile:
                meanwhile()
                if any(child.poll() is not None for child in children):
                    raise Failure("the load ended before the change did; give more --seconds")
        finally:
            outputs = [child.communicate()[0] for child in children]
        rows = [row for index in range(CONNECTIONS) for row in self._rows(index)]
        received = sum(int(size) for output in outputs for size in re.findall(r"\((\d+)\) data", output))
        right = sum(status == 200 for _, status, _ in rows)
        if right != each * CONNECTIONS or received != right * self._size:
            raise Failure(f"{self._url} gave {right} answers of {received} bytes to {each * CONNECTIONS} requests")
        times = sorted(took for _, _, took in rows)
        elapsed = max(began + took for began, _, took in rows) - min(began for began, _, _ in rows)
        self._rate = len(rows) / elapsed * 1e6
        return LoadResult(self._rate, times[len(times) * 99 // 100] / 1000, times[-1] / 1000, len(rows))

    def _sample(self) -> int:
        """Reads some answers in full. All of a workload's have one size, by which the rest are checked."""
        with httpx.Client(http1=False, http2=True, headers=self._headers, trust_env=False) as client:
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

    def _command(self, index: int, requests: int, streams: int) -> list[str]:
        listed = min(requests, self._workload.distinct or requests)
        uris, log = self._folder / f"uris-{index}", self._folder / f"log-{index}"
        uris.write_text("".join(f"{self._url}{self._next()}\n" for _ in range(listed)))
        log.unlink(missing_ok=True)
        headers = [f"--header={name}: {value}" for name, value in self._headers.items()]
        return ["h2load", f"-n{requests}", "-c1", f"-m{streams}", f"-i{uris}", f"--log-file={log}", *headers]

    def _rows(self, index: int) -> list[tuple[int, ...]]:
        """When each request began, its status, and how long it took, in microseconds."""
        return [tuple(map(int, line.split())) for line in (self._folder / f"log-{index}").read_text().splitlines()]
