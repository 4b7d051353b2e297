"""Selection on Hypercorn, and what a large network costs."""

import time
from collections.abc import Callable
from statistics import median

from testbed.bench import workloads
from testbed.bench.h2load import LoadGenerator, LoadResult
from testbed.bench.harness import BenchHarness, BenchNssf, megabytes, show, timed
from testbed.bench.workloads import AREAS_PER_AMF, TAS_PER_AREA, registrations, sessions, small_network


def hypercorn(harness: BenchHarness) -> None:
    """Hypercorn against its own ceiling."""
    with (
        harness.nssf(small_network(), engine="hypercorn") as ours,
        harness.serving(harness.fixed("hypercorn")) as fixed,
    ):
        show("idle memory", f"{megabytes(ours):.0f} MB")
        for name, workload in (("session", sessions()), ("registration", registrations())):
            loads = {
                f"{name}, none repeated": LoadGenerator(harness.folder, ours.url, workload),
                "a fixed answer to the same URIs": LoadGenerator(
                    harness.folder, fixed.url, workloads.answered_alike(workload)
                ),
            }
            run, ceiling = harness.alternate(loads).values()
            show(f"{name} / fixed answer", f"{run.rate / ceiling.rate:.2f}")


def large(harness: BenchHarness) -> None:
    """10,000 TAs, then 100,000: time, memory, rate, and the longest wait during a change."""
    for areas in (100, 1000):
        show(f"{areas * TAS_PER_AREA:,} TAs, {areas:,} slices, {areas // AREAS_PER_AMF} reporting AMFs", "")
        with harness.nssf(workloads.large_network(areas)) as ours:
            for number in range(areas // AREAS_PER_AMF):
                harness.put_report(ours, number, workloads.report(number * AREAS_PER_AMF, AREAS_PER_AMF, number))
            ours.stop()
            with harness.on_the_server_core():
                started = timed(ours.start)
            show("start, reload", f"{started:.1f} s, {harness.medians(lambda: timed(ours.reload))[0]:.1f} s")
            if areas == 1000:
                _under_load(harness, ours, areas)
            show("memory now, and at its highest", f"{megabytes(ours):.0f} MB, {megabytes(ours, 'VmHWM'):.0f} MB")


def _under_load(harness: BenchHarness, ours: BenchNssf, areas: int) -> None:
    load = LoadGenerator(harness.folder, ours.url, workloads.sessions_across(areas))
    first: list[LoadResult] = []
    while sum(run.requests for run in first) < areas * TAS_PER_AREA:
        first.append(load.run(1))
    show("session, while each TA is asked about for the first time", f"{median(run.rate for run in first):,.0f}/s")
    report = workloads.report(0, 10_000 // TAS_PER_AREA, 0)
    changes: dict[str, tuple[float, Callable[[], None]]] = {
        "a report of 10,000 TAs": (5, lambda: harness.put_report(ours, 0, report)),
        "a reload": (15, ours.reload),
    }
    for name, (seconds, change) in changes.items():

        def soon(change: Callable[[], None] = change) -> None:
            time.sleep(1)
            change()

        waits = []
        for _ in range(harness.rounds):
            load.run(0.5)  # so that the next run is sized by the undisturbed rate
            waits.append(load.run(max(seconds, harness.seconds), soon).slowest)
        show(f"slowest answer during {name}, in each round", ", ".join(f"{wait:.0f}" for wait in waits) + " ms")
