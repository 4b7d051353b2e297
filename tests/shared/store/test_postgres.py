"""What a real PostgreSQL does to its clients: failovers, restores, silent hosts, frozen replicas and plain roles."""

import asyncio
import contextlib
import signal
import socket
import sqlite3
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest

from shared.settings import parse_store
from shared.store import StoreUnavailable
from shared.store.postgres.url import parse_postgres_url
from shared.store.transfer import back_up
from testbed.processes import free_address
from tests.support.notes import NOTES, counts, opened, put, refusal
from tests.support.nssf import Nssf
from tests.support.postgres import Postgres, query
from tests.support.snsce import FACTORY, Lab, adaptation, on
from tests.support.waiting import PATIENCE, eventually


async def put_when_possible(store, key, count):
    async def attempt():
        with contextlib.suppress(StoreUnavailable):
            return not await put(store, key, count)

    await eventually(attempt)


@pytest.mark.parametrize("later_writes", [1, 3])
async def test_replicas_agree_after_a_failover_that_loses_the_last_commit(later_writes):
    with Postgres() as primary, Postgres(primary) as standby:
        url = f"postgresql://postgres@{primary.address},{standby.address}/postgres"
        async with opened(url) as writer, opened(url) as late:
            await put(writer, "kept", 1)
            [(position,)] = query(url, "SELECT pg_current_wal_lsn()::text")
            replayed = f"SELECT pg_last_wal_replay_lsn() >= '{position}'"
            await eventually(lambda: query(f"postgresql://postgres@{standby.address}", replayed)[0][0])
            standby.crash()
            await put(writer, "lost", 2)
            await late.refresh()
            async with late._mutex:  # it next looks when the new primary has used the lost revision again
                primary.crash()
                standby.start()
                standby.promote()
                for count in range(later_writes):
                    await put_when_possible(writer, "new", count)
            await eventually(lambda: counts(late) == counts(writer) == {"kept": 1, "new": later_writes - 1})
            assert (writer.rewinds, late.rewinds) == (1, 1)


async def test_pg_restore_under_a_running_store(postgres, postgres_url):
    heard = []

    async def watcher(changed):
        heard.append(changed)

    async with opened(postgres_url) as store:
        await put(store, "kept", 1)
        dump, kept = postgres.client("pg_dump", "-Fc", postgres_url), store.rows(NOTES)["kept"]
        store.watch(watcher)
        for number, options in enumerate([[], ["--single-transaction"]], 1):
            await put_when_possible(store, "later", 2)
            heard.clear()
            await asyncio.to_thread(postgres.client, "pg_restore", "--clean", *options, "-d", postgres_url, given=dump)
            await eventually(lambda number=number: store.rewinds == number and store.available)
            assert (heard, counts(store)) == ([{NOTES: {"later"}}], {"kept": 1})
            assert store.rows(NOTES)["kept"] is kept


def steps_of(dump):
    """A plain dump, cut before each statement that changes something."""
    steps = [""]
    for line in dump.decode().splitlines(keepends=True):
        if line.startswith(("DROP", "CREATE", "ALTER TABLE ONLY", "COPY", "INSERT")):
            steps.append("")
        steps[-1] += "" if line.startswith(("\\restrict", "\\unrestrict")) else line
    return steps[1:]


@pytest.mark.parametrize("options", [["--clean"], ["--clean", "--inserts"], ["--data-only"]])
async def test_at_every_step_of_a_restore_the_store_is_whole_or_unavailable(postgres, postgres_url, options):
    async with opened(postgres_url) as store:
        for count in range(3):
            await put(store, f"kept {count}", count)
        dumped, steps = counts(store), steps_of(postgres.client("pg_dump", *options, postgres_url))
        await put(store, "later", 9)
        before, refused = counts(store), 0
        if "--data-only" in options:
            steps.insert(0, "TRUNCATE sliceplane_records, sliceplane_head, sliceplane_format")
        for step in steps:
            await asyncio.to_thread(postgres.client, "psql", "-v", "ON_ERROR_STOP=1", postgres_url, given=step.encode())
            try:
                async with store.lock("work"):
                    assert counts(store) in (before, dumped)
            except StoreUnavailable:
                refused += 1
                assert (store.available, counts(store)) == (False, before)
                with pytest.raises(StoreUnavailable, match="is not whole"):
                    await put(store, "meanwhile", 0)
                if query(postgres_url, "SELECT to_regclass('sliceplane_format')") != [(None,)]:
                    assert "is not whole" in await refusal(postgres_url)
        assert refused >= len(steps) - 3 > 0
        await eventually(lambda: store.available)
        assert counts(store) == dumped


async def test_a_slow_restore_withdraws_no_guidance(postgres, postgres_url, tmp_path):
    with Lab(tmp_path) as lab:
        server = lab.server(store=postgres_url, nef={"audit": 0.2})
        server.put("a", adaptation(FACTORY, 1, 2)).raise_for_status()
        steps = steps_of(postgres.client("pg_dump", "--clean", postgres_url))
        rows = next(index for index, step in enumerate(steps) if step.startswith("COPY public.sliceplane_records"))
        lab.core.changes()
        postgres.client("psql", postgres_url, given="".join(steps[:rows]).encode())
        await eventually(lambda: "is not whole" in server.process.output())
        assert server.put("b", adaptation(FACTORY, 3)).status_code == 503
        assert server.names() == ["a"]
        postgres.client("psql", postgres_url, given="".join(steps[rows:]).encode())
        await eventually(lambda: server.put("b", adaptation(FACTORY, 3)).is_success)
        assert server.guidance() == on(FACTORY, 1, 2, 3)
        assert [call["method"] for call in lab.core.changes()] == ["POST"]


async def test_libpq_parameters_and_a_silent_first_host(postgres, postgres_url):
    database = postgres_url.rpartition("/")[2]
    query(postgres_url, "CREATE SCHEMA slices")
    parameters = "connect_timeout=2&keepalives=1&keepalives_idle=30&sslmode=prefer&search_path=slices"
    with socket.create_server(silent := free_address()):
        async with opened(f"postgresql://postgres@{silent},{postgres.address}/{database}?{parameters}") as store:
            await put(store, "a", 1)
    assert query(postgres_url, "SELECT revision FROM slices.sliceplane_head") == [(1,)]


@pytest.mark.parametrize(
    ("url", "name", "parameters"),
    [
        (
            "postgresql://u:p%40s+@[::1]:5,b/d",
            "postgresql://[::1]:5,b/d",
            {"user": "u", "password": "p@s+", "host": "::1,b", "port": "5,", "dbname": "d"},
        ),
        ("postgres://h?user=a@b&password=p#q", "postgres://h/", {"host": "h", "user": "a@b", "password": "p#q"}),
        ("postgresql://u@h/d@e", "postgresql://h/d@e", {"host": "h", "user": "u", "dbname": "d@e"}),
        ("postgresql:///?host=/run/pg&database=d", "postgresql:///run/pg/d", {"host": "/run/pg", "dbname": "d"}),
        (
            "postgresql://%2Frun%2Fpg/d?ssl=true",
            "postgresql://%2Frun%2Fpg/d",
            {"host": "/run/pg", "dbname": "d", "sslmode": "require"},
        ),
    ],
)
def test_a_url_is_parsed(url, name, parameters):
    assert parse_postgres_url(url) == (name, parameters)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://user:hunter2@127.0.0.1:1/slices?password=hunter2",
        "postgresql://127.0.0.1:1/slices?user=a@b&password=hunter2",
        "postgresql://127.0.0.1:1?user=a@b&password=hunter2&sslpassword=hunter2",
        "postgresql://user:x@hunter2@127.0.0.1:1/slices",
        "postgresql://user:12/hunter2@127.0.0.1:1/slices",
        "postgresql://user:hunter2?x@127.0.0.1:1/slices",
        "postgresql://user:[hunter2%zz#@127.0.0.1:1/slices",
        "postgresql://user:hunter2/slices",
        "postgresql://127.0.0.1:1/slices?password=x&hunter2",
        "postgresql://127.0.0.1:1/slices?sslmode=wrong&password=hunter2",
    ],
)
async def test_no_error_shows_the_password(url):
    message = await refusal(url)
    assert "the store" in message
    assert "hunter2" not in message


@pytest.mark.parametrize("text", ["host=db password=hunter2", "postgresql:/u:hunter2@db/x", "mysql://u:hunter2@db"])
def test_a_mistyped_url_is_not_taken_for_a_file(text):
    with pytest.raises(ValueError, match=r"^is neither a path nor a PostgreSQL URL; write state\.db or [^ ]*$"):
        parse_store(text)


_FREEZES = """
import asyncio, os, signal, sys
from shared.store import StoreUnavailable
from tests.support.notes import NOTES, Note, opened

async def main():
    async with opened(sys.argv[1]) as store:
        try:
            async with store.lock("work"):
                async with store.write() as write:
                    print("frozen", flush=True)
                    os.kill(os.getpid(), signal.SIGSTOP)
                    write.put(NOTES, "stale", Note(0))
        except StoreUnavailable:
            print("refused")

asyncio.run(main())
"""


async def test_a_frozen_replica_loses_its_locks_and_its_write(postgres_url):
    command, root = [sys.executable, "-c", _FREEZES, postgres_url], Path(__file__).parents[3]
    async with opened(postgres_url) as store:
        with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True) as frozen:
            try:
                assert await asyncio.to_thread(frozen.stdout.readline) == "frozen\n"
                await put(store, "a", 1)  # which waits for 9 s at most
                async with asyncio.timeout(PATIENCE), store.lock("work"):
                    pass
            finally:
                frozen.send_signal(signal.SIGCONT)
            assert await asyncio.to_thread(frozen.stdout.read) == "refused\n"
        await store.refresh()
        assert counts(store) == {"a": 1}


async def test_a_long_write_is_not_taken_for_a_frozen_one(postgres_url, monkeypatch):
    monkeypatch.setattr("shared.store.postgres.session.LEASE_SECONDS", 2)
    monkeypatch.setattr("shared.store.postgres.database.PING_SECONDS", 0.1)
    async with opened(postgres_url) as store, store.write() as write:
        await asyncio.sleep(2.5)
        write.delete(NOTES, "a")
    assert query(postgres_url, "SELECT revision FROM sliceplane_head") == [(1,)]


async def test_many_locks_share_a_connection_and_one_that_is_given_up_is_free(postgres_url):
    held = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'"
    async with opened(postgres_url) as store, contextlib.AsyncExitStack() as locks:
        await asyncio.gather(*(locks.enter_async_context(store.lock(f"service {number}")) for number in range(120)))
        await put(store, "a", 1)
        ours = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'sliceplane'"
        assert (query(postgres_url, held), query(postgres_url, ours)) == ([(120,)], [(3,)])
        async with opened(postgres_url) as other:
            waiting = asyncio.create_task(other.lock("service 0").__aenter__())
            await eventually(lambda: query(postgres_url, held) == [(121,)])
            waiting.cancel()
            await eventually(lambda: query(postgres_url, held) == [(120,)])


async def test_a_store_of_release_1_opens_whole_for_a_role_without_create(postgres, postgres_url, tmp_path):
    dump = Path(__file__).with_name("postgres-1.sql").read_bytes()
    postgres.client("psql", "-v", "ON_ERROR_STOP=1", postgres_url, given=dump)
    role = f"writer_{postgres_url.rpartition('/')[2]}"
    query(postgres_url, f'CREATE ROLE "{role}@lab" LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC')
    query(postgres_url, f'GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO "{role}@lab"')
    url = f"{postgres_url.replace('postgres@', '')}?user={role}@lab&password=hunter2"
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        query(url, "CREATE TABLE theirs ()")

    rows = "SELECT kind, key, value FROM sliceplane_records WHERE kind LIKE 'nssf.%' AND value IS NOT NULL"
    await back_up("nssf", url, tmp_path / "backup.db")
    with contextlib.closing(sqlite3.connect(tmp_path / "backup.db")) as backup:
        assert sorted(backup.execute(rows)) == sorted(query(postgres_url, rows))
    with Nssf(tmp_path, store=url) as nssf:
        status = nssf.status()
        assert [each["name"] for each in status["slices"] if each["state"] == "disabled"] == ["factory"]
        assert [amf["slices"] for amf in status["amfs"]] == [["broadband", "sensors"]]
        nssf.switch("enable", "factory")
        assert "hunter2" not in f"{status}{nssf.output()}"
