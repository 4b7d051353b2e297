import asyncio
import contextlib
import sqlite3

import pytest

from shared.errors import Failure
from shared.store import StoreUnavailable, journal
from shared.store.transfer import copy_store
from tests.support.notes import NOTES, Note, opened, put, refusal
from tests.support.postgres import query
from tests.support.waiting import eventually


async def test_rows_survive_reopening_whatever_their_keys(store_location):
    keys = ["a", "'; DROP TABLE sliceplane_records; --", "\0", "é/$1", "007", "", "{0}%s\\"]
    async with opened(store_location) as store:
        for count, key in enumerate([*keys, "gone"]):
            await put(store, key, count)
        async with store.write() as write:
            write.delete(NOTES, "gone")
    async with opened(store_location) as store:
        assert store.rows(NOTES) == {key: Note(count) for count, key in enumerate(keys)}


async def test_a_failed_write_changes_nothing(store_location):
    async with opened(store_location) as store:
        with pytest.raises(ZeroDivisionError):
            async with store.write() as write:
                write.put(NOTES, "a", Note(1))
                write.put(NOTES, "b", Note(1 // 0))
        await put(store, "c", 3)
        assert store.rows(NOTES) == {"c": Note(3)}


async def test_writers_in_two_stores_never_lose_an_update(store_location):
    async def increment(store):
        async with store.write() as write:
            write.put(NOTES, "n", Note(store.rows(NOTES).get("n", Note(0)).count + 1))

    async with opened(store_location) as one, opened(store_location) as other:
        await asyncio.gather(*(increment(store) for store in [one, other] * 20))
        await eventually(lambda: one.rows(NOTES) == other.rows(NOTES) == {"n": Note(40)})


async def test_a_watcher_hears_of_another_stores_write(store_location):
    heard = []

    async def watcher(changed):
        heard.append(changed)

    async with opened(store_location) as one, opened(store_location) as other:
        other.watch(watcher)
        await put(one, "a", 1)
        assert await eventually(lambda: heard) == [{NOTES: {"a"}}]


async def test_a_reader_behind_the_pruned_markers_still_sees_the_deletion(store_location, monkeypatch):
    monkeypatch.setattr(journal, "TOMBSTONES_KEPT", 2)
    async with opened(store_location) as one, opened(store_location) as behind:
        await put(one, "a", 1)
        await behind.refresh()
        async with behind._mutex:
            async with one.write() as write:
                write.delete(NOTES, "a")
            for count in range(6):
                await put(one, "b", count)
        await behind.refresh()
        assert (behind.rows(NOTES), behind.rewinds) == ({"b": Note(5)}, 0)


async def test_a_lock_has_one_holder(store_location):
    inside, most = 0, 0

    async def hold(store):
        nonlocal inside, most
        async with store.lock("turn"):
            inside += 1
            most = max(most, inside)
            await asyncio.sleep(0.02)
            inside -= 1

    async with opened(store_location) as one, opened(store_location) as other:
        await asyncio.gather(*(hold(store) for store in [one, other] * 3))
    assert most == 1


async def test_a_busy_replica_does_not_take_a_lock_again_before_one_that_waits(postgres_url):
    order = []

    async def take(store, name):
        async with store.lock("turn"):
            order.append(name)

    async with opened(postgres_url) as busy, opened(postgres_url) as patient:
        async with busy.lock("turn"):
            waiting = asyncio.create_task(take(patient, "patient"))
            held = "SELECT count(*) = 2 FROM pg_locks WHERE locktype = 'advisory'"
            await eventually(lambda: query(postgres_url, held)[0][0])
        await take(busy, "busy")
        await waiting
    assert order == ["patient", "busy"]


async def test_while_postgres_is_down_reads_go_on_and_locks_are_lost(postgres, postgres_url):
    async with opened(postgres_url) as store:
        await put(store, "a", 1)
        try:
            with pytest.raises(StoreUnavailable, match="a lock was lost"):
                async with store.lock("turn"):
                    postgres.crash()
                    await asyncio.sleep(30)
            with pytest.raises(StoreUnavailable):
                await put(store, "b", 2)
            assert store.rows(NOTES) == {"a": Note(1)}
        finally:
            postgres.start()
        async with opened(postgres_url) as other:
            await put(other, "c", 3)
        await eventually(lambda: store.rows(NOTES) == {"a": Note(1), "c": Note(3)})


@pytest.mark.parametrize(
    ("script", "reason"),
    [("PRAGMA user_version = 99", "from a newer release"), ("CREATE TABLE theirs (x)", "another program's")],
)
async def test_a_store_that_is_not_ours_is_refused_untouched(tmp_path, script, reason):
    path = tmp_path / "state.db"
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    before = path.read_bytes()
    assert reason in await refusal(path)
    assert path.read_bytes() == before


async def test_a_newer_postgres_store_is_refused(postgres_url):
    async with opened(postgres_url):
        query(postgres_url, "INSERT INTO sliceplane_format VALUES (99)")
    assert "format 99, from a newer release" in await refusal(postgres_url)


@pytest.mark.parametrize("offset", [0, 8192])
async def test_a_damaged_store_is_refused_untouched(tmp_path, offset):
    path = tmp_path / "state.db"
    async with opened(path) as store:
        await put(store, "a", 1)
    damaged = bytearray(path.read_bytes())
    damaged[offset : offset + 200] = b"\xff" * 200
    path.write_bytes(damaged)
    assert "is damaged" in await refusal(path)
    assert path.read_bytes() == damaged


async def test_copying_into_postgres_keeps_everything_and_overwrites_nothing(tmp_path, postgres_url):
    async with opened(tmp_path / "state.db") as store:
        await put(store, "a", 1)
        await put(store, "b", 2)
    assert await copy_store(tmp_path / "state.db", postgres_url) == 2
    async with opened(postgres_url) as store:
        assert store.rows(NOTES) == {"a": Note(1), "b": Note(2)}
    with pytest.raises(Failure, match="already holds"):
        await copy_store(tmp_path / "state.db", postgres_url)
