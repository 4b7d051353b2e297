import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.commands import run
from tests.support.nssf import ALL_FEATURES, AVAILABILITY, Nssf, by_tac, refusal, sample_network, supported
from tests.support.queries import AMF, OTHER_AMF
from tests.support.waiting import eventually

TACS = [1, 2, 0x100, 0x200, 0x300]
SLICES = ["1", "1-010203", "2-000001", "3-00000a", "4"]
AMFS = [AMF, OTHER_AMF, "cccccccc-0000-4000-8000-000000000003"]
DATA = "authorizedNssaiAvailabilityData"


async def test_sigkill_loses_no_write_and_no_notification(tmp_path, store_location, peer):
    with Nssf(tmp_path, store=store_location) as nssf:
        location = nssf.subscribe(peer.url, 0x300).headers["location"]
        peer.stop()
        nssf.switch("disable", "vehicles")
        assert nssf.report({0x300: ["1"]}).status_code == 200
        nssf.kill()
        peer.start()
        nssf.start()
        assert by_tac((await eventually(peer.bodies))[0]) == {0x300: ["1"]}
        assert nssf.allowed(0x300, "1", "1-010203")["rejected_ta"] == ["1-010203"]
        assert nssf.allowed(1, "4") == {}
        assert nssf.http.delete(location).status_code == 204


async def random_change(nssf, chance):
    amf, kind = chance.choice(AMFS), chance.random()
    if kind < 0.35:
        nssf.report({tac: chance.sample(SLICES, 2) for tac in chance.sample(TACS, 2)}, amf)
    elif kind < 0.55:
        item = supported(chance.choice(TACS), chance.choice(SLICES))
        nssf.patch(f"{AVAILABILITY}/{amf}", {"op": "add", "path": "/supportedNssaiAvailabilityData/-", "value": item})
    elif kind < 0.7:
        nssf.http.delete(f"{AVAILABILITY}/{amf}")
    elif kind < 0.9:
        nssf.switch(chance.choice(["disable", "enable", "enable"]), chance.choice(list(nssf.network["slices"])))
    else:
        nssf.network["slices"]["vehicles"]["areas"] = chance.sample(["city", "plant", "port"], 2)
        await nssf.reload()


def is_up_to_date(nssf, peer, path, subscription, first):
    fresh = nssf.subscribe(f"{peer.url}/probe", *subscription[0], **subscription[1])
    nssf.http.delete(fresh.headers["location"])
    return [first, *peer.bodies(path)][-1].get(DATA, []) == fresh.json().get(DATA, [])


@pytest.mark.parametrize("seed", [1, 2])
async def test_the_last_notification_is_what_a_new_subscriber_gets(tmp_path, peer, seed):
    chance, faults = random.Random(seed), random.Random(seed)
    peer.answer = lambda _: 503 if faults.random() < 0.15 else 204
    subscriptions = {
        "/a": (TACS, {"supportedFeatures": "4"}),
        "/b": (TACS[2:], {"supportedFeatures": ALL_FEATURES}),
        "/c": ([], {"supportedFeatures": ALL_FEATURES, "amfSetId": "001-01-02-002", "allAmfSetTaiInd": True}),
    }
    with Nssf(tmp_path, workers=seed) as nssf:
        firsts = {
            path: nssf.subscribe(peer.url + path, *tacs, **more).json() for path, (tacs, more) in subscriptions.items()
        }
        for _ in range(8):
            for _ in range(chance.randint(1, 12)):
                await random_change(nssf, chance)
            await eventually(
                lambda: all(
                    is_up_to_date(nssf, peer, path, subscriptions[path], firsts[path]) for path in subscriptions
                )
            )
        assert all(peer.bodies(path) for path in subscriptions)


async def test_replicas_outlast_one_being_killed_and_the_database_restarting(tmp_path, postgres, postgres_url, peer):
    with Nssf(tmp_path / "a", store=postgres_url) as first, Nssf(tmp_path / "b", store=postgres_url) as second:
        second.subscribe(peer.url, *range(0x300, 0x320))
        written = {}

        def write(replica, number):
            amf = f"cccccccc-0000-4000-8000-{number:012}"
            response = replica.report({0x300 + number: ["1"]}, amf, amfSetId="001-01-02-001")
            if response.status_code == 200:
                written[amf] = 0x300 + number
            return response

        for number in range(10):
            assert write((first, second)[number % 2], number).status_code == 200
        first.kill()  # it started first, and so it is the one that notifies
        assert write(second, 10).status_code == 200
        await eventually(lambda: peer.bodies() and by_tac(peer.bodies()[-1])[0x30A] == ["1"])

        postgres.crash()
        try:
            assert refusal(write(second, 11)) == (503, "SYSTEM_FAILURE")
            assert second.allowed(0x30A, "1", "1-010203")["rejected_ta"] == ["1-010203"]
        finally:
            postgres.start()
        await eventually(lambda: write(second, 12).status_code == 200)
        first.start()
        assert write(first, 13).status_code == 200

        expected = {tac: ["1"] if tac in written.values() else ["1", "1-010203"] for tac in range(0x300, 0x320)}
        await eventually(lambda: by_tac(peer.bodies()[-1]) == expected)
        for replica in (first, second):
            await eventually(lambda replica=replica: {amf["id"] for amf in replica.status()["amfs"]} == written.keys())


def test_a_store_of_release_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "nssf.db")) as database:
        database.executescript(Path(__file__).with_name("store-1.sql").read_text())
    network = sample_network()
    # Without a second instance the slice would now be out of service, which release 1 did not notify.
    network["slices"]["video"]["instances"].append({"id": "video-2", "nrf": "http://127.0.0.10:7777"})
    with Nssf(tmp_path, network) as nssf:
        status = nssf.status()
        assert [(amf["id"], amf["slices"]) for amf in status["amfs"]] == [(AMF, ["broadband", "sensors"])]
        assert [each["name"] for each in status["slices"] if each["state"] == "disabled"] == ["factory"]
        assert status["slices"][1]["instances"][0]["disabled"]
        [subscription] = status["subscriptions"]
        assert (len(subscription["events"]), subscription["state"]) == (4, "current")
        assert subscription["delivered"]
        assert nssf.select(tac="000001", pdu={"snssai": "4"}).status_code == 403


def test_a_damaged_record_stops_the_start_and_is_left_alone(tmp_path):
    with Nssf(tmp_path) as nssf:
        nssf.report({1: ["1"]})
    with closing(sqlite3.connect(tmp_path / "nssf.db")) as database, database:
        database.execute("UPDATE sliceplane_records SET value = CAST(replace(value, 'tai', 'tea') AS BLOB)")
    done = run("nssf", "serve", "-c", nssf.path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert f"damaged: the record {AMF}" in done.stderr
