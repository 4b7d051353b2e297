"""Keeps the state current as the store, the file and the time change. Each new state is built off the event loop."""

import asyncio
from collections.abc import Callable
from dataclasses import fields, replace
from datetime import UTC, datetime
from typing import Any, Self

from nssf.availability.index import SubscriptionIndex
from nssf.settings import NssfFile
from nssf.state.model import NssfState, StoredRows, advance, from_file, with_changes, with_file
from nssf.state.records import SUBSCRIPTIONS, TABLES
from shared.running import wait_for_event
from shared.store import Changed, Store

_CLOCK_CHECK_SECONDS = 30  # timers do not notice when the system clock is set
_IN_STATE = {table: each.name for table in TABLES for each in fields(StoredRows) if table.name == f"nssf.{each.name}"}


class StateManager:
    """Holds the current state, and replaces it when the store, the file or a validity window changes."""

    def __init__(self, store: Store, state: NssfState) -> None:
        self.store = store
        self.state = state
        self.index = SubscriptionIndex()  # of the current state
        self._building = asyncio.Lock()
        self._listeners: list[Callable[[], None]] = []
        self._swapped = self.changes()

    @classmethod
    async def start(cls, store: Store, file: NssfFile) -> Self:
        manager = cls(store, await asyncio.to_thread(from_file, file, datetime.now(UTC)))
        store.watch(manager._store_changed)
        await manager._rebuild({table: set(store.rows(table)) for table in _IN_STATE})
        return manager

    def on_change(self, listener: Callable[[], None]) -> None:
        self._listeners.append(listener)

    def changes(self) -> asyncio.Event:
        """An event that is set with each new state."""
        event = asyncio.Event()
        self.on_change(event.set)
        return event

    async def reload(self, file: NssfFile) -> None:
        async with self._building:
            self._swap(await asyncio.to_thread(with_file, self.state, file, datetime.now(UTC)))

    async def follow_windows(self) -> None:
        """Waits for the next validity window to open or close."""
        now, file = datetime.now(UTC), self.state.file
        if windows := [window for entry in file.slices.values() for window in entry.windows]:
            await self._rebuild({})
        moments = filter(None, (window.next_change(now) for window in windows))
        seconds = min([_CLOCK_CHECK_SECONDS, *((moment - now).total_seconds() for moment in moments)])
        while self.state.file is file and (left := seconds - (datetime.now(UTC) - now).total_seconds()) > 0:
            await wait_for_event(self._swapped, min(left, seconds))

    async def _store_changed(self, changed: Changed) -> None:
        if not changed.keys().isdisjoint(_IN_STATE):
            await self._rebuild(changed)

    async def _rebuild(self, changed: Changed) -> None:
        async with self._building:
            keys, stored = set(changed.get(SUBSCRIPTIONS, ())), self.store.rows(SUBSCRIPTIONS)
            tables: dict[str, Any] = {
                name: dict(self.store.rows(table))
                for table, name in _IN_STATE.items()
                if table in changed and table is not SUBSCRIPTIONS
            }
            subscriptions = with_changes(self.state.rows.subscriptions, stored, keys, lambda row: row)
            rows = replace(self.state.rows, subscriptions=subscriptions, **tables)
            state = await asyncio.to_thread(advance, self.state, rows, datetime.now(UTC), keys)
            self.index.update(state.subscriptions, keys)
            self._swap(state)

    def _swap(self, state: NssfState) -> None:
        self.state = state
        for listener in self._listeners:
            listener()
