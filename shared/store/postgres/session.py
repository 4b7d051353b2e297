"""One connection to PostgreSQL, whose every failure is StoreUnavailable and comes in bounded time."""

import asyncio
import contextlib
import functools
import os
import re
import socket
from collections.abc import Coroutine, Sequence
from typing import Any, Self

import psycopg
from psycopg.adapt import PyFormat, Transformer

from shared.store.database import StoreIncomplete, StoreUnavailable
from shared.store.postgres.url import PostgresUrl

# How long the database waits for a replica that has frozen or lost its network, before it frees that replica's locks.
LEASE_SECONDS = 7
PING_SECONDS = 1
_STATEMENT_SECONDS = 10
_ROWS_PER_STATEMENT = 1000
# The URL and libpq's variables override these.
_DEFAULTS = {"connect_timeout": "3", "target_session_attrs": "read-write", "fallback_application_name": "sliceplane"}
_PLACEHOLDER = re.compile(r"\$([0-9]+)")
_VALUES = re.compile(r"(?<=VALUES )\([^)]*\)")


class PostgresSession:
    """Runs statements in the order in which they are given. Cancelling a caller does not interrupt its statement.

    Each statement is sent as one message, with its arguments quoted by libpq. The database's timeout for an idle
    transaction then also covers a replica that freezes halfway through sending.
    """

    def __init__(self, connection: psycopg.AsyncConnection[Any], name: str) -> None:
        self.name = name
        self.is_open = True
        self.server_version = connection.info.server_version
        self._connection = connection
        self._quoting = Transformer(connection)
        self._running: set[asyncio.Task[Any]] = set()

    @classmethod
    async def connect(cls, url: PostgresUrl) -> Self:
        known = {option.keyword.decode(): option.envvar for option in psycopg.pq.Conninfo.get_defaults()}
        given: dict[str, Any] = {
            key: value for key, value in _DEFAULTS.items() if not os.environb.get(known[key] or b"")
        }
        given |= {key: value for key, value in url.parameters.items() if key in known} | {"client_encoding": "utf8"}
        try:
            session = cls(await psycopg.AsyncConnection.connect(autocommit=True, **given), url.name)
        except (psycopg.Error, OSError, UnicodeError) as error:
            raise _unavailable(url.name, error) from None
        # Any other parameter is a setting of the session, such as search_path.
        settings = {key: value for key, value in url.parameters.items() if key not in known} | {
            "idle_in_transaction_session_timeout": f"{LEASE_SECONDS}s",
            "tcp_user_timeout": f"{LEASE_SECONDS}s",  # for a replica that freezes while it is sent many rows
            "lock_timeout": f"{_STATEMENT_SECONDS - 1}s",  # or the statements that we gave up on would pile up
        }
        calls = ", ".join(session._bound("set_config($1, $2, false)", pair) for pair in settings.items())
        try:
            await session.fetch(f"SELECT {calls}")
        except BaseException:
            session.close()
            raise
        return session

    def fetch(
        self, statement: str, *arguments: object, seconds: float = _STATEMENT_SECONDS
    ) -> asyncio.Future[Sequence[Any]]:
        """Starts at once, and gives the rows of the last of the statements."""
        return self._start(self._execute(self._bound(statement, arguments)), seconds)

    async def executemany(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        [values] = _VALUES.findall(statement)
        for start in range(0, len(rows), _ROWS_PER_STATEMENT):
            joined = ",".join(self._bound(values, row) for row in rows[start : start + _ROWS_PER_STATEMENT])
            await self.fetch(statement.replace(values, joined))

    async def wait_for_notice(self, seconds: float) -> None:
        async def wait() -> Sequence[Any]:
            return [notice async for notice in self._connection.notifies(timeout=seconds, stop_after=1)]

        await self._start(wait(), seconds + _STATEMENT_SECONDS)

    def close(self) -> None:
        """Ends the session at once. psycopg would first ask a server that may be dead to cancel the statement."""
        if self.is_open:
            self.is_open = False
            if self._running:
                with contextlib.suppress(OSError, psycopg.Error):
                    borrowed = socket.socket(fileno=self._connection.fileno())
                    try:
                        borrowed.shutdown(socket.SHUT_RDWR)
                    finally:
                        borrowed.detach()
        if not self._running:
            self._connection.pgconn.finish()

    async def aclose(self) -> None:
        self.close()
        if self._running:
            await asyncio.wait(self._running)

    def _bound(self, statement: str, arguments: Sequence[object]) -> str:
        if not arguments:
            return statement
        return _template(statement).format(None, *map(self._literal, arguments))

    def _literal(self, value: object) -> str:
        if isinstance(value, bytes):
            return f"E'\\\\x{value.hex()}'::bytea"
        if value is None or isinstance(value, int):
            return "NULL" if value is None else str(value)
        if not self.is_open:
            raise StoreUnavailable(f"the store {self.name} is not available: the connection was lost")
        return bytes(self._quoting.get_dumper(value, PyFormat.TEXT).quote(value)).decode()

    async def _execute(self, statement: str) -> Sequence[Any]:
        cursor = await self._connection.execute(statement.encode(), prepare=False)
        while cursor.nextset():
            pass
        return await cursor.fetchall() if cursor.pgresult and cursor.pgresult.nfields else []

    def _start(self, work: Coroutine[Any, Any, Sequence[Any]], seconds: float) -> asyncio.Future[Sequence[Any]]:
        loop = asyncio.get_running_loop()
        task, outcome, deadline = loop.create_task(work), loop.create_future(), loop.time() + seconds
        timer = loop.call_at(deadline, self.close)

        def finish(_: object) -> None:
            timer.cancel()
            self._running.discard(task)
            error = ConnectionAbortedError() if task.cancelled() else task.exception()
            if error or not self.is_open:
                self.close()
            if outcome.cancelled():
                return
            if error is None:
                outcome.set_result(task.result())
            else:
                outcome.set_exception(_unavailable(self.name, TimeoutError() if loop.time() >= deadline else error))

        self._running.add(task)
        task.add_done_callback(finish)
        return outcome


@functools.lru_cache(64)
def _template(statement: str) -> str:
    return _PLACEHOLDER.sub(r"{\1}", statement)


def _unavailable(name: str, error: BaseException) -> StoreUnavailable:
    reason = " ".join(str(error).partition("\n")[0].split()) or "no answer in time"
    if isinstance(error, psycopg.errors.UndefinedTable):
        return StoreIncomplete(name, reason)
    return StoreUnavailable(f"the store {name} is not available: {reason}")
