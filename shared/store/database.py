"""What the store needs from a database."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol

from shared.errors import Failure


class StoreUnavailable(Failure):
    """The store cannot be used now: it is down, full, locked, damaged or too new."""


class Sql(Protocol):
    """An open transaction. Placeholders are $1, $2 and so on."""

    async def fetch(self, statement: str, *arguments: object) -> Sequence[Any]: ...

    async def executemany(self, statement: str, rows: Sequence[Sequence[object]]) -> None: ...


class Database(Protocol):
    """The operations that SQLite and PostgreSQL both provide."""

    name: str  # safe to show: no password

    async def open(self) -> None:
        """Connects and migrates."""

    async def close(self) -> None: ...

    def reading(self) -> AbstractAsyncContextManager[Sql]:
        """Opens a transaction with a consistent view."""

    def writing(self) -> AbstractAsyncContextManager[Sql]:
        """Opens the only write transaction among all processes. It is durable once the block has ended."""

    async def wait_for_change(self) -> None:
        """Returns when another process may have written."""

    def lock(self, name: str) -> AbstractAsyncContextManager[None]:
        """Held by one process at a time, and freed when that process dies."""
