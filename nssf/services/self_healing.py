"""The self-healing loops. They run in one process at a time, and every process reads their decisions from the store."""

import asyncio
import contextlib
import functools
import logging
import time
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from msgspec.structs import replace

from nssf.healing.congestion import CongestionTracker, slice_load, subject
from nssf.healing.health import HealthCheck, HealthDecision, HealthTracker, step_down_after
from nssf.peers.nwdaf import fetch_loads
from nssf.peers.sbi import SbiClient
from nssf.peers.smf_search import SmfSearcher
from nssf.settings import NssfFile, SelfHealingSettings
from nssf.state.manager import StateManager
from nssf.state.records import (
    CONGESTED_SLICES,
    FAILED_INSTANCES,
    HEALING_TABLES,
    HEALING_WARNINGS,
    LOADS,
    CongestedSlice,
    FailedInstance,
    ReportedLoad,
)
from shared.errors import Failure
from shared.logs import audit
from shared.running import background, forever, wait_for_event
from shared.store import Table

ALL_LOOK_DEAD = "all-look-dead"  # the key of a warning
_OWN_NETWORK = "every instance looks dead at once, so the NSSF suspects its own network and takes none out of service"
_NRFS, _NWDAF = "nrfs", "nwdaf"
_WHO = "self-healing"

logger = logging.getLogger(__name__)


class SelfHealer:
    """Takes dead instances out of service, collects load and declares congestion."""

    def __init__(self, manager: StateManager, sbi: SbiClient) -> None:
        self._manager = manager
        self._store = manager.store
        self._sbi = sbi
        self._changes = manager.changes()
        self._health = HealthTracker()
        self._congestion = CongestionTracker()

    async def lead(self) -> None:
        """Waits to become the leader, then decides for as long as the file stays the same."""
        while not (self._manager.state.file.nssf.self_healing or any(map(self._store.rows, HEALING_TABLES))):
            await wait_for_event(self._changes, None)
        async with self._store.lock("nssf.self-healing"):
            # Another process may have led meanwhile, so our own counts are out of date.
            self._health, self._congestion = HealthTracker(), CongestionTracker()
            while settings := (file := self._manager.state.file).nssf.self_healing:
                async with background(
                    forever("asking the NWDAF", functools.partial(self._ask_nwdaf, file, settings)),
                    forever("following load", functools.partial(self._follow_load, settings)),
                ):
                    if not await self._watch_instances(file, settings):
                        break
            else:
                await self._replace({table: {} for table in HEALING_TABLES})
        await asyncio.sleep(1)  # so that another process can take the lock

    async def _watch_instances(self, file: NssfFile, settings: SelfHealingSettings) -> bool:
        """Returns True at a reload, and False once all have looked dead for long, so that another replica can try."""
        last_healthy = time.monotonic()
        async with contextlib.aclosing(SmfSearcher(self._sbi, self._manager.state.snapshot.plan, settings)) as searcher:
            while (began := time.monotonic()) < last_healthy + step_down_after(settings):
                checks, warnings = await searcher.check()
                if self._manager.state.file is not file:
                    return True
                if not await self._decide_health(file, settings, checks):
                    last_healthy = time.monotonic()
                await self._warn(_NRFS, "; ".join(warnings))
                while self._manager.state.file is file and (left := began + settings.interval - time.monotonic()) > 0:
                    await wait_for_event(self._changes, left)
        return False

    async def _decide_health(
        self, file: NssfFile, settings: SelfHealingSettings, checks: Mapping[str, HealthCheck]
    ) -> bool:
        """Stores the decision, and says whether every instance looks dead."""
        nrfs = {subject(entry, each): each.nrf for entry in file.slices.values() for each in entry.instances}
        rows = dict(self._store.rows(FAILED_INSTANCES))
        known = {key: row for key, row in rows.items() if row.nrf == nrfs.get(key)}
        before = HealthDecision(
            {key: row.reason for key, row in known.items()}, ALL_LOOK_DEAD in self._store.rows(HEALING_WARNINGS)
        )
        failed, all_look_dead = self._health.decide(settings, checks, before, time.monotonic())
        now = datetime.now(UTC)
        wanted = {
            key: replace(known[key], reason=reason) if key in known else FailedInstance(now, nrfs[key], reason)
            for key, reason in failed.items()
        }
        if await self._replace({FAILED_INSTANCES: wanted}, rows):
            for key in wanted.keys() - known.keys():
                audit("instance taken out of service", _WHO, **_fields(key), why=failed[key])
            for key in known.keys() - wanted.keys():
                audit("instance back in service", _WHO, **_fields(key))
        await self._warn(ALL_LOOK_DEAD, _OWN_NETWORK if all_look_dead else "")
        return all_look_dead

    async def _follow_load(self, settings: SelfHealingSettings) -> None:
        """Forgets old load, and decides which slices are congested."""
        rows, now = dict(self._store.rows(LOADS)), datetime.now(UTC)
        await self._replace({LOADS: {key: row for key, row in rows.items() if row.expiry > now}}, rows)
        state, before = self._manager.state, dict(self._store.rows(CONGESTED_SLICES))
        levels = {key: row.level for key, row in self._store.rows(LOADS).items()}
        entries = state.snapshot.plan.slices if levels else ()
        loads = {subject(entry): slice_load(state.snapshot, entry, levels) or 0 for entry in entries}
        congested = self._congestion.decide(settings, loads, before, time.monotonic())
        wanted = {key: before.get(key) or CongestedSlice(now, loads[key]) for key in congested}
        if await self._replace({CONGESTED_SLICES: wanted}, before):
            for key in congested - before.keys():
                audit("congestion declared", _WHO, snssai=key, load=loads[key])
            for key in before.keys() - congested:
                audit("congestion ended", _WHO, snssai=key)
        await asyncio.sleep(min(settings.interval, 1))

    async def _ask_nwdaf(self, file: NssfFile, settings: SelfHealingSettings) -> None:
        """Asks once. A load is written only if it has changed, or half of its lifetime has passed."""
        levels, warning = {}, ""
        try:
            levels = await fetch_loads(self._sbi, settings.nwdaf, file) if settings.nwdaf else {}
        except Failure as error:
            warning = f"the NWDAF gives no load: {error}"
        await self._warn(_NWDAF, warning)
        rows, lifetime = dict(self._store.rows(LOADS)), timedelta(seconds=settings.load_lifetime)
        expiry = datetime.now(UTC) + lifetime
        news = {
            key: ReportedLoad(level, "nwdaf", expiry)
            for key, level in levels.items()
            if (row := rows.get(key)) is None
            or (row.source == "nwdaf" and (row.level != level or row.expiry < expiry - lifetime / 2))
        }
        await self._replace({LOADS: rows | news}, rows)
        await asyncio.sleep(settings.nwdaf_interval)

    async def _warn(self, key: str, warning: str) -> None:
        """Logs a warning when it changes, and stores it for `nssf status`. An empty one ends it."""
        rows = dict(self._store.rows(HEALING_WARNINGS))
        wanted = {name: text for name, text in (rows | {key: warning}).items() if text}
        if await self._replace({HEALING_WARNINGS: wanted}, rows) and warning:
            logger.warning(warning)

    async def _replace(self, wanted: Mapping[Table[Any], Mapping[str, Any]], read: object = None) -> bool:
        """Gives tables these rows, unless they changed after `read` was taken. Says whether anything was written."""
        if all(rows == self._store.rows(table) for table, rows in wanted.items()):
            return False
        async with self._store.write() as write:
            for table, rows in wanted.items():
                stored = self._store.rows(table)
                if read is not None and stored != read:
                    return False  # perhaps an operator's switch; the next step decides again
                for key in stored.keys() - rows.keys():
                    write.delete(table, key)
                for key, row in rows.items():
                    if row != stored.get(key):
                        write.put(table, key, row)
        return True


def _fields(key: str) -> dict[str, str]:
    snssai, _, instance = key.partition(" ")
    return {"snssai": snssai, "instance": instance}
