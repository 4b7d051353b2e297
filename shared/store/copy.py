"""Copies one store into another, as when moving from SQLite to PostgreSQL."""

import contextlib
from pathlib import Path

from shared.errors import Failure
from shared.store import journal
from shared.store.backends import database_at


async def copy_store(source: Path | str, target: Path | str) -> int:
    """The number of records copied. Both servers' stores can go into one target; nothing is overwritten."""
    if isinstance(source, Path) and not source.is_file():  # noqa: ASYNC240
        raise Failure(f"there is no store at {source}")
    async with contextlib.AsyncExitStack() as stack:
        origin, destination = database_at(source), database_at(target)
        for database in (origin, destination):
            stack.push_async_callback(database.close)
            await database.open()
        async with origin.reading() as sql:
            records = [record for record in (await journal.read(sql, None)).records if record.value]
        async with destination.writing() as sql:
            present = await journal.read(sql, None)
            servers = {_server(record) for record in records}
            if clashes := servers & {_server(record) for record in present.records if record.value}:
                raise Failure(f"{destination.name} already holds {min(clashes)} state; copy into an empty database")
            await journal.append(sql, present.revision + 1, records)
    return len(records)


def _server(record: journal.JournalRecord) -> str:
    return record.kind.partition(".")[0]
