"""Two replicas on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.support.commands import run
from tests.support.mock_nf import MockNf
from tests.support.nssf_events import EventSource, disabled
from tests.support.snsce import BROADBAND, FACTORY, adaptation, gpsi, on, refusal
from tests.support.waiting import eventually


async def test_nothing_acknowledged_is_lost_when_a_replica_and_the_database_die(start, core, postgres, postgres_url):
    async with EventSource().running() as nssf:
        settings = {"store": postgres_url, "nssf": {"url": nssf.url, "renew": 0.1}}
        first = start(**settings)
        await eventually(lambda: nssf.patches)
        second = start(**settings)

        # Any replica takes any request, and they take turns with a UE.
        def race(number):
            snssai = (FACTORY, BROADBAND)[number // 2 % 2]
            return (first, second)[number % 2].put(f"c{number}", adaptation(snssai, 1)).status_code

        with ThreadPoolExecutor(6) as threads:
            assert set(threads.map(race, range(12))) == {200}
        assert first.names() == second.names()
        assert first.guidance() == on(second.get(first.names()[0]).json()["requestedSlice"], 1)
        assert first.put("kept", adaptation(FACTORY, 1, 2)).status_code == 200
        await eventually(lambda: second.states("kept") == ["delivered", "delivered"])
        assert list(nssf.subscriptions) == ["1"]

        # The first dies in the middle of a change. The second undoes it, and follows the NSSF in its place.
        core.fault("drop", target=gpsi(3), times=1)
        with ThreadPoolExecutor() as threads:
            answer = threads.submit(first.put, "kept", adaptation(BROADBAND, 1, 2, 3))
            await eventually(lambda: first.guidance() == on(BROADBAND, 1, 2, 3))
            first.process.kill()
            assert isinstance(answer.exception(), httpx.TransportError)
        await eventually(lambda: second.guidance() == on(FACTORY, 1, 2))
        await eventually(lambda: list(nssf.subscriptions) == ["2"])

        # The database dies in the middle of another.
        core.fault("stall", target=gpsi(4), times=1)
        with ThreadPoolExecutor() as threads:
            answer = threads.submit(second.put, "lost", adaptation(FACTORY, 4, 5))
            await eventually(lambda: second.guidance() == on(FACTORY, 1, 2, 5))
            postgres.crash()
            try:
                core.mend()
                assert (
                    refusal(answer.result())
                    == refusal(second.put("x", adaptation(FACTORY, 6)))
                    == (503, "SYSTEM_FAILURE")
                )
                assert second.get("kept").json()["requestedSlice"] == FACTORY
            finally:
                postgres.start()
        await eventually(lambda: second.guidance() == on(FACTORY, 1, 2))
        assert len(second.names()) == 13
        await eventually(lambda: second.put("after", adaptation(FACTORY, 6)).status_code == 200)
        assert await nssf.notify(disabled(FACTORY, BROADBAND)) == 204
        await eventually(lambda: second.guidance() == on(BROADBAND, 1, 2, 6))
        second.process.kill()


async def test_a_copied_store_goes_on_where_it_was_under_a_new_url(start, lab, postgres_url):
    old = start()
    old.put("one", adaptation(FACTORY, 1))
    [before] = old.subscriptions()
    assert old.process.stop() == 0
    assert run("snsce", "copy-store", lab.folder / old.settings["store"], postgres_url).returncode == 0
    new = start(store=postgres_url, url=(url := f"{lab.core.url}/proxy"))
    assert new.names() == ["one"]
    await eventually(lambda: new.subscriptions()[0]["notificationDestination"].startswith(url))
    assert [entry["self"] for entry in new.subscriptions()] == [before["self"]]


async def test_replicas_share_the_fleet_and_one_at_a_time_sends_webhooks(start, lab, postgres_url):
    first = start(store=postgres_url)
    second = start(store=postgres_url)
    added = {"addUes": [{"id": "robot-7", "gpsi": "msisdn-15550200007"}]}
    lab.http.post(f"{first.admin}/admin/v1/services/robots/fleet", json=added).raise_for_status()
    with MockNf() as receiver:

        def told():
            return [body["ues"][0]["state"] for body in receiver.bodies()]

        assert second.put("one", adaptation(FACTORY, 7, notifUri=receiver.url)).status_code == 200
        await eventually(lambda: "delivered" in told())
        await eventually(lambda: first.metric("snsce_webhooks_total") + second.metric("snsce_webhooks_total"))
        leader, other = sorted((first, second), key=lambda server: -server.metric("snsce_webhooks_total"))
        assert (told().count("delivered"), other.metric("snsce_webhooks_total")) == (1, 0)
        leader.process.kill()
        assert other.put("two", adaptation(BROADBAND, 7)).status_code == 200
        await eventually(lambda: told()[-1] == "superseded")


async def test_a_restore_under_a_running_server_brings_the_nef_to_the_restored_state(start, postgres_url, tmp_path):
    server, backup = start(store=postgres_url, nef={"audit": 3600}), tmp_path / "backup.db"
    server.put("kept", adaptation(FACTORY, 1))
    assert run("snsce", "backup", "-c", server.file, backup).returncode == 0
    server.put("later", adaptation(BROADBAND, 1, 2))
    restored = run("snsce", "restore", "-c", server.file, backup)
    assert restored.returncode == 0, restored.stderr
    await eventually(lambda: server.guidance() == on(FACTORY, 1))
    assert server.names() == ["kept"]
