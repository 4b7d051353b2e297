"""SIGKILL, replicas, and stores of earlier releases."""

import asyncio
import contextlib
import random
import sqlite3
from pathlib import Path

import httpx
import pytest

from tests.support.ursp import BROADBAND, DELIVERED, MATCH_ALL, DeviceHandle, many_domains
from tests.support.waiting import eventually

PATIENT = {"reply": 3600, "poll": 0.3, "request": 30}


async def test_a_kill_at_each_stage_loses_nothing(rig, tmp_path, store_location):
    stored, sent, confirmed, withdrawn = devices = [rig.device() for _ in range(4)]
    rig.af.answer = lambda _: 503
    with rig.server(tmp_path, store=str(store_location), timers=PATIENT) as server:
        stored.set(state="unknown"), sent.set(answer="none")
        links = [server.subscribe(each.guidance()) for each in devices]
        await eventually(lambda: sent["commands"] and confirmed.reports() and withdrawn["sections"])
        await server.in_step(withdrawn)
        withdrawn.set(state="deregistered")
        rig.http.delete(links[3]).raise_for_status()
        server.kill()

        rig.af.answer, refused = lambda _: 204, len(confirmed.reports())
        for each in devices:
            each.set(state="connected", answer="complete")
        server.start()
        assert [await each.reported() for each in (stored, sent)] == [[DELIVERED]] * 2
        await confirmed.reported(refused + 1)
        assert (await server.in_step(withdrawn))["sections"] == []
        assert [len(each["commands"]) for each in (stored, sent, confirmed)] == [1, 2, 1]
        assert len(set(sent["commands"])) == 1


async def test_kills_at_random_moments_lose_nothing(rig, tmp_path):
    """Each device has its guidance made, changed and deleted without a pause, until the kill."""
    devices, chance = [rig.device() for _ in range(6)], random.Random(13)
    acknowledged, in_doubt = dict.fromkeys(devices), {}

    async def churn(http, device, link):
        with contextlib.suppress(httpx.TransportError):
            while True:
                body = device.guidance(many_domains(chance.choice([1, 30]), chance.choice("abc")))
                method = chance.choice(["PUT", "PUT", "DELETE"]) if link else "POST"
                in_doubt[device] = None if method == "DELETE" else body["urspGuidance"]
                response = (await http.request(method, link or server.collection(), json=body)).raise_for_status()
                link, acknowledged[device] = response.content and response.json()["self"], in_doubt[device]

    def held_links():
        held = {each["gpsi"]: each for each in rig.http.get(server.collection()).json()}
        for device in devices:
            found = held.get(device.gpsi, {})
            assert found.get("urspGuidance") in (acknowledged[device], in_doubt.get(device))
            acknowledged[device] = found.get("urspGuidance")
            yield device, found.get("self")

    with rig.server(tmp_path) as server:
        for _ in range(4):
            async with httpx.AsyncClient(trust_env=False, timeout=60) as http:
                churning = asyncio.gather(*[churn(http, *each) for each in held_links()])
                commands = devices[0]["requests"] + 2
                await eventually(lambda: devices[0]["requests"] >= commands)  # noqa: B023
                await asyncio.sleep(chance.uniform(0, 0.2))
                server.kill()
                await churning
            server.start()
        for device, link in list(held_links()):
            assert bool((await server.in_step(device))["sections"]) == bool(link)
            if link:
                await eventually(lambda: link in [each["subscription"] for each in device.reports()])  # noqa: B023


async def test_any_replica_takes_requests_and_answers_and_one_sends(rig, device, tmp_path, postgres_url):
    with rig.server(tmp_path, store=postgres_url, timers=PATIENT) as leader:
        await eventually(lambda: leader.metrics()["ursp_leader"])
        with rig.server(tmp_path, store=postgres_url, timers=PATIENT) as other:
            assert leader.reload(url=other.url)["successful"]
            link = other.subscribe(device.guidance())
            assert rig.http.get(link.replace(other.url, leader.url)).status_code == 200
            assert await device.reported() == [DELIVERED]
            assert (len(device["commands"]), other.metrics()["ursp_leader"]) == (1, 0)
            await eventually(lambda: other.metrics().get('ursp_replies_total{outcome="complete"}') == 1)

            leader.kill()
            rig.http.put(link, json=device.guidance(snssai=BROADBAND)).raise_for_status()
            await other.in_step(device)
            assert len(device["commands"]) == 2


@pytest.mark.parametrize("running", [True, False])
async def test_after_a_restore_devices_hold_what_the_backup_wants(rig, device, tmp_path, running):
    later = rig.device()
    with rig.server(tmp_path, timers=PATIENT) as server:
        server.subscribe(device.guidance())
        await device.reported()
        before = device["sections"]
        assert server.run("backup", tmp_path / "backup.db").returncode == 0
        for each in (device, later):
            server.subscribe(each.guidance(many_domains(30)))
            assert len((await server.in_step(each))["sections"]) == 2
        if not running:
            server.stop()
        assert server.run("restore", tmp_path / "backup.db").returncode == 0
        if running:
            await eventually(lambda: not later["sections"])
        else:
            server.start()
        await eventually(lambda: device["sections"] == before)
        await server.in_step(device)


async def test_a_store_of_the_first_release_opens_and_delivery_goes_on(rig, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "ursp.db")) as database:
        database.executescript((Path(__file__).parent / "store-1.sql").read_text())
    confirmed, sent, rejected = (DeviceHandle(rig, number) for number in (297, 298, 299))
    with rig.server(tmp_path, timers=PATIENT) as server:
        assert len(rig.http.get(server.collection()).json()) == 3
        await server.in_step(sent)
        assert sent["sections"]["1"].endswith(MATCH_ALL)
        assert [(await server.view(each))["state"] for each in (confirmed, rejected)] == ["delivered", "failed"]
        assert (confirmed["requests"], rejected["requests"]) == (0, 0)
