"""Keeps a store that went back in time from causing wrong notifications.

A restore, or a failover that loses commits, also takes back what we know of the outside world: what subscribers were
told, which instances are dead, what home NSSFs said. The world did not go back, so those rows are put back from memory.
"""

import asyncio
import logging
from datetime import UTC, datetime
from typing import Any

from msgspec.structs import replace

from nssf.availability.events import in_doubt
from nssf.state.manager import StateManager
from nssf.state.records import (
    HEALING_TABLES,
    LAST_NOTIFIED,
    RECOVERY,
    SUSPENDED_AMFS,
    UPSTREAMS,
    HomeSubscription,
    LastNotified,
    RecoveryRecord,
)
from shared.running import wait_for_event
from shared.store import Changed, Table, Transaction

_OBSERVED: tuple[Table[Any], ...] = (LAST_NOTIFIED, UPSTREAMS, SUSPENDED_AMFS, *HEALING_TABLES)
_KEY = "store"
_HOME_SECONDS = 20  # for us to subscribe again at home NSSFs, and for them to repeat their replacements

logger = logging.getLogger(__name__)


class RewindRecovery:
    """Puts back what a rewind of the store took away. Every process runs one, since any may have seen the most."""

    def __init__(self, manager: StateManager) -> None:
        self._manager = manager
        self._store = store = manager.store
        self._rewinds = store.rewinds
        self._seen = {table: dict(store.rows(table)) for table in _OBSERVED}
        self._recovered = store.rows(RECOVERY).get(_KEY)
        self._lost: dict[tuple[Table[Any], str], Any] | None = None  # each row as it was; None if there was none
        self._rewound = asyncio.Event()
        store.watch(self._store_changed)

    @property
    def is_needed(self) -> bool:
        return self._lost is not None

    async def follow(self) -> None:
        """Waits for a rewind, and recovers from it."""
        if self._lost is None:
            await wait_for_event(self._rewound, None)
        await self._put_back()

    async def settle(self) -> None:
        """Returns once notifications can be worked out from the store."""
        await self._put_back()
        recovered = self._store.rows(RECOVERY).get(_KEY)
        if recovered is None or recovered.history != self._store.history:
            await asyncio.sleep(await self._start_afresh())

    async def _store_changed(self, changed: Changed) -> None:
        is_rewind, self._rewinds = self._rewinds != self._store.rewinds, self._store.rewinds
        before, self._recovered = self._recovered, self._store.rows(RECOVERY).get(_KEY)
        # A process that was stalled finds that another has recovered already, and knows less than that one did.
        is_late = self._recovered is not None and (before is None or before.time < self._recovered.time)
        if is_rewind:
            self._lost = self._lost or {}
            self._rewound.set()
        for table in _OBSERVED:
            seen, rows = self._seen[table], self._store.rows(table)
            for key in changed.get(table, ()):
                if self._lost is not None and is_rewind and (table is LAST_NOTIFIED or not is_late):
                    self._lost.setdefault((table, key), seen.get(key))
                elif self._lost and table is not LAST_NOTIFIED:
                    self._lost.pop((table, key), None)
                if key in rows:
                    seen[key] = rows[key]
                else:
                    seen.pop(key, None)

    async def _put_back(self) -> None:
        if self._lost is None:
            return
        async with self._store.write() as write:
            if (lost := self._lost) is None:
                return
            for (table, key), row in lost.items():
                if table is LAST_NOTIFIED:
                    if row and (restored := self._store.rows(LAST_NOTIFIED).get(key)):
                        write.put(LAST_NOTIFIED, key, replace(row, facts=in_doubt(restored.facts, row.facts)))
                elif row is None:
                    write.delete(table, key)
                else:
                    write.put(table, key, row)
            rewinds = self._mark_recovered(write)
        if rewinds == self._store.rewinds:
            self._lost = None
        logger.warning("the store went back to an earlier state; subscribers will be told what differs")

    async def _start_afresh(self) -> float:
        """After a restore while no server ran, nothing is known. Gives the seconds that it takes to find out."""
        async with self._store.write() as write:
            if self._lost is not None:
                return 0  # we saw the restore happen after all
            recovered, state = self._store.rows(RECOVERY).get(_KEY), self._manager.state
            self._mark_recovered(write)
            if recovered is None or recovered.history == self._store.history:
                return 0
            comparer = state.comparer()
            for key, subscription in state.subscriptions.items():
                row = self._store.rows(LAST_NOTIFIED).get(key, LastNotified({}))
                write.put(LAST_NOTIFIED, key, replace(row, facts=comparer.all_in_doubt(subscription, row.facts)))
            for table in HEALING_TABLES:
                for key in self._store.rows(table):
                    write.delete(table, key)
            for home, upstream in state.rows.upstreams.items():
                write.put(UPSTREAMS, home, HomeSubscription(upstream.path))
        logger.warning("the store was restored; every subscriber will be told the current state")
        healing = state.file.nssf.self_healing
        checking = (healing.failures + 1) * max(healing.interval, healing.timeout) if healing else 0
        return max(checking, _HOME_SECONDS if state.rows.upstreams else 0)

    def _mark_recovered(self, write: Transaction) -> int:
        write.put(RECOVERY, _KEY, RecoveryRecord(datetime.now(UTC), self._store.history))
        return self._store.rewinds
