"""The server is killed while the NEF misbehaves. Set FAULT_SEEDS for a longer run."""

import asyncio
import contextlib
import itertools
import os
import random
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.snsce import BROADBAND, FACTORY, SERVICES, adaptation, gpsi, on
from tests.support.waiting import eventually


def model_guidance(configurations):
    """What the NEF must hold for these (name, body) pairs, oldest first; worked out apart from the server."""
    holders = {}
    for name, body in configurations:
        group = SERVICES["robots"]["groups"].get(body.get("valGroupId"))
        for ue in group["ues"] if group else [entry["valUeId"] for entry in body["valUeIds"]]:
            holders[int(ue[-1])] = name, body
    wanted = {gpsi(ue): body["sliceId"] for ue, (_, body) in holders.items()}
    if 3 in holders and holders[3] == holders.get(4) and "valGroupId" in holders[3][1]:
        wanted["line-b@example.com"] = wanted.pop(gpsi(3))
        del wanted[gpsi(4)]
    return sorted(wanted.items(), key=str)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FAULT_SEEDS", "1"))))
async def test_seeded_faults_and_kills_lose_nothing_acknowledged(start, core, seed):
    dice, server = random.Random(seed), start(nef={"timeout": 0.15, "concurrency": 2})
    core.fault("refuse", chance=0.04, seed=seed)
    core.fault("refuse", chance=0.04, seed=seed + 10, status=503)
    core.fault("stall", chance=0.03, seed=seed + 20, seconds=0.4)
    core.fault("drop", chance=0.03, seed=seed + 30, seconds=0.2)
    model, statuses, serial = {}, [], itertools.count()

    def some_body():
        ues, group = dice.sample(range(1, 7), dice.randint(1, 3)), dice.choice(["line-a", "line-b", *[None] * 4])
        snssai, cause = dice.choice([FACTORY, BROADBAND]), str(next(serial))
        return (
            adaptation(snssai, valGroupId=group, configCause=cause)
            if group
            else adaptation(snssai, *ues, configCause=cause)
        )

    def ask(name, body):
        with contextlib.suppress(httpx.TransportError):
            return (server.put(name, body) if body else server.delete(name)).status_code
        return None

    for step in range(300):
        if step >= 24 and {200, 403, 503} <= set(statuses):
            break
        # Several at once, each for a configuration of its own. None withdraws.
        asked = {
            name: some_body() if dice.random() < 0.8 else None for name in dice.sample("abcde", dice.randint(1, 4))
        }
        with ThreadPoolExecutor() as threads:
            answers = {name: threads.submit(ask, name, body) for name, body in asked.items()}
            if killing := step % 8 == 5:
                await asyncio.sleep(dice.uniform(0, 0.05))
                server.process.kill()
        if killing:
            server.process.start()
        stored = {entry["configurationId"]: entry["configCause"] for entry in reversed(server.get().json())}
        done = {}
        for name, body in asked.items():
            statuses.append(status := answers[name].result())
            if status in (200, 204) or (status is None and stored.get(name) == (body and body["configCause"])):
                done[name] = body
        model = {name: body for name, body in model.items() if name not in done}
        model |= {name: done[name] for name in stored if done.get(name)}
        assert all(name in stored for name, body in done.items() if body), f"step {step}"
        assert list(stored.items()) == [(name, body["configCause"]) for name, body in model.items()], f"step {step}"

    assert {200, 403, 503} <= set(statuses) <= {200, 204, 403, 404, 503, None}
    core.mend()
    await eventually(lambda: server.guidance() == model_guidance(model.items()))


async def test_a_kill_between_the_nefs_acceptance_and_the_commit_is_undone(start, core):
    server = start()
    server.put("one", adaptation(FACTORY, 1))
    core.fault("drop", target=gpsi(3), times=1)
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(server.put, "one", adaptation(BROADBAND, 1, 2, 3))
        await eventually(lambda: server.guidance() == on(BROADBAND, 1, 2, 3))
        server.process.kill()
        assert isinstance(answer.exception(), httpx.TransportError)
    server.process.start()
    await eventually(lambda: server.guidance() == on(FACTORY, 1))
