"""Moves records between stores: to another database, into a backup, and back from one."""

import contextlib
import os
import secrets
import tempfile
from collections.abc import AsyncIterator, Sequence
from pathlib import Path

import msgspec

from shared.errors import Failure
from shared.store import journal
from shared.store.backends import database_at
from shared.store.database import Database, StoreDamaged
from shared.store.journal import JournalRecord
from shared.store.sqlite import SqliteDatabase
from shared.store.store import HISTORY


async def copy_store(source: Path | str, target: Path | str) -> int:
    """The number of records copied. Several servers' stores can go into one target; nothing is overwritten."""
    records = await _records_in(database_at(source))
    async with _opened(destination := database_at(target)), destination.writing() as sql:
        present = await journal.read(sql, None)
        if clashes := _servers(records) & _servers(_live(present.records)):
            raise Failure(f"{destination.name} already holds {min(clashes)} state; copy into an empty database")
        await journal.append(sql, present.position, records)
    return len(records)


async def back_up(server: str, store: Path | str, file: Path) -> int:
    """Writes one server's records to an SQLite file, which appears whole or not at all. Returns their number."""
    records = [record for record in await _records_in(database_at(store)) if _server(record) == server]
    try:
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=f".{file.name}-") as folder:
            async with _opened(draft := SqliteDatabase(Path(folder) / file.name)):
                async with draft.writing() as sql:
                    await journal.append(sql, journal.JournalPosition(0, None), records)
                await draft.fetch("PRAGMA journal_mode = DELETE")  # one file, which also marks it as a backup
            _move_durably(Path(draft.name), file)
    except OSError as error:
        raise Failure(f"cannot write {file}: {error.strerror}") from None
    return len(records)


async def restore(server: str, file: Path, store: Path | str) -> tuple[int, Path | None]:
    """Replaces one server's records in one transaction, so servers may be running.

    Returns the number of records, and where a damaged store was moved to.
    """
    found = await _records_in(SqliteDatabase(file, is_backup=True))
    if found and server not in _servers(found):
        raise Failure(f"{file} holds {min(_servers(found))} state, and no {server} state")
    records = [record for record in found if _server(record) == server]
    try:
        await _replace(server, database_at(store), records)
    except StoreDamaged:
        if not isinstance(store, Path):
            raise
        moved_to = SqliteDatabase(store).move_away()
        await _replace(server, database_at(store), records)
        return len(records), moved_to
    return len(records), None


async def _replace(server: str, database: Database, records: Sequence[JournalRecord]) -> None:
    async with _opened(database), database.writing() as sql:
        present = await journal.read(sql, None)
        changes = {old[:2]: old._replace(value=None) for old in _live(present.records) if _server(old) == server}
        changes |= {record[:2]: record for record in records}
        history = JournalRecord(HISTORY.name, server, msgspec.json.encode(secrets.token_hex(8)))
        await journal.append(sql, present.position, [*changes.values(), history])


async def _records_in(database: Database) -> list[JournalRecord]:
    async with _opened(database, create=False), database.reading() as sql:
        return _live((await journal.read(sql, None)).records)


@contextlib.asynccontextmanager
async def _opened(database: Database, *, create: bool = True) -> AsyncIterator[None]:
    try:
        await database.open(create=create)
        yield
    finally:
        await database.close()


def _move_durably(source: Path, target: Path) -> None:
    source.replace(target)
    folder = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _live(records: Sequence[JournalRecord]) -> list[JournalRecord]:
    return [record for record in records if record.value and not record.kind.startswith(journal.OWN_PREFIX)]


def _servers(records: Sequence[JournalRecord]) -> set[str]:
    return set(map(_server, records))


def _server(record: JournalRecord) -> str:
    return record.kind.partition(".")[0]
