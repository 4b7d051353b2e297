"""How applications learn of changes: webhooks, long polls, and the client's `wait` and `watch`."""

import asyncio
import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from snsce.client import Client
from snsce.rules.outcome import outcome_of
from tests.support.commands import run
from tests.support.mock_nf import MockNf
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.snsce import BROADBAND, FACTORY, adaptation, gpsi, on, refusal
from tests.support.waiting import PATIENCE, eventually


@pytest.fixture
def receiver():
    with MockNf() as receiver:
        yield receiver


@pytest.fixture
def unreachable(core):
    core.control("PUT", f"ues/{gpsi(2)}", {"state": "unreachable"})
    yield
    core.control("PUT", f"ues/{gpsi(2)}", {"state": "reachable"})


def ask(server, *numbers, **more):
    body = {"valServiceId": "robots", "valTgtUeIds": [f"robot-{number}" for number in numbers], **more}
    return server.request("POST", "/ss-nsa/v1/request", body)


def last_states(receiver, path=""):
    return [ue["state"] for body in receiver.bodies(path)[-1:] for ue in body["ues"]]


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ("delivered accepted", None),
        ("delivered pending", None),
        ("delivered superseded", (True, "")),
        ("accepted revoked", (False, "REVOKED")),
        ("unavailable delivered", (False, "UNAVAILABLE")),
        ("superseded", (False, "SUPERSEDED")),
        ("", (False, "NO_UES")),
    ],
)
def test_when_an_adaptation_has_ended(states, expected):
    outcome = outcome_of((state, "") for state in states.split())
    assert (outcome and (outcome.status, outcome.failure_cause)) == expected


@needs_openapi
async def test_a_val_server_is_told_once_how_each_request_ended(server, receiver, unreachable):
    assert ask(server, 1, 3, notifUri=f"{receiver.url}/good").status_code == 204
    assert ask(server, 2, 4, notifUri=f"{receiver.url}/bad").status_code == 204
    await eventually(lambda: len(receiver.seen) == 2)
    ask(server, 1, 2, 3, 4, snssai=BROADBAND, notifUri=f"{receiver.url}/later")
    await eventually(lambda: receiver.bodies("/later"))
    assert receiver.bodies("/good") == [{"status": True}]
    assert receiver.bodies("/bad") == [{"status": False, "failureCause": "UE_NOT_REACHABLE"}]
    for seen in receiver.seen:
        assert (seen.version, seen.headers["content-type"]) == ("1.1", "application/json")
        assert_fits(seen.json, "TS29435_NSCE_NetworkSliceAdaptation", "AdaptStatusNotif")


async def test_a_configuration_is_told_its_status_at_each_change(server, core, receiver):
    server.put("one", adaptation(FACTORY, 1, 2, notifUri=receiver.url), scope="snsce:robots:group:line-a")
    await eventually(lambda: last_states(receiver) == ["delivered", "delivered"])
    assert receiver.bodies()[-1] == server.get("one").json()
    server.put("other", adaptation(BROADBAND, 2))
    await eventually(lambda: last_states(receiver) == ["delivered", "superseded"])
    core.control("POST", f"ues/{gpsi(1)}/revoke")
    await eventually(lambda: last_states(receiver) == ["revoked", "superseded"])

    server.put("one", adaptation(FACTORY, 1), scope="snsce:robots:group:line-a")
    server.put("probe", adaptation(FACTORY, 5, notifUri=f"{receiver.url}/probe"))
    await eventually(lambda: last_states(receiver, "/probe") == ["delivered"])
    assert all(len(seen.json["ues"]) == 2 for seen in receiver.seen if seen.path != "/probe")


async def test_notifications_are_retried_and_outlast_a_kill(start, receiver):
    server, receiver.answer = start(), lambda _: 503
    ask(server, 1, notifUri=f"{receiver.url}/request")
    server.put("one", adaptation(FACTORY, 2, notifUri=f"{receiver.url}/status"))
    await eventually(
        lambda: len(receiver.bodies("/request")) >= 2 and last_states(receiver, "/status") == ["delivered"]
    )
    server.delete("ss-nsa")
    server.process.kill()
    receiver.seen, receiver.answer = [], lambda _: 204
    server.process.start()
    await eventually(lambda: server.metric("snsce_webhooks_total", outcome="ok") == 2)
    assert (receiver.bodies("/request"), last_states(receiver, "/status")) == ([{"status": True}], ["delivered"])


async def test_callbacks_says_where_notifications_may_go(start, receiver):
    server = start(services={"robots": {"callbacks": ["127.0.0.1"]}})
    unlisted = receiver.url.replace("127.0.0.1", "localhost")
    for uri in (unlisted, "not a URI"):
        for response in (server.put("one", adaptation(FACTORY, 1, notifUri=uri)), ask(server, 1, notifUri=uri)):
            assert refusal(response) == (400, "OPTIONAL_IE_INCORRECT")
            assert response.json()["invalidParams"][0]["param"] == "/notifUri"
    assert server.guidance() == []

    locations = {"/near": "/moved", "/far": f"{unlisted}/unlisted"}
    receiver.answer = lambda seen: (307, None, {"location": locations[seen.path]}) if seen.path in locations else 410
    ask(server, 1, notifUri=f"{receiver.url}/near")
    ask(server, 2, notifUri=f"{receiver.url}/far")
    await eventually(lambda: len(receiver.bodies("/far")) >= 2 and receiver.bodies("/moved"))
    assert (receiver.bodies("/moved"), receiver.bodies("/unlisted")) == ([{"status": True}], [])
    assert "snsce.services.robots.callbacks" in server.process.output()


async def test_a_long_poll_ends_at_a_change_or_when_the_server_stops(start, lab):
    server = start()
    server.put("one", adaptation(FACTORY, 1))
    await eventually(lambda: server.states("one") == ["delivered"])

    async def poll_while(act):
        known = {"if-none-match": server.get("one").headers["etag"]}
        assert server.get("one", headers=known).status_code == 304
        before = server.metric("snsce_requests_total", operation="status")
        with ThreadPoolExecutor() as threads:
            answer = threads.submit(server.get, "one", headers=known | {"prefer": "wait=25"})
            await eventually(lambda: server.metric("snsce_requests_total", operation="status") > before)
            assert not answer.done()
            act()
            return answer.result()

    changed = await poll_while(lambda: server.put("two", adaptation(FACTORY, 1)))
    assert changed.json()["ues"][0]["state"] == "superseded"
    assert (await poll_while(server.process.child.terminate)).status_code == 304
    assert server.process.child.wait(PATIENCE) == 0


async def test_the_client_waits_and_watches_over_a_restart(start, lab):
    server = start()
    async with Client(server.url, "robots", lab.token("snsce:robots")) as client, asyncio.timeout(2 * PATIENCE):
        await client.adapt("one", "2-000001", ues=["robot-1"])
        assert [ue.state for ue in (await client.wait("one")).ues] == ["delivered"]
        async with contextlib.aclosing(client.watch("one")) as statuses:
            assert (await anext(statuses)).ues[0].state == "delivered"
            server.process.kill()
            following = asyncio.ensure_future(anext(statuses))
            await asyncio.to_thread(server.process.start)
            await client.adapt("two", "2-000001", ues=["robot-1"])
            assert (await following).ues[0].state == "superseded"
            await client.withdraw("one")
            assert [status async for status in statuses] == []


def test_the_command_waits_and_says_how_it_ended(server, lab, unreachable):
    command = ("snsce", "adapt", server.url, "--service", "robots", "--token", lab.token("snsce:robots"), "--wait")
    good = run(*command, "--slice", "1", "--ue", "robot-1", "--ue", "robot-3")
    assert (good.returncode, good.stderr.splitlines()[-1]) == (0, "2 of 2 delivered")
    assert good.stdout == "robots/robot-1: slice 1\n  robot-1: delivered\n  robot-3: delivered\n"
    bad = run(*command, "--slice", "1", "--ue", "robot-2")
    assert (bad.returncode, bad.stderr.splitlines()[-1]) == (1, "error: not delivered: UE_NOT_REACHABLE")
    assert server.guidance() == on(BROADBAND, 1, 2, 3)


async def test_a_notif_uri_cannot_reach_an_admin_listener_that_has_no_token(start):
    server = start()
    body = adaptation(FACTORY, 1, notifUri=f"{server.admin}/admin/v1/reload")
    assert server.put("own", body, scope="snsce:robots:ue:robot-1").status_code == 200
    await eventually(lambda: server.metric("snsce_webhooks_total"))
    assert "audit: reloaded" not in server.process.output()
    assert "it answered 403" in server.process.output()
