"""Every kind of selection query, on every kind of setup, in interleaved rounds beside a peer."""

import contextlib
import datetime
import functools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from testbed.bench import workloads
from testbed.bench.chart import ChartBar, bar_chart
from testbed.bench.h2load import LoadGenerator, LoadResult
from testbed.bench.harness import BenchHarness, BenchNssf, cpu_seconds, megabytes, show
from testbed.bench.peer import open5gs_nssf
from testbed.bench.workloads import AREAS_PER_AMF, TAS_PER_AREA, Workload, registrations, sessions, small_network
from testbed.issuer import Issuer
from testbed.processes import Process

_PEER, _CEILING = "The peer's PDU session", "A fixed answer, by ASGI"
_SESSION, _REGISTRATION = "PDU session", "Registration"
_AREAS = 1000
_CONNECTIONS_FOR_WORKERS = 16  # the kernel gives each connection to one worker

Rounds = Sequence[Mapping[str, LoadResult]]


def rates(harness: BenchHarness) -> None:
    """Answers a second on one core, the ratio to the peer, and the server's CPU time for each answer."""
    with contextlib.ExitStack() as stack:
        setups = _Setups(harness, stack)
        loads = setups.peer() | setups.fixed() | setups.plain() | setups.variants() | setups.large()
        with_workers = setups.two_workers()
        rounds = [
            {name: load.run(harness.seconds) for name, load in (loads | with_workers).items()}
            for _ in range(harness.rounds)
        ]
        base = _PEER if _PEER in loads else _CEILING
        bars = {name: _ratio(rounds, name, base) for name in rounds[0]}
        for name, bar in bars.items():
            cpu = median(each[name].cpu for each in rounds)
            figure = f"{_rate(rounds, name):7,.0f}/s  {bar.median:.2f} ({bar.least:.2f} to {bar.most:.2f})"
            show(name, figure + (f"  {cpu:5.1f} µs" if cpu else ""))
        if harness.chart:
            title = f"Answers a second on one core, as a multiple of {base[0].lower()}{base[1:]}"
            harness.chart.write_text(bar_chart(title, sorted((bars[name] for name in loads), key=_group)))
        halves = {name: _rate(rounds, name) / 2 for name in (_PEER, _SESSION, _REGISTRATION) if name in loads}
        paced = [
            {name: loads[name].run_at(rate, harness.seconds) for name, rate in halves.items()}
            for _ in range(1 + harness.rounds)
        ][1:]  # the first round only sets the pace
        for name in halves:
            p99 = median(each[name].p99 for each in paced)
            show(f"{name}, at half of its rate", f"{_rate(paced, name):7,.0f}/s  p99 {p99:.2f} ms")


def _rate(rounds: Rounds, name: str) -> float:
    return median(each[name].rate for each in rounds)


def _ratio(rounds: Rounds, name: str, base: str) -> ChartBar:
    """Taken within each round, so that a slow minute of the machine cancels out."""
    ratios = [each[name].rate / each[base].rate for each in rounds]
    return ChartBar(name, median(ratios), min(ratios), max(ratios))


def _group(bar: ChartBar) -> int:
    starts = (_PEER, _SESSION, _REGISTRATION, "")
    return next(index for index, start in enumerate(starts) if bar.label.startswith(start))


class _Setups:
    """Starts each server that is measured, and gives its loads by name."""

    def __init__(self, harness: BenchHarness, stack: contextlib.ExitStack) -> None:
        self._harness = harness
        self._enter = stack.enter_context

    def peer(self) -> dict[str, LoadGenerator]:
        harness = self._harness
        if harness.open5gs:
            url, pid = self._enter(open5gs_nssf(harness, harness.open5gs))
            used = functools.partial(cpu_seconds, pid)
            return {_PEER: LoadGenerator(harness.folder, url, sessions(), cpu_seconds=used)}
        return {_PEER: LoadGenerator(harness.folder, harness.peer, sessions())} if harness.peer else {}

    def fixed(self) -> dict[str, LoadGenerator]:
        engines = {_CEILING: "asgi", "A fixed answer, by RSGI": "rsgi", "A fixed answer, by our dispatcher": "granian"}
        return {name: self._load(self._fixed(engine), sessions()) for name, engine in engines.items()}

    def plain(self) -> dict[str, LoadGenerator]:
        ours = self._nssf(small_network())
        show("idle memory", f"{megabytes(ours):.0f} MB")
        unseen = self._load(ours, workloads.unseen_registrations())
        return self._both("", ours) | {f"{_REGISTRATION}, no subscription repeated": unseen}

    def variants(self) -> dict[str, LoadGenerator]:
        folder, issuer = self._harness.folder, Issuer(audience="NSSF")
        (folder / "keys.json").write_text(json.dumps(issuer.jwks))
        bearer = {"authorization": f"Bearer {issuer.access_token('nnssf-nsselection', lifetime=86400)}"}
        watched = small_network(nrf=self._fixed("granian").url)
        on_hypercorn = self._load(self._nssf(small_network(), engine="hypercorn"), sessions())
        return (
            self._both(", with a token", self._nssf(small_network(), auth={"jwks": "keys.json"}), bearer)
            | self._both(", with self-healing", self._nssf(watched, self_healing={"interval": 1}))
            | self._both(", over TLS", self._nssf(small_network(), tls=_self_signed(folder)))
            | {f"{_SESSION}, on Hypercorn": on_hypercorn}
        )

    def large(self) -> dict[str, LoadGenerator]:
        ours = self._nssf(workloads.large_network(_AREAS, everywhere=4))
        for number in range(_AREAS // AREAS_PER_AMF):
            report = workloads.report(number * AREAS_PER_AMF, AREAS_PER_AMF, number, everywhere=4)
            self._harness.put_report(ours, number, report)
        across, asked = self._load(ours, workloads.sessions_across(_AREAS)), 0
        while asked < _AREAS * TAS_PER_AREA:  # the first query in each TA is measured by the part `large`
            asked += across.run(1).requests
        where = f", on {_AREAS * TAS_PER_AREA:,} TAs"
        return {
            _SESSION + where: across,
            _REGISTRATION + where: self._load(ours, workloads.registrations_across(_AREAS)),
        }

    def two_workers(self) -> dict[str, LoadGenerator]:
        """They run on every core, and so share one with the load: only their CPU time says much."""
        ours = BenchNssf(self._harness.folder, small_network(), {"workers": 2})
        with self._harness.on_every_core():
            self._enter(ours)
        return self._both(", two workers on every core", ours, connections=_CONNECTIONS_FOR_WORKERS)

    def _nssf(self, network: workloads.Json, **settings: object) -> BenchNssf:
        return self._enter(self._harness.nssf(network, **settings))

    def _fixed(self, engine: str) -> Process:
        return self._enter(self._harness.serving(self._harness.fixed(engine)))

    def _both(
        self, suffix: str, server: Process, headers: Mapping[str, str] | None = None, connections: int = 1
    ) -> dict[str, LoadGenerator]:
        kinds = {_SESSION: sessions(), _REGISTRATION: registrations()}
        return {name + suffix: self._load(server, each, headers, connections) for name, each in kinds.items()}

    def _load(
        self, server: Process, workload: Workload, headers: Mapping[str, str] | None = None, connections: int = 1
    ) -> LoadGenerator:
        used = functools.partial(cpu_seconds, server.child.pid)
        return LoadGenerator(
            self._harness.folder, server.url, workload, headers, connections=connections, cpu_seconds=used
        )


def _self_signed(folder: Path) -> dict[str, str]:
    """The `tls` section for a new certificate."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=localhost")
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), now - day, now + day)
    certificate = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
    pem = serialization.Encoding.PEM
    (folder / "nssf.pem").write_bytes(certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "nssf.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return {"cert": "nssf.pem", "key": "nssf.key"}
