"""The store as a server sees it: typed tables, mirrored in memory and kept current.

Reading costs nothing and works while the database is down. A write holds the database's write lock and
first brings the mirror up to date, so whatever is read inside it is the latest, on every replica.
"""

import asyncio
import contextlib
import logging
import time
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
_PROBE_SECONDS = 1
_PROBE_MARGIN = 64 * 1024  # bytes beyond the failed write's own, for the pages that it would touch

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table(Generic[Row]):
    """Immutable rows by key, stored as JSON. The name and the row's fields are part of the stored format.

    Keep keys under 2,000 bytes, which is what PostgreSQL can index.
    """

    name: str
    row: type[Row]


Changed = Mapping[Table[Any], set[str]]
HISTORY = Table(f"{journal.OWN_PREFIX}history", str)  # by server; each restore of its records writes a new value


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
        # How often this process has found its history replaced, by a restore or by a failover that lost commits.
        self.rewinds = 0
        self._database = database
        self._tables = {table.name: table for table in tables}
        self._servers = sorted({name.partition(".")[0] for name in self._tables})
        self._tables[HISTORY.name] = HISTORY
        self._rows: dict[Table[Any], dict[str, Any]] = {table: {} for table in self._tables.values()}
        self._position: journal.JournalPosition | None = None
        self._can_read = True
        self._failed_write: int | None = None  # its size, until a write succeeds
        self._probed_at = 0.0
        self._rewind_unreported = False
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

    @property
    def available(self) -> bool:
        """Whether the store can be both read and written."""
        return self._can_read and self._failed_write is None

    @property
    def history(self) -> str:
        """Changes with each `restore` command, also one that ran while the server was stopped."""
        return "".join(self._rows[HISTORY].get(server, "") for server in self._servers)

    def rows(self, table: Table[Row]) -> Mapping[str, Row]:
        """A live view: copy it before awaiting in a loop over it, or handing it to a thread."""
        return self._rows[table]

    def watch(self, watcher: Callable[[Changed], Awaitable[None]]) -> None:
        """Calls back with the keys that changed, here or in another process, before any further write.

        A watcher must not write or refresh. If it is interrupted it is called again with the same keys.
        When `rewinds` has risen it is called even if no row differs.
        """
        self._watchers.append(watcher)

    async def refresh(self) -> None:
        """Loads the latest changes now, instead of at the next poll."""
        async with self._exclusive():
            async with self._database.reading() as sql:
                changes = await journal.read(sql, self._position, self._tables)
            await self._load(changes)
            self._can_read = True

    @contextlib.asynccontextmanager
    async def write(self) -> AsyncIterator[Transaction]:
        """All or nothing, and durable when the block ends. It blocks all other writers, so call no peer inside it."""
        write, records = Transaction(), []
        async with self._exclusive():
            try:
                async with self._database.writing() as sql:
                    changes = await journal.read(sql, self._position, self._tables)
                    await self._load(changes)
                    yield write
                    if not write.staged:
                        return
                    records = [
                        journal.JournalRecord(table.name, key, None if row is None else msgspec.json.encode(row))
                        for (table, key), row in write.staged.items()
                    ]
                    position = await journal.append(sql, changes.position, records)
            except StoreUnavailable:
                self._failed_write = sum(len(record.value or b"") for record in records)
                raise
            self._can_read, self._failed_write = True, None
            await self._apply(position, write.staged)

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
            async with asyncio.timeout(_WRITE_WAIT_SECONDS if self._can_read else 1):
                await self._mutex.acquire()
        except TimeoutError:
            raise StoreUnavailable(f"the store {self.name} does not answer in time") from None
        try:
            yield
        except StoreUnavailable:
            self._can_read = False
            raise
        finally:
            self._mutex.release()

    async def _follow(self) -> None:
        await self.refresh()
        if self._failed_write is not None and time.monotonic() - self._probed_at > _PROBE_SECONDS:
            await self._probe()
        await self._database.wait_for_change()

    async def _probe(self) -> None:
        """A full disk can still be read, so only a write as large as the failed one shows that the store is back."""
        async with self._exclusive():
            with contextlib.suppress(StoreUnavailable):
                for size in ((self._failed_write or 0) + _PROBE_MARGIN, 0):
                    async with self._database.writing() as sql:
                        await journal.write_probe(sql, size)
                self._failed_write = None
            self._probed_at = time.monotonic()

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
        rewound = changes.rewound
        if self._position is not None:
            rows = {(table, key): row for (table, key), row in rows.items() if self._rows[table].get(key) != row}
            rewound |= any((HISTORY, server) in rows for server in self._servers)
        if rewound:
            logger.warning("the store %s has gone back to an earlier state, which is now in force", self.name)
            self.rewinds += 1
            self._rewind_unreported = True
        await self._apply(changes.position, rows)

    async def _apply(self, position: journal.JournalPosition, rows: Mapping[tuple[Table[Any], str], Any]) -> None:
        for (table, key), row in rows.items():
            if row is None:
                self._rows[table].pop(key, None)
            else:
                self._rows[table][key] = row
            if table is not HISTORY:
                self._unreported[table].add(key)
        self._position = position
        if self._unreported or self._rewind_unreported:
            for watcher in self._watchers:
                await watcher(dict(self._unreported))
            self._unreported, self._rewind_unreported = defaultdict(set), False
