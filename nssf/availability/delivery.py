"""Posts one notification, to a URI that has passed the guard at every hop."""

import asyncio
import contextlib
import socket
import weakref
from collections.abc import AsyncIterator, Sequence
from typing import NamedTuple
from urllib.parse import urlsplit

from nssf.destinations import Allowed, parse_address, why_forbidden
from nssf.peers.sbi import Sbi
from shared.http.app import JSON
from shared.http.client import Unreachable, describe, retry_after

_HEADERS = {"3gpp-Sbi-Callback": "Nnssf_NSSAIAvailability_Notification", "content-type": JSON}
_AT_ONCE_PER_HOST = 16
_PATIENCE_SECONDS = 0.2  # after which a slow answer no longer keeps others at its host waiting
_RESOLVE_SECONDS = 5
_MAX_ANSWER = 64 * 1024


class Outcome(NamedTuple):
    error: str = ""
    gone: bool = False
    retry_after: float = 0


class Courier:
    def __init__(self, sbi: Sbi) -> None:
        self._sbi = sbi
        self._slots: weakref.WeakValueDictionary[str, asyncio.Semaphore] = weakref.WeakValueDictionary()
        self._pace = asyncio.Lock()

    async def post(self, uri: str, body: bytes, allowed: Sequence[Allowed] | None) -> Outcome:
        async def guard(url: str) -> Sequence[str]:
            # The addresses that were checked are the ones connected to, whatever the name means by then.
            addresses = [] if why_forbidden(url, allowed) or self._sbi.scp else await _resolve(url)
            if reason := why_forbidden(url, allowed, addresses):
                raise Unreachable(f"the callback {reason}", sent=False)
            return addresses

        try:
            async with self._turn(urlsplit(uri).netloc):
                response = await self._sbi.call(
                    "POST", uri, body=body, headers=_HEADERS, guard=guard, limit=_MAX_ANSWER
                )
        except Unreachable as error:
            return Outcome(str(error))
        if response.is_success:
            return Outcome()
        # A proxy on the way names itself in its own errors (TS 29.500 clause 6.10.8.2).
        gone = response.status_code == 404 and not response.headers.get("server", "").startswith(("SCP-", "SEPP-"))
        return Outcome(f"it answered {describe(response)}", gone, retry_after(response) or 0)

    @contextlib.asynccontextmanager
    async def _turn(self, host: str) -> AsyncIterator[None]:
        slots = self._slots.setdefault(host, asyncio.Semaphore(_AT_ONCE_PER_HOST))
        await slots.acquire()
        held = [slots]

        def release() -> None:
            if held:
                held.pop().release()

        def widen() -> None:
            """Two may start for each that stalls, so that even thousands hold the rest up for about a second."""
            release()
            slots.release()

        timer = None
        try:
            # One start for each turn of the event loop, which so keeps serving selection in between.
            async with self._pace:
                await asyncio.sleep(0)
            timer = asyncio.get_running_loop().call_later(_PATIENCE_SECONDS, widen)
            yield
        finally:
            release()
            if timer:
                timer.cancel()


async def _resolve(url: str) -> list[str]:
    host = urlsplit(url).hostname or ""
    if parse_address(host):
        return []
    try:
        async with asyncio.timeout(_RESOLVE_SECONDS):
            found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Unreachable(f"the name {host} does not resolve", sent=False) from None
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))
