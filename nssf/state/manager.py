"""Keeps the state current as the store, the file and the time change. Each new state is built off the event loop."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Self

from nssf.settings import NssfFile
from nssf.state import records
from nssf.state.model import NssfState, StoredRows, advance, from_file, with_file
from shared.running import wait_for_event
from shared.store import Changed, Store

_CLOCK_CHECK_SECONDS = 30  # timers do not notice when the system clock is set


class StateManager:
    """Holds the current state, and replaces it when the store, the file or a validity window changes."""

    def __init__(self, store: Store, state: NssfState) -> None:
        self.store = store
        self.state = state
        self._building = asyncio.Lock()
        self._listeners: list[Callable[[], None]] = []
        self._swapped = self.changes()

    @classmethod
    async def start(cls, store: Store, file: NssfFile) -> Self:
        manager = cls(store, await asyncio.to_thread(from_file, file, datetime.now(UTC)))
        store.watch(manager._store_changed)
        await manager._rebuild()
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
        """One step: waits for the next validity window to open or close."""
        now, file = datetime.now(UTC), self.state.file
        if windows := [window for entry in file.slices.values() for window in entry.windows]:
            await self._rebuild()
        moments = filter(None, (window.next_change(now) for window in windows))
        seconds = min([_CLOCK_CHECK_SECONDS, *((moment - now).total_seconds() for moment in moments)])
        while self.state.file is file and (left := seconds - (datetime.now(UTC) - now).total_seconds()) > 0:
            await wait_for_event(self._swapped, min(left, seconds))

    async def _store_changed(self, changed: Changed) -> None:
        if changed.keys() - {records.LAST_NOTIFIED, records.SECRETS}:
            await self._rebuild()

    async def _rebuild(self) -> None:
        async with self._building:
            rows = StoredRows(
                reports=dict(self.store.rows(records.REPORTS)),
                subscriptions=dict(self.store.rows(records.SUBSCRIPTIONS)),
                disabled_slices=dict(self.store.rows(records.DISABLED_SLICES)),
                disabled_instances=dict(self.store.rows(records.DISABLED_INSTANCES)),
                upstreams=dict(self.store.rows(records.UPSTREAMS)),
            )
            self._swap(await asyncio.to_thread(advance, self.state, rows, datetime.now(UTC)))

    def _swap(self, state: NssfState) -> None:
        self.state = state
        for listener in self._listeners:
            listener()
