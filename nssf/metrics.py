"""Metrics that are cheap enough for the selection path, summed over all processes for Prometheus."""

import itertools
from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from time import perf_counter
from typing import NamedTuple

from msgspec import Struct, structs
from prometheus_client import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from shared.wire.problem import Problem

Key = tuple[str, ...]  # a family, then the values of its labels
CounterCell = list[float]  # one number that can be added to in place
Gauges = Mapping[str, float]  # by their names in GAUGES
MAX_RECENT = 200
MAX_CONSUMERS = 1000
GRANTING_RULES = frozenset({"granted", "default", "mapped"})  # the outcomes in slice_decisions that refuse nothing
_BOUNDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
COUNTERS = {
    "requests": (
        "Requests answered. The procedure is the kind of query or the route. The outcome is ok, refused, "
        "bad-request, unauthorised, shed or failed.",
        ["procedure", "outcome"],
    ),
    "slice_decisions": (
        "What selection decided for each slice, by its name, which is empty for an unknown slice. A slice is "
        "allowed as granted, default or mapped. It is rejected in the PLMN as unknown, other-plmn, unmapped, "
        "unsubscribed or closed, and in the TA as outside-area, disabled, outside-window, closed-here, no-amf or "
        "no-instance. It is left out as nssrg, too-many or other-amf.",
        ["procedure", "slice", "outcome"],
    ),
    "notifications": ("Attempts to notify a subscriber: delivered or failed.", ["outcome"]),
}
HISTOGRAM = ("nssf_request_seconds", "Time to make an answer.", ["procedure"])
GAUGES = {
    "notification_backlog": "Subscribers whose latest notification is not yet delivered.",
    "subscriptions": "Subscriptions in force.",
    "reports": "AMFs whose report of slices is stored.",
    "disabled_slices": "Slices that the operator has disabled.",
    "unavailable_slices": "Slices that list instances, none of which is usable.",
    "congested_slices": "Slices that are declared congested.",
    "failed_instances": "Instances of slices that self-healing keeps out of service.",
    "self_healing_warnings": "Problems that keep self-healing from checking instances. `nssf status` lists them.",
    "store_up": "1 if the store answers.",
    "nrf_registered": "1 if an NRF holds our profile. It is absent when there is no NRF.",
}


class RefusalRecord(Struct, frozen=True):
    """One recent refusal, as the console shows it."""

    time: datetime
    procedure: str
    status: int  # 200 if only some slices were refused
    reason: str
    consumer: str = ""


class ConsumerRecord(Struct, frozen=True, rename="camel"):
    """An NF that has sent selection queries since the start."""

    nf_id: str
    nf_type: str
    user_agent: str
    last_query: datetime
    queries: int


class ConsumerActivity(Struct, gc=False):
    """What one process knows of a consumer. Each query updates it in place."""

    nf_type: str
    user_agent: str
    last_query: float  # by perf_counter, which the selection path reads anyway
    queries: int = 0


class SliceTotals(NamedTuple):
    """How often selection has granted and refused one slice."""

    granted: int = 0
    refused: int = 0


class MetricValues(NamedTuple):
    """A copy of one process's metrics, which can be sent to another process."""

    numbers: dict[Key, float]
    refusals: list[RefusalRecord]
    consumers: Sequence[ConsumerRecord] = ()  # once merged, the most recent first


class NssfMetrics:
    """The counters, latency histograms, recent refusals and consumers of one process."""

    def __init__(self) -> None:
        self._cells: defaultdict[Key, CounterCell] = defaultdict(lambda: [0])
        # For each procedure: a count for each bucket, one for beyond them, and the sum.
        self._times: defaultdict[str, list[float]] = defaultdict(lambda: [0] * (len(_BOUNDS) + 2))
        self._refusals: deque[RefusalRecord] = deque(maxlen=MAX_RECENT)
        self.consumers: dict[str, ConsumerActivity] = {}  # by NF instance ID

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

    def add_consumer(self, nf_id: str, activity: ConsumerActivity) -> None:
        """When the table is full, it forgets those that asked only once, and then the idlest, to leave half at most."""
        if len(self.consumers) >= MAX_CONSUMERS:
            regular = [entry for entry in self.consumers.items() if entry[1].queries > 1]
            self.consumers = dict(sorted(regular, key=lambda entry: -entry[1].last_query)[: MAX_CONSUMERS // 2])
        self.consumers[nf_id] = activity

    def note_not_admitted(self, problem: Problem) -> None:
        self.count("requests", "unknown", outcome_of(problem.status))
        self.note_refusal("unknown", problem.status, problem.detail)

    def copy(self) -> MetricValues:
        numbers = {key: cell[0] for key, cell in self._cells.items()}
        for procedure, times in self._times.items():
            numbers |= {("seconds", procedure, str(index)): value for index, value in enumerate(times)}
        origin = datetime.now(UTC) - timedelta(seconds=perf_counter())
        consumers = [
            ConsumerRecord(key, each.nf_type, each.user_agent, origin + timedelta(0, each.last_query), each.queries)
            for key, each in self.consumers.items()
        ]
        return MetricValues(numbers, list(self._refusals), consumers)


def outcome_of(status: int) -> str:
    if status < 400:
        return "ok"
    named = {401: "unauthorised", 403: "refused", 429: "shed", 503: "shed"}
    return named.get(status, "bad-request" if status < 500 or status == 501 else "failed")


def merged(parts: Iterable[MetricValues]) -> MetricValues:
    numbers: Counter[Key] = Counter()
    refusals: list[RefusalRecord] = []
    consumers: list[ConsumerRecord] = []
    for part in parts:
        numbers.update(part.numbers)
        refusals += part.refusals
        consumers += part.consumers
    refusals.sort(key=lambda refusal: refusal.time)
    return MetricValues(dict(numbers), refusals[-MAX_RECENT:], _merged_consumers(consumers))


def _merged_consumers(records: Iterable[ConsumerRecord]) -> list[ConsumerRecord]:
    latest: dict[str, ConsumerRecord] = {}
    for record in sorted(records, key=lambda record: record.last_query, reverse=True):
        later = latest.get(record.nf_id)
        latest[record.nf_id] = structs.replace(later, queries=later.queries + record.queries) if later else record
    return list(latest.values())[:MAX_CONSUMERS]


def slice_totals(values: MetricValues) -> dict[str, SliceTotals]:
    """By the name of each slice that a query has asked about."""
    totals: defaultdict[str, SliceTotals] = defaultdict(SliceTotals)
    for key, number in values.numbers.items():
        if key[0] == "slice_decisions" and (name := key[2]):
            granted, refused = totals[name]
            counts = (granted + int(number), refused) if key[3] in GRANTING_RULES else (granted, refused + int(number))
            totals[name] = SliceTotals(*counts)
    return dict(totals)


def prometheus_text(counts: MetricValues, gauges: Gauges) -> bytes:
    return generate_latest(_Collector(counts.numbers, gauges))


class _Collector(Collector):
    def __init__(self, numbers: Mapping[Key, float], gauges: Gauges) -> None:
        self._numbers = numbers
        self._gauges = gauges

    def collect(self) -> Iterator[Metric]:
        for name, (description, labels) in COUNTERS.items():
            counter = CounterMetricFamily(f"nssf_{name}", description, labels=labels)
            for key in sorted(key for key in self._numbers if key[0] == name):
                counter.add_metric(key[1:], self._numbers[key])
            yield counter
        name, description, labels = HISTOGRAM
        histogram = HistogramMetricFamily(name, description, labels=labels)
        for procedure in sorted({key[1] for key in self._numbers if key[0] == "seconds"}):
            *buckets, total = (self._numbers["seconds", procedure, str(index)] for index in range(len(_BOUNDS) + 2))
            bounds = [*map(str, _BOUNDS), "+Inf"]
            histogram.add_metric([procedure], list(zip(bounds, itertools.accumulate(buckets), strict=True)), total)
        yield histogram
        for name, value in self._gauges.items():
            yield GaugeMetricFamily(f"nssf_{name}", GAUGES[name], value)
