"""A store that goes back in time leaves every subscriber knowing the truth, and tells none of them anything false."""

import re

from tests.support.commands import run
from tests.support.mock_nf import MockNf
from tests.support.nssf import Nssf
from tests.support.queries import OTHER_AMF, show, snssai
from tests.support.waiting import eventually

WEB, FACTORY, TV = "1", "2-000001", "3"


def network(nrf):
    slices = {"web": WEB, "factory": FACTORY, "tv": TV}
    entries = {name: {"snssai": text, "instances": [{"id": f"{name}-1", "nrf": nrf}]} for name, text in slices.items()}
    return {"plmns": ["001-01"], "slices": entries}


def told(peer, path):
    return [(show(each["snssai"]), each["status"]) for body in peer.bodies(path) for each in body["altNssai"]]


def store_command(nssf, verb, path):
    done = run("nssf", verb, "-c", nssf.path, path)
    assert done.returncode == 0, done.stderr


async def test_a_restore_under_running_servers(tmp_path, store_location, peer):
    served = {WEB, FACTORY}
    healing = {"interval": 0.1, "timeout": 5, "recover_after": 0.2}
    with (
        MockNf(lambda _: (200, {"nfInstances": [{"sNssais": [snssai(each)]} for each in served]})) as nrf,
        Nssf(tmp_path, network(nrf.url), store=store_location, self_healing=healing, workers=2) as nssf,
    ):
        nssf.follow_replacements(f"{peer.url}/factory", subscribe_info={"snssaiToSubscribe": [snssai(FACTORY)]})
        nssf.follow_replacements(
            f"{peer.url}/tv", subscribe_info={"snssaiToSubscribe": [snssai(TV)], "nfId": OTHER_AMF}
        )
        await eventually(lambda: told(peer, "/tv") and nssf.is_settled())
        store_command(nssf, "backup", tmp_path / "backup.db")
        served.add(TV)
        await eventually(lambda: len(told(peer, "/tv")) == 2)
        nssf.switch("disable", "factory", wait=30)
        await eventually(nssf.is_settled)

        # In the backup the factory is enabled and was never said to be otherwise, and tv is dead.
        store_command(nssf, "restore", tmp_path / "backup.db")
        await eventually(lambda: told(peer, "/factory")[-1] == (FACTORY, "AVAILABLE") and nssf.is_settled())
        assert [each["state"] for each in nssf.status()["slices"]] == ["enabled"] * 3
    assert set(told(peer, "/factory")[1:]) == {(FACTORY, "AVAILABLE")}
    assert set(told(peer, "/tv")[1:]) == {(TV, "AVAILABLE")}
    assert " ERROR " not in nssf.output()


async def test_after_a_restore_with_no_server_running_everything_is_told_again(tmp_path, peer):
    with Nssf(tmp_path, network("http://127.0.0.10:7777")) as nssf:
        nssf.follow_replacements(peer.url)
        nssf.switch("disable", "tv", wait=30)
        store_command(nssf, "backup", tmp_path / "backup.db")
        nssf.switch("disable", "factory", wait=30)
        nssf.stop()
        store_command(nssf, "restore", tmp_path / "backup.db")
        nssf.start()
        await eventually(lambda: len(peer.seen) == 3 and nssf.is_settled())
        assert told(peer, "")[2:] == [(WEB, "AVAILABLE"), (FACTORY, "AVAILABLE"), (TV, "UNAVAILABLE")]

        nssf.stop()
        nssf.start()
        nssf.switch("enable", "tv", wait=30)
        assert told(peer, "")[5:] == [(TV, "AVAILABLE")]


async def test_a_slow_restore_of_postgresql_sends_nothing_until_it_is_whole(tmp_path, postgres, postgres_url, peer):
    with Nssf(tmp_path, network("http://127.0.0.10:7777"), store=postgres_url) as nssf:
        nssf.follow_replacements(peer.url)
        nssf.switch("disable", "tv", wait=30)
        dump = postgres.client("pg_dump", "--clean", postgres_url)
        nssf.switch("disable", "factory", wait=30)

        # The first part leaves the records empty, as if every slice were enabled and nobody subscribed.
        first, rest = re.split(
            rb"(?m)^(?=COPY public.sliceplane_records)", re.sub(rb"(?m)^\\(un)?restrict .*", b"", dump)
        )
        postgres.client("psql", "-v", "ON_ERROR_STOP=1", postgres_url, given=first)
        await eventually(lambda: not nssf.status()["storeAvailable"])
        assert [each["state"] for each in nssf.status()["slices"]] == ["enabled", "disabled", "disabled"]
        postgres.client("psql", "-v", "ON_ERROR_STOP=1", postgres_url, given=rest)
        await eventually(lambda: len(peer.seen) > 2 and nssf.is_settled())
    assert told(peer, "") == [(TV, "UNAVAILABLE"), (FACTORY, "UNAVAILABLE"), (FACTORY, "AVAILABLE")]
