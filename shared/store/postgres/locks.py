"""Advisory locks, all on one connection however many there are."""

import asyncio
import contextlib
import hashlib
from collections.abc import AsyncIterator

from shared.running import backoff, cancel
from shared.store.database import StoreUnavailable
from shared.store.postgres.session import LEASE_SECONDS, PING_SECONDS, PostgresSession
from shared.store.postgres.url import PostgresUrl

_POSTGRESQL_14 = 140000
# A waiter holds the queue lock ($2), so that a busy holder cannot take the lock ($1) again before it.
_QUEUE_AND_TAKE = (
    "SELECT CASE WHEN NOT pg_try_advisory_lock($2) THEN 'waiting' WHEN NOT pg_try_advisory_lock($1) THEN 'next' "
    "WHEN pg_advisory_unlock($2) THEN 'held' END"
)
_TAKE = "SELECT CASE WHEN NOT pg_try_advisory_lock($1) THEN 'next' WHEN pg_advisory_unlock($2) THEN 'held' END"
_RELEASE_ANY = (
    "SELECT pg_advisory_unlock(key) FROM (SELECT classid::bigint << 32 | objid::bigint AS key FROM pg_locks "
    "WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS held WHERE key IN ($1, $2)"
)


class AdvisoryLocks:
    """The locks of one process. The caller keeps its own tasks from asking for one name at the same time."""

    def __init__(self, url: PostgresUrl) -> None:
        self._url = url
        self._session: PostgresSession | None = None
        self._connecting: asyncio.Task[PostgresSession] | None = None
        self._pinging: asyncio.Task[None] | None = None
        self._leases: dict[asyncio.Timeout, PostgresSession] = {}
        self._valid_until = 0.0

    @contextlib.asynccontextmanager
    async def hold(self, name: str) -> AsyncIterator[None]:
        """Interrupts the block once the database may have freed the lock, since another replica can then take it."""
        session, keys = await self._connected(), (lock_key(name), lock_key(f"next for {name}"))
        state, attempts, lease = "waiting", 0, asyncio.timeout(None)
        try:
            while state != "held":
                if attempts:
                    await asyncio.sleep(backoff(attempts, first=0.01, longest=0.1))
                [(state,)] = await session.fetch(_TAKE if state == "next" else _QUEUE_AND_TAKE, *keys)
                attempts += 1
            async with lease:
                self._leases[lease] = session
                lease.reschedule(self._valid_until if session.is_open else 0)
                yield
        except TimeoutError:
            if not lease.expired():
                raise
            raise StoreUnavailable(f"the store {self._url.name} is not available: a lock was lost") from None
        finally:
            self._leases.pop(lease, None)
            # If this fails the connection is gone, and the lock with it.
            with contextlib.suppress(StoreUnavailable):
                await session.fetch("SELECT pg_advisory_unlock($1)" if state == "held" else _RELEASE_ANY, *keys)

    async def verify(self) -> None:
        """Renews the leases, or ends them if their connection is lost."""
        if session := self._session:
            sent = asyncio.get_running_loop().time()
            with contextlib.suppress(StoreUnavailable):
                await session.fetch("SELECT 1", seconds=LEASE_SECONDS)
                self._valid_until = max(self._valid_until, sent + LEASE_SECONDS)
            for lease, holder in self._leases.items():
                if not lease.expired():
                    lease.reschedule(self._valid_until if holder.is_open else 0)

    async def close(self) -> None:
        await cancel(*filter(None, [self._connecting, self._pinging]))
        if self._session:
            await self._session.aclose()

    async def _connected(self) -> PostgresSession:
        if self._session and self._session.is_open:
            return self._session
        if self._connecting is None or self._connecting.done():
            self._connecting = asyncio.create_task(self._connect())  # one attempt serves all who wait
        try:
            return await asyncio.shield(self._connecting)
        finally:
            if self._connecting and self._connecting.done():
                self._connecting = None

    async def _connect(self) -> PostgresSession:
        await self.verify()
        self._session = session = await PostgresSession.connect(self._url)
        self._valid_until = asyncio.get_running_loop().time() + LEASE_SECONDS
        self._pinging = self._pinging or asyncio.create_task(self._ping())
        if session.server_version >= _POSTGRESQL_14:
            await session.fetch(f"SET idle_session_timeout = '{LEASE_SECONDS}s'")
        return session

    async def _ping(self) -> None:
        while True:
            await asyncio.sleep(PING_SECONDS)
            await self.verify()


def lock_key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"sliceplane {name}".encode()).digest()[:7])
