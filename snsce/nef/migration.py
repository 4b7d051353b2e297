"""Moves the guidance when the file names another NEF or AF ID, and cleans up after the old one.

A move gives the server a new callback secret. The old secret then marks exactly what must be deleted, even if both
URLs turn out to lead to one NEF.
"""

import asyncio
import contextlib
import dataclasses
import logging
import time
from collections.abc import Callable

from msgspec.structs import replace

from shared.logs import audit
from shared.running import wait_for_event
from snsce import tables
from snsce.nef.client import NefCannotList, NefClient, NefRefused, NefUnavailable
from snsce.nef.workers import for_each
from snsce.rules.listing import ListedSubscription
from snsce.rules.records import AfIdentity, FormerNef, SyncMarker
from snsce.settings import NefSettings
from snsce.state import SnsceState, new_secret

_GIVE_UP_SECONDS = 7 * 24 * 3600
_FIRST_RETRY_SECONDS = 1

logger = logging.getLogger(__name__)


class NefMigration:
    """Keeps the stored subscriptions from being used at a NEF that they were not made at."""

    def __init__(self, state: SnsceState, nef: NefClient, connect: Callable[[NefSettings], NefClient]) -> None:
        self._state = state
        self._nef = nef
        self._connect = connect
        self._secret_at_start = state.identity.secret
        self._checked_secret = ""
        self._moved = asyncio.Event()

    async def check(self) -> None:
        """Returns once the records are about the file's NEF. Raises NefUnavailable."""
        if self._checked_secret == self._state.identity.secret:
            return
        async with self._state.store.lock("snsce.nef"):
            stored, settings = self._state.identity, self._nef.settings
            if self._checked_secret == stored.secret:
                return
            if (stored.nef_url, stored.af_id) != (settings.url, settings.af_id):
                is_same = not stored.nef_url or (stored.af_id == settings.af_id and await self._holds_ours(stored))
                if not is_same and (self._checked_secret or stored.secret != self._secret_at_start):
                    reason = f"another replica has moved the guidance to {stored.nef_url} as {stored.af_id}"
                    self._nef.last_error = f"{reason}; restart this one with the same file"
                    raise NefUnavailable(self._nef.last_error, in_doubt=False)
                await self._record(stored, moved=not is_same)
            self._checked_secret = self._state.identity.secret

    async def clean_up(self) -> None:
        """One pass over the former NEFs, and the wait for the next."""
        pause = self._nef.settings.audit
        for name, former in list(self._state.store.rows(tables.FORMER_NEFS).items()):
            where, age = f"{former.identity.nef_url} as {former.identity.af_id}", time.time() - former.left_at
            try:
                logger.info("removed %d subscriptions from %s", await self._delete_all(former), where)
            except (NefUnavailable, NefRefused) as error:
                is_last = age > _GIVE_UP_SECONDS
                plan = "delete it there by hand" if is_last else "this will be tried again"
                logger.warning("our guidance at %s is not removed (%s); %s", where, error, plan)
                if not is_last:
                    pause = min(pause, max(_FIRST_RETRY_SECONDS, age / 2))
                    continue
            async with self._state.store.write() as write:
                write.delete(tables.FORMER_NEFS, name)
        await wait_for_event(self._moved, pause)

    async def _holds_ours(self, stored: AfIdentity) -> bool:
        """Whether the file's URL is only another address of the same NEF."""
        if not self._ids() and not any(row.needs_audit for row in self._state.store.rows(tables.SYNC_MARKERS).values()):
            return True  # there is nothing to move
        return any(entry.marked_for(stored.secret) for entry in await _shown(self._nef, self._ids()))

    async def _record(self, stored: AfIdentity, *, moved: bool) -> None:
        store, settings = self._state.store, self._nef.settings
        async with store.write() as write:
            secret = new_secret() if moved else stored.secret
            identity = replace(stored, secret=secret, nef_url=settings.url, af_id=settings.af_id)
            write.put(tables.IDENTITY, tables.SINGLE_ROW, identity)
            if not moved:
                return
            write.put(tables.FORMER_NEFS, f"{time.time():f}", FormerNef(stored, self._ids(), time.time()))
            for table in tables.ABOUT_THE_NEF:
                for row_key in store.rows(table):
                    write.delete(table, row_key)
            for service_id, marker in store.rows(tables.SYNC_MARKERS).items():
                write.put(tables.SYNC_MARKERS, service_id, SyncMarker(marker.generation + 1, needs_audit=False))
        audit("NEF changed", "the file", url=settings.url, af_id=settings.af_id)
        self._state.announce_policy(self._state.service_ids)
        self._moved.set()

    def _ids(self) -> tuple[str, ...]:
        return tuple(stored.id for stored in self._state.store.rows(tables.SUBSCRIPTIONS).values())

    async def _delete_all(self, former: FormerNef) -> int:
        old = former.identity
        nef = self._connect(dataclasses.replace(self._nef.settings, url=old.nef_url, af_id=old.af_id))
        shown = await _shown(nef, former.subscription_ids)
        ours = {entry.id for entry in shown if entry.id and entry.marked_for(old.secret)}
        # A NEF that has restarted may have given a recorded ID to another subscription.
        others = {entry.id for entry in shown if entry.shown.notification_destination} - ours
        await for_each(ids := ours | (set(former.subscription_ids) - others), nef.delete, nef.settings.concurrency)
        return len(ids)


async def _shown(nef: NefClient, ids: tuple[str, ...]) -> list[ListedSubscription]:
    """The NEF's listing, and those of these subscriptions that it shows only when asked for each."""
    listing = []
    with contextlib.suppress(NefCannotList):
        listing = await nef.subscriptions(len(ids)) or []
    return [*listing, *await nef.look_up(set(ids) - {entry.id for entry in listing})]
