"""What the store needs from a database."""

from collections.abc import Awaitable, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol

from shared.errors import Failure


class StoreUnavailable(Failure):
    """The store cannot be used now: it is down, full, locked, damaged or too new."""


class StoreDamaged(StoreUnavailable):
    """The store's contents cannot be used as they are."""


class StoreIncomplete(StoreDamaged):
    """A part of the store is missing, as it is during a restore."""

    def __init__(self, store: str, evidence: str) -> None:
        super().__init__(f"the store {store} is not whole ({evidence}); if no restore is running, restore a backup")


class Sql(Protocol):
    """An open transaction. Placeholders are $1, $2 and so on."""

    name: str  # of the store

    def fetch(self, statement: str, *arguments: object) -> Awaitable[Sequence[Any]]: ...

    async def executemany(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        """Runs an INSERT with one VALUES list, for rows that have different keys."""


class Database(Protocol):
    """The operations that SQLite and PostgreSQL both provide."""

    name: str  # safe to show: no password

    async def open(self, *, create: bool = True) -> None:
        """Connects and migrates. Without `create`, a store that does not exist is an error."""

    async def close(self) -> None: ...

    def reading(self) -> AbstractAsyncContextManager[Sql]:
        """Opens a transaction with a consistent view."""

    def writing(self) -> AbstractAsyncContextManager[Sql]:
        """Opens the only write transaction among all processes. It is durable once the block has ended."""

    async def wait_for_change(self) -> None:
        """Returns when another process may have written."""

    def lock(self, name: str) -> AbstractAsyncContextManager[None]:
        """Held by one process at a time, and freed when that process dies."""
