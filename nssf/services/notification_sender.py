"""Posts one notification. The destination is checked again at every redirect."""

import asyncio
import contextlib
import weakref
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx

from nssf.peers.sbi import SbiClient
from shared.http.app import JSON
from shared.http.client import Unreachable, describe, retry_after
from shared.http.resolving import addresses_of
from shared.wire.destinations import Allowed, why_forbidden

_HEADERS = {"3gpp-Sbi-Callback": "Nnssf_NSSAIAvailability_Notification", "content-type": JSON}
_AT_ONCE_PER_HOST = 64  # they share one HTTP/2 connection
_STARTED_TOGETHER = 8  # and so in one write
_SLOW_SECONDS = 0.2  # after this, a request no longer counts toward its host's limit
_MAX_ANSWER = 64 * 1024


class DeliveryResult(NamedTuple):
    """The result of posting one notification; `error` is empty on success."""

    error: str = ""
    gone: bool = False
    retry_after: float = 0
    moved_to: str | None = None  # after a 308


class NotificationSender:
    """Posts notifications, with a limit on the concurrent requests to each host."""

    def __init__(self, sbi: SbiClient) -> None:
        self._sbi = sbi
        self._slots: weakref.WeakValueDictionary[str, asyncio.Semaphore] = weakref.WeakValueDictionary()
        self._pace = asyncio.Semaphore(_STARTED_TOGETHER)

    async def post(self, uri: str, body: bytes, allowed: Sequence[Allowed] | None) -> DeliveryResult:
        async def guard(url: str) -> Sequence[str]:
            # We connect to the addresses that were checked, so a second DNS answer cannot bypass the check.
            reason = why_forbidden(url, allowed)
            addresses = [] if reason or self._sbi.scp else await addresses_of(url)
            if reason := why_forbidden(url, allowed, addresses) if addresses else reason:
                raise Unreachable(f"the callback {reason}", sent=False)
            return addresses

        moves: list[str] = []
        try:
            async with self._slot(urlsplit(uri).netloc):
                response = await self._sbi.call(
                    "POST", uri, body=body, headers=_HEADERS, guard=guard, limit=_MAX_ANSWER, on_moved=moves.append
                )
        except Unreachable as error:
            return DeliveryResult(str(error))
        if response.is_success:
            return DeliveryResult(moved_to=moves[-1] if moves else None)
        return DeliveryResult(f"it answered {describe(response)}", _is_gone(response), retry_after(response) or 0)

    @contextlib.asynccontextmanager
    async def _slot(self, host: str) -> AsyncIterator[None]:
        slots = self._slots.setdefault(host, asyncio.Semaphore(_AT_ONCE_PER_HOST))
        await slots.acquire()
        held = [slots]

        def release() -> None:
            if held:
                held.pop().release()

        def widen() -> None:
            """Each stalled request frees two slots, so that even thousands delay the rest by about a second."""
            release()
            slots.release()

        timer = None
        try:
            # Start only a few requests in each iteration of the event loop, so that selection is served in between.
            async with self._pace:
                await asyncio.sleep(0)
            timer = asyncio.get_running_loop().call_later(_SLOW_SECONDS, widen)
            yield
        finally:
            release()
            if timer:
                timer.cancel()


def _is_gone(response: httpx.Response) -> bool:
    """Whether the subscriber says that it has no such subscription (TS 29.531 clause 6.2.7.3)."""
    # A proxy on the way names itself in its own errors (TS 29.500 clause 6.10.8.2).
    if response.headers.get("server", "").startswith(("SCP-", "SEPP-")):
        return False
    return response.status_code == 404 or describe(response).split(": ")[:2] == ["400", "RESOURCE_CONTEXT_NOT_FOUND"]
