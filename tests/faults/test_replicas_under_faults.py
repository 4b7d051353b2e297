"""Two replicas of each server on one PostgreSQL, under a seeded mix of writes and faults.

FAULT_SEEDS, with commas between, and FAULT_ROUNDS lengthen the run. A seed fixes the choices, but not their timing.
"""

import asyncio
import contextlib
import os
import random
import signal
import time

import httpx
import pytest

from shared.errors import Failure
from shared.store.postgres.session import LEASE_SECONDS
from tests.faults.workloads import NssfWorkload, SnsceWorkload, UrspWorkload
from tests.support.mock_nf import MockNf
from tests.support.nssf import Nssf
from tests.support.postgres import Postgres
from tests.support.snsce import Lab
from tests.support.ursp import UrspRig, client

SEEDS = [int(seed) for seed in os.environ.get("FAULT_SEEDS", "1").split(",")]
ROUNDS = int(os.environ.get("FAULT_ROUNDS", "1"))
SETTLE_SECONDS = 90


class Subscriber(MockNf):
    """Refuses notifications while it is told to."""

    def __init__(self):
        super().__init__(self._answer)
        self.is_failing = False
        self._accepted = []

    def accepted(self, path):
        return [request.json for request in self._accepted if request.path == path]

    def _answer(self, request):
        if self.is_failing:
            return 503
        self._accepted.append(request)
        return 204


class Faults:
    """Each fault mends itself before it returns. Those of one process take turns."""

    def __init__(self, database, core, subscriber, pairs):
        self._database, self._core, self._subscriber, self._pairs = database, core, subscriber, pairs
        self._busy = {process: asyncio.Lock() for pair in pairs for process in pair}

    async def one_round(self, chance):
        faults = [self._restart_the_database(chance.uniform(0, 1)), self._fail_the_subscriber(chance.uniform(1, 4))]
        for pair in self._pairs:
            faults.append(self._kill(chance.choice(pair)))
            faults.append(self._freeze(chance.choice(pair), chance.choice([0.5, 2, LEASE_SECONDS + 1])))
        faults.append(self._fail_the_nef(chance.getrandbits(16), chance.uniform(3, 8)))
        chance.shuffle(faults)
        async with asyncio.TaskGroup() as group:
            for fault in faults:
                await asyncio.sleep(chance.uniform(0.2, 1.5))
                group.create_task(fault)

    async def _kill(self, process):
        async with self._busy[process]:
            process.kill()
            # As a service manager does, since a server does not start while the database is down.
            for _ in range(20):
                with contextlib.suppress(Failure):
                    return await asyncio.to_thread(process.start)
            pytest.fail(process.output()[-3000:])

    async def _freeze(self, process, seconds):
        async with self._busy[process]:
            process.child.send_signal(signal.SIGSTOP)
            try:
                await asyncio.sleep(seconds)
            finally:
                process.child.send_signal(signal.SIGCONT)

    async def _restart_the_database(self, seconds):
        await asyncio.to_thread(self._database.crash)
        await asyncio.sleep(seconds)
        await asyncio.to_thread(self._database.start)

    async def _fail_the_nef(self, seed, seconds):
        for number, (kind, details) in enumerate([("refuse", {"status": 503}), ("stall", {}), ("drop", {})]):
            await asyncio.to_thread(self._core.fault, kind, chance=0.08, seed=seed + number, seconds=3, **details)
        await asyncio.sleep(seconds)
        await asyncio.to_thread(self._core.mend)

    async def _fail_the_subscriber(self, seconds):
        self._subscriber.is_failing = True
        await asyncio.sleep(seconds)
        self._subscriber.is_failing = False


async def write_during(faults, workloads, chance):
    """A writer waits for each answer, so that a frozen replica cannot apply its write after its next one."""

    async def write(workload, key, own_chance):
        while not ended.done():
            await workload.write(http, own_chance, key)
            await asyncio.sleep(own_chance.uniform(0, 0.8))

    limits = httpx.Limits(max_keepalive_connections=0)
    async with httpx.AsyncClient(trust_env=False, timeout=120, limits=limits) as http, asyncio.TaskGroup() as group:
        ended = group.create_task(faults)
        for workload in workloads:
            for key in workload.keys:
                group.create_task(write(workload, key, random.Random(chance.random())))


async def settled(workload):
    deadline = time.monotonic() + SETTLE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(AssertionError, httpx.HTTPError):
            return await workload.check()
        await asyncio.sleep(0.5)
    return await workload.check()


@pytest.mark.parametrize("seed", SEEDS)
async def test_nothing_acknowledged_is_lost_and_everyone_ends_up_agreeing(tmp_path, seed):
    with contextlib.ExitStack() as stack:
        enter = stack.enter_context
        database, lab, subscriber = enter(Postgres()), enter(Lab(tmp_path)), enter(Subscriber())
        url, rig = database.create_database("slices"), UrspRig(lab.core, enter(MockNf()), enter(client()))
        nssfs = [enter(Nssf(tmp_path / name, store=url, engine=name)) for name in ("hypercorn", "granian")]
        peers = {"nef": {"timeout": 1, "audit": 5}, "nssf": {"url": nssfs[0].url, "renew": 2}}
        snsces = [lab.server(f"snsce-{number}", store=url, **peers) for number in range(2)]
        ursps = [enter(rig.server(tmp_path, store=url)) for _ in range(2)]

        nssf = NssfWorkload(nssfs, subscriber)
        workloads = [nssf, SnsceWorkload(snsces, nssf), UrspWorkload(ursps, rig)]
        faults = Faults(database, lab.core, subscriber, [nssfs, [each.process for each in snsces], ursps])
        chance = random.Random(seed)
        for _ in range(ROUNDS):
            await write_during(faults.one_round(chance), workloads, chance)
            for workload in workloads:
                await settled(workload)
        for workload in workloads:
            print(type(workload).__name__, dict(workload.outcomes))
            assert workload.outcomes["acknowledged"]
        assert not any("Traceback" in each.output() for each in nssfs)
