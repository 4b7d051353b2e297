"""Metrics that are cheap enough for the selection path, summed over all processes for Prometheus."""

import itertools
from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec import Struct
from prometheus_client import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from shared.wire.problem import Problem

Key = tuple[str, ...]  # a family, then the values of its labels
CounterCell = list[float]  # one number that can be added to in place
Gauges = Mapping[str, tuple[str, float]]  # by name: its description and value
MAX_RECENT = 200
_BOUNDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_COUNTERS = {
    "requests": ("Requests answered.", ["procedure", "outcome"]),
    "slice_decisions": ("What selection decided for each slice.", ["procedure", "slice", "outcome"]),
    "notifications": ("Attempts to notify a subscriber.", ["outcome"]),
}


class RefusalRecord(Struct, frozen=True):
    """One recent refusal, as the console shows it."""

    time: datetime
    procedure: str
    status: int  # 200 if only some slices were refused
    reason: str
    consumer: str = ""


class MetricValues(NamedTuple):
    """A copy of one process's metrics, which can be sent to another process."""

    numbers: dict[Key, float]
    refusals: list[RefusalRecord]


class NssfMetrics:
    """The counters, latency histograms and recent refusals of one process."""

    def __init__(self) -> None:
        self._cells: defaultdict[Key, CounterCell] = defaultdict(lambda: [0])
        # For each procedure: a count for each bucket, one for beyond them, and the sum.
        self._times: defaultdict[str, list[float]] = defaultdict(lambda: [0] * (len(_BOUNDS) + 2))
        self._refusals: deque[RefusalRecord] = deque(maxlen=MAX_RECENT)

    def cell(self, *key: str) -> CounterCell:
        """Every label must come from a bounded set, never from a consumer."""
        return self._cells[key]

    def count(self, *key: str) -> None:
        self._cells[key][0] += 1

    def time(self, procedure: str, seconds: float) -> None:
        times = self._times[procedure]
        times[bisect_left(_BOUNDS, seconds)] += 1
        times[-1] += seconds

    def note_refusal(self, procedure: str, status: int, reason: str, consumer: str = "") -> None:
        self._refusals.append(RefusalRecord(datetime.now(UTC), procedure, status, reason, consumer))

    def note_not_admitted(self, problem: Problem) -> None:
        self.count("requests", "unknown", outcome_of(problem.status))
        self.note_refusal("unknown", problem.status, problem.detail)

    def copy(self) -> MetricValues:
        numbers = {key: cell[0] for key, cell in self._cells.items()}
        for procedure, times in self._times.items():
            numbers |= {("seconds", procedure, str(index)): value for index, value in enumerate(times)}
        return MetricValues(numbers, list(self._refusals))


def outcome_of(status: int) -> str:
    if status < 400:
        return "ok"
    named = {401: "unauthorised", 403: "refused", 429: "shed", 503: "shed"}
    return named.get(status, "bad-request" if status < 500 or status == 501 else "failed")


def merged(parts: Iterable[MetricValues]) -> MetricValues:
    numbers: Counter[Key] = Counter()
    refusals: list[RefusalRecord] = []
    for part in parts:
        numbers.update(part.numbers)
        refusals += part.refusals
    return MetricValues(dict(numbers), sorted(refusals, key=lambda refusal: refusal.time)[-MAX_RECENT:])


def prometheus_text(counts: MetricValues, gauges: Gauges) -> bytes:
    return generate_latest(_Collector(counts.numbers, gauges))


class _Collector(Collector):
    def __init__(self, numbers: Mapping[Key, float], gauges: Gauges) -> None:
        self._numbers = numbers
        self._gauges = gauges

    def collect(self) -> Iterator[Metric]:
        for name, (description, labels) in _COUNTERS.items():
            counter = CounterMetricFamily(f"nssf_{name}", description, labels=labels)
            for key in sorted(key for key in self._numbers if key[0] == name):
                counter.add_metric(key[1:], self._numbers[key])
            yield counter
        histogram = HistogramMetricFamily("nssf_request_seconds", "Time to make an answer.", labels=["procedure"])
        for procedure in sorted({key[1] for key in self._numbers if key[0] == "seconds"}):
            *buckets, total = (self._numbers["seconds", procedure, str(index)] for index in range(len(_BOUNDS) + 2))
            bounds = [*map(str, _BOUNDS), "+Inf"]
            histogram.add_metric([procedure], list(zip(bounds, itertools.accumulate(buckets), strict=True)), total)
        yield histogram
        for name, (description, value) in self._gauges.items():
            yield GaugeMetricFamily(f"nssf_{name}", description, value)
