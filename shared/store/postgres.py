"""PostgreSQL, which replicas share: LISTEN/NOTIFY announces changes, and advisory locks order the work."""

import asyncio
import contextlib
import hashlib
import re
from collections.abc import AsyncIterator, Awaitable, Iterator, Sequence
from typing import Any, TypeVar

import asyncpg

from shared.running import background, wait_for_event
from shared.store import migrations
from shared.store.database import Sql, StoreUnavailable

Result = TypeVar("Result")
_CHANNEL = "sliceplane"
_CONNECT_SECONDS = 3
_STATEMENT_SECONDS = 10
_IDLE_CONNECTIONS = 4
_PING_SECONDS = 1
# How long the database waits for a replica that has frozen or lost its network before it frees its lock.
_LEASE_SECONDS = 10
_FAILURES = (asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError, OSError)


class _Session:
    """One connection, whose failures are StoreUnavailable."""

    def __init__(self, connection: "asyncpg.Connection[Any]", store: str) -> None:
        self.connection = connection
        self._store = store

    async def fetch(self, statement: str, *arguments: object) -> Sequence[Any]:
        return await self.attempt(self.connection.fetch(statement, *arguments))

    async def executemany(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        await self.attempt(self.connection.executemany(statement, rows))

    async def execute(self, script: str, seconds: float = _STATEMENT_SECONDS) -> None:
        await self.attempt(self.connection.execute(script, timeout=seconds))

    async def attempt(self, call: Awaitable[Result]) -> Result:
        with _translated(self._store):
            return await call


@contextlib.contextmanager
def _translated(store: str) -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        reason = str(error).partition("\n")[0] or "no answer in time"
        raise StoreUnavailable(f"the store {store} is not available: {reason}") from error


class PostgresDatabase:
    """A store in PostgreSQL."""

    def __init__(self, url: str) -> None:
        self.name = re.sub(r"(?<=//).*@|\?.*", "", url)
        self._url = url
        self._idle: list[_Session] = []
        self._listener: _Session | None = None
        self._changed = asyncio.Event()

    async def open(self) -> None:
        async with self._transaction(f"BEGIN; SELECT pg_advisory_xact_lock({_lock_key('migrations')})") as sql:
            await sql.execute("CREATE TABLE IF NOT EXISTS sliceplane_format (version INTEGER NOT NULL)")
            [(version,)] = await sql.fetch("SELECT coalesce(max(version), 0) FROM sliceplane_format")
            if statements := migrations.statements_after(version, self.name):
                await sql.execute(";".join(statements))
                await sql.fetch("INSERT INTO sliceplane_format VALUES ($1)", migrations.VERSION)

    async def close(self) -> None:
        for session in filter(None, [*self._idle, self._listener]):
            session.connection.terminate()
        self._idle.clear()

    def reading(self) -> contextlib.AbstractAsyncContextManager[Sql]:
        return self._transaction("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def writing(self) -> contextlib.AbstractAsyncContextManager[Sql]:
        # EXCLUSIVE lets readers through. The notification goes out at the commit.
        return self._transaction(
            "BEGIN ISOLATION LEVEL READ COMMITTED; LOCK sliceplane_head IN EXCLUSIVE MODE; "
            f"SET LOCAL idle_in_transaction_session_timeout = '{3 * _LEASE_SECONDS}s'; NOTIFY {_CHANNEL}"
        )

    async def wait_for_change(self) -> None:
        if self._listener is None or self._listener.connection.is_closed():
            listener = await self._connect()
            try:
                await listener.attempt(listener.connection.add_listener(_CHANNEL, lambda *_: self._changed.set()))
            except BaseException:
                listener.connection.terminate()
                raise
            self._listener = listener
            return  # notifications sent while nobody listened are lost
        await wait_for_event(self._changed, 0.5)

    @contextlib.asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        key, queue_key = _lock_key(name), _lock_key(f"next for {name}")
        async with self._session() as session:
            if session.connection.get_server_version().major >= 14:
                await session.execute(f"SET idle_session_timeout = '{_LEASE_SECONDS}s'")
            # A waiter holds the queue lock, so that a busy holder cannot take the lock again before it.
            for wanted in (queue_key, key):
                while not (await session.fetch("SELECT pg_try_advisory_lock($1)", wanted))[0][0]:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
            await session.fetch("SELECT pg_advisory_unlock($1)", queue_key)
            async with self._while_connected(session):
                yield
            # The work is done; if this fails the connection is gone, and the lock with it.
            try:
                await session.execute(f"SELECT pg_advisory_unlock({key}); RESET ALL")
            except StoreUnavailable:
                session.connection.terminate()

    @contextlib.asynccontextmanager
    async def _while_connected(self, session: _Session) -> AsyncIterator[None]:
        """Interrupts the block when the session is lost, since another replica may then take its lock."""
        lease = asyncio.timeout(None)

        async def ping() -> None:
            with contextlib.suppress(StoreUnavailable):
                while True:
                    await asyncio.sleep(_PING_SECONDS)
                    await session.execute("SELECT 1", _LEASE_SECONDS / 2)
            lease.reschedule(0)

        try:
            async with lease, background(ping()):
                yield
        except TimeoutError:
            if not lease.expired():
                raise
            raise StoreUnavailable(f"the store {self.name} is not available: a lock was lost") from None

    @contextlib.asynccontextmanager
    async def _transaction(self, begin: str) -> AsyncIterator[_Session]:
        async with self._session() as session:
            await session.execute(begin)
            yield session  # on an error the connection is dropped, which rolls back
            await session.execute("COMMIT")

    @contextlib.asynccontextmanager
    async def _session(self) -> AsyncIterator[_Session]:
        """Not asyncpg's pool: that waits on a dead server to reset a connection, where we must drop it at once."""
        self._idle = [session for session in self._idle if not session.connection.is_closed()]
        session = self._idle.pop() if self._idle else await self._connect()
        try:
            yield session
        except BaseException:
            session.connection.terminate()
            raise
        if len(self._idle) < _IDLE_CONNECTIONS:
            self._idle.append(session)
        else:
            session.connection.terminate()

    async def _connect(self) -> _Session:
        try:
            with _translated(self.name):
                connection = await asyncpg.connect(
                    self._url,
                    timeout=_CONNECT_SECONDS,
                    command_timeout=_STATEMENT_SECONDS,
                    server_settings={"application_name": "sliceplane"},
                )
        except ValueError:
            raise StoreUnavailable(f"the store {self.name} is not a valid PostgreSQL URL") from None
        return _Session(connection, self.name)


def _lock_key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"sliceplane {name}".encode()).digest()[:7])
