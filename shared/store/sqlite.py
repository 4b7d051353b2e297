"""SQLite, on a thread of its own so that disk I/O stays off the event loop."""

import asyncio
import contextlib
import fcntl
import hashlib
import os
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from shared.store import migrations
from shared.store.database import Sql, StoreDamaged, StoreUnavailable

Result = TypeVar("Result")
_POLL_SECONDS = 0.1
_BUSY_SECONDS = 5
_SIDE_FILES = ("-wal", "-shm")
_NOT_IN_WAL_MODE = b"\1\1"  # bytes 18 and 19 of the header
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_ADVICE = {
    sqlite3.SQLITE_BUSY: "is locked by another program; stop that program",
    sqlite3.SQLITE_FULL: "cannot grow because the disk is full; free some space",
    sqlite3.SQLITE_IOERR: "cannot be written or read; see whether the disk is full or failing",
    sqlite3.SQLITE_CORRUPT: "is damaged; restore it from a backup, or move it away to start empty",
    sqlite3.SQLITE_NOTADB: "is damaged or is not a store; restore it from a backup, or name another file",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened; see that its folder exists and can be written",
    sqlite3.SQLITE_READONLY: "is read-only; let this user write it and its folder",
}


class SqliteDatabase:
    """A store in an SQLite file."""

    _connection: sqlite3.Connection

    def __init__(self, path: Path, *, is_backup: bool = False) -> None:
        """A backup is only read, and gets no files beside it."""
        self.name = str(path)
        self._path = path
        self._thread = ThreadPoolExecutor(1, "store")
        self._is_backup = is_backup
        self._in_use: BinaryIO | None = None  # every process that has the store open shares a lock on this

    async def open(self, *, create: bool = True) -> None:
        if not create and not (os.path.isfile(self._path) and os.path.getsize(self._path)):  # noqa: ASYNC240, PTH113, PTH202
            raise StoreUnavailable(f"there is no store at {self.name}")
        await self._run(self._connect_to_backup if self._is_backup else self._connect)

    async def close(self) -> None:
        if hasattr(self, "_connection"):
            await self._run(self._connection.close)
        if self._in_use:
            self._in_use.close()
        self._thread.shutdown(wait=False)

    def move_away(self) -> Path:
        """Renames a store that is not open, together with its side files, and returns the new path."""
        path = self._path.resolve()
        target = Path(f"{path}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}")
        try:
            with self._lock_file("open") as in_use:
                if not _try_lock(in_use):
                    raise StoreUnavailable(f"the store {self.name} is damaged and in use; stop the server first")
                for suffix in (*_SIDE_FILES, ""):
                    with contextlib.suppress(FileNotFoundError):
                        Path(f"{path}{suffix}").rename(f"{target}{suffix}")
        except OSError as error:
            raise StoreUnavailable(f"the damaged store {self.name} cannot be moved: {error.strerror}") from None
        return target

    def reading(self) -> AbstractAsyncContextManager[Sql]:
        return self._transaction("BEGIN")

    def writing(self) -> AbstractAsyncContextManager[Sql]:
        return self._transaction("BEGIN IMMEDIATE")

    async def fetch(self, statement: str, *arguments: object) -> Sequence[Any]:
        return await self._run(lambda: self._connection.execute(statement, _by_name(arguments)).fetchall())

    async def executemany(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        await self._run(lambda: self._connection.executemany(statement, map(_by_name, rows)).close())

    async def wait_for_change(self) -> None:
        await asyncio.sleep(_POLL_SECONDS)

    @contextlib.asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        with await self._run(lambda: self._lock_file(name)) as file:
            while not _try_lock(file):  # noqa: ASYNC110 (another process holds it: there is no event to wait on)
                await asyncio.sleep(_POLL_SECONDS / 2)
            yield

    def _lock_file(self, name: str) -> BinaryIO:
        folder = Path(f"{self._path.resolve()}.locks")
        folder.mkdir(exist_ok=True)
        return (folder / hashlib.sha256(name.encode()).hexdigest()[:32]).open("ab")

    @contextlib.asynccontextmanager
    async def _transaction(self, begin: str) -> AsyncIterator[Sql]:
        try:
            await self.fetch(begin)
            yield self
            await self.fetch("COMMIT")
        except BaseException:
            # Queued, not awaited: it must happen even if this task is being cancelled.
            self._thread.submit(self._connection.rollback)
            raise

    async def _run(self, work: Callable[[], Result]) -> Result:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            advice = _ADVICE.get(code, f"failed: {error}")
            raise (StoreDamaged if code in _DAMAGE else StoreUnavailable)(f"the store {self.name} {advice}") from error

    def _connect(self) -> None:
        # Stored callback URIs act as secrets. SQLite gives its side files the same mode.
        with contextlib.suppress(OSError):
            self._path.touch(0o600, exist_ok=False)
        with contextlib.suppress(OSError):  # SQLite has the better message for a folder that cannot be written
            self._in_use = self._lock_file("open")
            if _try_lock(self._in_use):
                self._refuse_a_stale_wal()
            fcntl.flock(self._in_use, fcntl.LOCK_SH)
        self._connection = connection = sqlite3.connect(self._path, timeout=_BUSY_SECONDS, isolation_level=None)
        self._check()  # before anything is written
        connection.execute("PRAGMA journal_mode = WAL")
        # With NORMAL, a power cut can lose the last commits of a WAL.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("BEGIN IMMEDIATE")
        if statements := self._pending_migrations():
            for statement in (*statements, f"PRAGMA user_version = {migrations.VERSION}"):
                connection.execute(statement)
        connection.execute("COMMIT")

    def _connect_to_backup(self) -> None:
        path = self._path.resolve()
        # A plain copy of a store has its latest changes in the WAL that was copied with it.
        mode = "mode=ro" if self._has_wal() and not self._is_marked_as_backup() else "immutable=1"
        self._connection = sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True, isolation_level=None)
        self._check()

    def _refuse_a_stale_wal(self) -> None:
        """SQLite would apply the old store's WAL to a backup that was copied over the store, and so damage it."""
        if self._has_wal() and self._is_marked_as_backup():
            raise StoreDamaged(
                f"the store {self.name} is a backup, and {self.name}-wal belongs to the store that it replaced; "
                "delete the -wal and -shm files, or use the restore command"
            )

    def _has_wal(self) -> bool:
        wal = Path(f"{self._path.resolve()}-wal")
        return wal.exists() and wal.stat().st_size > 0

    def _is_marked_as_backup(self) -> bool:
        with self._path.open("rb") as file:
            return file.read(20)[18:] == _NOT_IN_WAL_MODE

    def _check(self) -> None:
        self._pending_migrations()
        if self._connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise StoreDamaged(f"the store {self.name} {_ADVICE[sqlite3.SQLITE_CORRUPT]}")

    def _pending_migrations(self) -> list[str]:
        [(version, tables)] = self._connection.execute(
            "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
        )
        if tables and not version:
            raise StoreUnavailable(f"the store {self.name} is another program's database; name another file")
        return migrations.statements_after(version, self.name)


def _by_name(arguments: Sequence[object]) -> dict[str, object]:
    # To SQLite, $1 is a parameter named "1". Its own ?1 draws a false warning from early releases of Python 3.12.
    return {str(number): value for number, value in enumerate(arguments, 1)}


def _try_lock(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
