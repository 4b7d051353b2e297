"""The store as a server sees it: typed tables, mirrored in memory and kept current.

Reading costs nothing and works while the database is down. A write holds the database's write lock and
first brings the mirror up to date, so whatever is read inside it is the latest, on every replica.
"""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import msgspec

from shared.running import background, forever
from shared.store import journal
from shared.store.backends import database_at
from shared.store.database import Database, StoreUnavailable

Row = TypeVar("Row")
_WRITE_WAIT_SECONDS = 30


@dataclass(frozen=True)
class Table(Generic[Row]):
    """Immutable rows by key, stored as JSON. The name and the row's fields are part of the stored format.

    Keep keys under 2,000 bytes, which is what PostgreSQL can index.
    """

    name: str
    row: type[Row]


Changed = Mapping[Table[Any], set[str]]


class Transaction:
    """The changes of one transaction. They show in `Store.rows` once it has ended."""

    def __init__(self) -> None:
        self.staged: dict[tuple[Table[Any], str], Any] = {}

    def put(self, table: Table[Row], key: str, row: Row) -> None:
        self.staged[table, key] = row

    def delete(self, table: Table[Any], key: str) -> None:
        self.staged[table, key] = None


class Store:
    """Typed tables in a database, mirrored in memory."""

    def __init__(self, database: Database, tables: Iterable[Table[Any]]) -> None:
        self.name = database.name
        self.available = True
        self._database = database
        self._tables = {table.name: table for table in tables}
        self._rows: dict[Table[Any], dict[str, Any]] = {table: {} for table in self._tables.values()}
        self._revision: int | None = None
        self._watchers: list[Callable[[Changed], Awaitable[None]]] = []
        self._unreported: defaultdict[Table[Any], set[str]] = defaultdict(set)
        self._mutex = asyncio.Lock()
        self._local_locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    @classmethod
    @contextlib.asynccontextmanager
    async def open(cls, location: Path | str, tables: Iterable[Table[Any]]) -> AsyncIterator[Self]:
        database = database_at(location)
        try:
            await database.open()
            store = cls(database, tables)
            await store.refresh()
            async with background(forever("following the store", store._follow)):
                yield store
        finally:
            await database.close()

    def rows(self, table: Table[Row]) -> Mapping[str, Row]:
        """A live view: copy it before awaiting in a loop over it, or handing it to a thread."""
        return self._rows[table]

    def watch(self, watcher: Callable[[Changed], Awaitable[None]]) -> None:
        """Calls back with the keys that changed, here or in another process, before any further write.

        A watcher must not write or refresh. If it is interrupted it is called again with the same keys.
        """
        self._watchers.append(watcher)

    async def refresh(self) -> None:
        """Loads the latest changes now, instead of at the next poll."""
        async with self._exclusive():
            async with self._database.reading() as sql:
                changes = await journal.read(sql, self._revision, self._tables)
            await self._load(changes)

    @contextlib.asynccontextmanager
    async def write(self) -> AsyncIterator[Transaction]:
        """All or nothing, and durable when the block ends. It blocks all other writers, so call no peer inside it."""
        write = Transaction()
        async with self._exclusive():
            async with self._database.writing() as sql:
                changes = await journal.read(sql, self._revision, self._tables)
                await self._load(changes)
                yield write
                if not write.staged:
                    return
                records = [
                    journal.JournalRecord(table.name, key, None if row is None else msgspec.json.encode(row))
                    for (table, key), row in write.staged.items()
                ]
                await journal.append(sql, changes.revision + 1, records)
            await self._apply(changes.revision + 1, write.staged)

    @contextlib.asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        """A lock among all tasks, workers and replicas. The mirror is refreshed once it is acquired.

        It is freed when the holder dies. If it is lost, the block is interrupted with StoreUnavailable.
        Names must come from a bounded set.
        """
        async with self._local_locks[name], self._database.lock(name):
            await self.refresh()
            yield

    @contextlib.asynccontextmanager
    async def _exclusive(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(_WRITE_WAIT_SECONDS if self.available else 1):
                await self._mutex.acquire()
        except TimeoutError:
            raise StoreUnavailable(f"the store {self.name} does not answer in time") from None
        try:
            yield
        except StoreUnavailable:
            self.available = False
            raise
        else:
            self.available = True
        finally:
            self._mutex.release()

    async def _follow(self) -> None:
        await self.refresh()
        await self._database.wait_for_change()

    async def _load(self, changes: journal.ChangeSet) -> None:
        rows: dict[tuple[Table[Any], str], Any] = {}
        if changes.complete:
            rows = {(table, key): None for table, known in self._rows.items() for key in known}
        for kind, key, value in changes.records:
            table = self._tables[kind]
            try:
                rows[table, key] = None if value is None else msgspec.json.decode(value, type=table.row)
            except (msgspec.DecodeError, UnicodeError, TypeError) as error:
                raise StoreUnavailable(
                    f"the store {self.name} is damaged: {kind} {key!r} cannot be read ({error}); "
                    "restore it from a backup"
                ) from None
        await self._apply(changes.revision, rows)

    async def _apply(self, revision: int, rows: Mapping[tuple[Table[Any], str], Any]) -> None:
        for (table, key), row in rows.items():
            if row is None:
                self._rows[table].pop(key, None)
            else:
                self._rows[table][key] = row
            self._unreported[table].add(key)
        self._revision = revision
        if self._unreported:
            for watcher in self._watchers:
                await watcher(dict(self._unreported))
            self._unreported = defaultdict(set)
