"""The rate of selection, and what a large network costs."""

import json
import time
from collections.abc import Callable
from statistics import median

from testbed.bench import workloads
from testbed.bench.h2load import Load, Run
from testbed.bench.rig import Nssf, Rig, megabytes, show, timed
from testbed.bench.workloads import AREAS_PER_AMF, TAS_PER_AREA, Workload, registrations, sessions, small_network
from testbed.issuer import Issuer

_REPEATED = 1000


def rates(rig: Rig) -> None:
    """Granian against the peer, with and without tokens."""
    issuer = Issuer(audience="NSSF")
    (rig.folder / "keys.json").write_text(json.dumps(issuer.jwks))
    bearer = {"authorization": f"Bearer {issuer.access_token('nnssf-nsselection', lifetime=86400)}"}
    with (
        rig.nssf(small_network()) as ours,
        rig.nssf(small_network(), auth={"jwks": "keys.json"}) as guarded,
        rig.serving(rig.fixed("granian")) as fixed,
    ):
        show("idle memory", f"{megabytes(ours):.0f} MB")
        plan: dict[str, tuple[str | None, Workload]] = {
            "fixed answer": (fixed.url, sessions(_REPEATED)),
            "session, 1,000 URIs": (ours.url, sessions(_REPEATED)),
            "peer: session, 1,000 URIs": (rig.peer, sessions(_REPEATED)),
            "session, none repeated": (ours.url, sessions()),
            "peer: session, none repeated": (rig.peer, sessions()),
            "registration, none repeated": (ours.url, registrations()),
            "registration, no decision reused": (ours.url, workloads.registrations_from_strangers()),
        }
        loads = {name: Load(rig.folder, url, workload) for name, (url, workload) in plan.items() if url}
        loads["with a token: session, 1,000 URIs"] = Load(rig.folder, guarded.url, sessions(_REPEATED), bearer)
        loads["with a token: fixed answer"] = Load(rig.folder, fixed.url, sessions(_REPEATED), bearer)
        runs = rig.alternate(loads)
    for name, base in (
        ("session, 1,000 URIs", "peer: session, 1,000 URIs"),
        ("session, none repeated", "peer: session, none repeated"),
        ("registration, none repeated", "peer: session, none repeated"),
        ("registration, no decision reused", "peer: session, none repeated"),
        ("with a token: session, 1,000 URIs", "session, 1,000 URIs"),
        ("with a token: fixed answer", "fixed answer"),
    ):
        if base in runs:
            show(
                f"{name} / {'the peer' if base.startswith('peer') else 'without'}",
                f"{runs[name].rate / runs[base].rate:.2f}",
            )


def hypercorn(rig: Rig) -> None:
    """The default engine against its own ceiling."""
    with rig.nssf(small_network(), engine="hypercorn") as ours, rig.serving(rig.fixed("hypercorn")) as fixed:
        show("idle memory", f"{megabytes(ours):.0f} MB")
        for name, workload in (("session", sessions()), ("registration", registrations())):
            loads = {
                f"{name}, none repeated": Load(rig.folder, ours.url, workload),
                "a fixed answer to the same URIs": Load(rig.folder, fixed.url, workloads.answered_alike(workload)),
            }
            run, ceiling = rig.alternate(loads).values()
            show(f"{name} / fixed answer", f"{run.rate / ceiling.rate:.2f}")


def large(rig: Rig) -> None:
    """10,000 TAs, then 100,000: time, memory, rate, and the longest wait during a change."""
    for areas in (100, 1000):
        show(f"{areas * TAS_PER_AREA:,} TAs, {areas:,} slices, {areas // AREAS_PER_AMF} reporting AMFs", "")
        with rig.nssf(workloads.large_network(areas)) as ours:
            for number in range(areas // AREAS_PER_AMF):
                rig.put_report(ours, number, workloads.report(number * AREAS_PER_AMF, AREAS_PER_AMF, number))
            ours.stop()
            with rig.on_the_server_core():
                started = timed(ours.start)
            show("start, reload", f"{started:.1f} s, {rig.medians(lambda: timed(ours.reload))[0]:.1f} s")
            if areas == 1000:
                _under_load(rig, ours, areas)
            show("memory now, and at its highest", f"{megabytes(ours):.0f} MB, {megabytes(ours, 'VmHWM'):.0f} MB")


def _under_load(rig: Rig, ours: Nssf, areas: int) -> None:
    load = Load(rig.folder, ours.url, workloads.sessions_across(areas))
    first: list[Run] = []
    while sum(run.requests for run in first) < areas * TAS_PER_AREA:
        first.append(load.run(1))
    show("session, while each TA is asked about for the first time", f"{median(run.rate for run in first):,.0f}/s")
    with rig.nssf(small_network()) as small:
        one_slice = workloads.sessions_across(areas, one_slice=True)
        loads = {
            "session on the small network, in the same TAs": Load(rig.folder, small.url, one_slice),
            "session, on one slice": Load(rig.folder, ours.url, one_slice),
            "session, on each area's own slice": load,
        }
        base, *runs = rig.alternate(loads).values()
    show("large / small: one slice, own slices", ", ".join(f"{run.rate / base.rate:.2f}" for run in runs))
    report = workloads.report(0, 10_000 // TAS_PER_AREA, 0)
    changes: dict[str, tuple[float, Callable[[], None]]] = {
        "a report of 10,000 TAs": (5, lambda: rig.put_report(ours, 0, report)),
        "a reload": (15, ours.reload),
    }
    for name, (seconds, change) in changes.items():

        def soon(change: Callable[[], None] = change) -> None:
            time.sleep(1)
            change()

        waits = []
        for _ in range(rig.rounds):
            load.run(0.5)  # so that the next run is sized by the undisturbed rate
            waits.append(load.run(max(seconds, rig.seconds), soon).slowest)
        show(f"slowest answer during {name}, in each round", ", ".join(f"{wait:.0f}" for wait in waits) + " ms")
