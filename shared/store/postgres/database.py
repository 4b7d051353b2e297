"""A store's transactions in PostgreSQL, and the notices that announce them to other replicas."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import Any

from shared.store import migrations
from shared.store.database import Sql, StoreIncomplete, StoreUnavailable
from shared.store.postgres.locks import AdvisoryLocks, lock_key
from shared.store.postgres.session import PING_SECONDS, PostgresSession
from shared.store.postgres.url import parse_postgres_url

_CHANNEL = "sliceplane"
_POLL_SECONDS = 0.5
# Tables are locked in the order in which a restore drops them, so that we never deadlock with one.
_BEGIN_READING = (
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; LOCK sliceplane_records, sliceplane_head IN ACCESS SHARE MODE"
)
# EXCLUSIVE lets readers through. The notice goes out at the commit.
_BEGIN_WRITING = (
    "BEGIN ISOLATION LEVEL READ COMMITTED; LOCK sliceplane_records IN ROW EXCLUSIVE MODE; "
    f"LOCK sliceplane_head IN EXCLUSIVE MODE; NOTIFY {_CHANNEL}"
)
# A restore drops the primary key first, and adds it again only after the last row.
_HAS_KEY = "SELECT 1 FROM pg_index WHERE indrelid = 'sliceplane_records'::regclass AND indisprimary"
_TABLES = "SELECT to_regclass('sliceplane_format'), to_regclass('sliceplane_head'), to_regclass('sliceplane_records')"


class PostgresDatabase:
    """A store in PostgreSQL. The caller runs one transaction at a time."""

    def __init__(self, url: str) -> None:
        self._url = parse_postgres_url(url)
        self.name = self._url.name
        self._session: PostgresSession | None = None
        self._listener: PostgresSession | None = None
        self._locks = AdvisoryLocks(self._url)

    async def open(self, *, create: bool = True) -> None:
        """Changes no table that is up to date, so a role needs no CREATE to start on one."""
        begin = f"BEGIN; SELECT pg_advisory_xact_lock({lock_key('migrations')}); {_TABLES}"
        async with self._transaction(begin) as (sql, [tables]):
            if any(tables):
                [(version,)] = await sql.fetch("SELECT max(version) FROM sliceplane_format")
                if version is None:
                    raise StoreIncomplete(self.name, "sliceplane_format has no row")
            elif create:
                version = 0
                await sql.fetch("CREATE TABLE sliceplane_format (version INTEGER NOT NULL)")
            else:
                raise StoreUnavailable(f"there is no store in {self.name}")
            if statements := migrations.statements_after(version, self.name):
                await sql.fetch(";".join(statements))
                await sql.fetch("INSERT INTO sliceplane_format VALUES ($1)", migrations.VERSION)

    async def close(self) -> None:
        for session in filter(None, [self._session, self._listener]):
            await session.aclose()
        await self._locks.close()

    def reading(self) -> contextlib.AbstractAsyncContextManager[Sql]:
        return self._on_whole_tables(_BEGIN_READING)

    def writing(self) -> contextlib.AbstractAsyncContextManager[Sql]:
        return self._on_whole_tables(_BEGIN_WRITING)

    async def wait_for_change(self) -> None:
        if self._listener and self._listener.is_open:
            with contextlib.suppress(StoreUnavailable):  # the read that follows tells whether the store is down
                await self._listener.wait_for_notice(_POLL_SECONDS)
        else:
            # This returns at once, since notices that were sent while nobody listened are lost.
            self._listener = await PostgresSession.connect(self._url)
            await self._listener.fetch(f"LISTEN {_CHANNEL}")

    def lock(self, name: str) -> contextlib.AbstractAsyncContextManager[None]:
        return self._locks.hold(name)

    @contextlib.asynccontextmanager
    async def _on_whole_tables(self, begin: str) -> AsyncIterator[Sql]:
        async with self._transaction(f"{begin}; {_HAS_KEY}") as (sql, keys):
            if not keys:
                raise StoreIncomplete(self.name, "sliceplane_records has no primary key")
            yield sql

    @contextlib.asynccontextmanager
    async def _transaction(self, begin: str) -> AsyncIterator[tuple[PostgresSession, Sequence[Any]]]:
        session, rows = await self._begin(begin)
        loop = asyncio.get_running_loop()
        timer: asyncio.TimerHandle

        def ping() -> None:
            """Tells the database that we are busy and not frozen."""
            nonlocal timer
            session.fetch("SELECT 1").cancel()
            timer = loop.call_later(PING_SECONDS, ping)

        timer = loop.call_later(PING_SECONDS, ping)
        try:
            yield session, rows
        except BaseException:
            session.fetch("ROLLBACK").cancel()  # it runs all the same, and before the next transaction
            raise
        finally:
            timer.cancel()
        await session.fetch("COMMIT")

    async def _begin(self, begin: str) -> tuple[PostgresSession, Sequence[Any]]:
        if not (self._session and self._session.is_open):
            if self._listener:
                self._listener.close()  # it may still be connected to a primary that has been replaced
            self._session = await PostgresSession.connect(self._url)
            await self._locks.verify()  # so that after a restart nobody writes under a lock that it has lost
        try:
            return self._session, await self._session.fetch(begin)
        except BaseException:
            self._session.close()
            raise
