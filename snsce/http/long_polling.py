"""Lets a GET wait for a status to change: `If-None-Match` with `Prefer: wait` (RFC 7240 clause 4.3)."""

import asyncio
import contextlib
import hashlib
import re
from collections.abc import AsyncGenerator

import msgspec
from quart import Response, request

from shared.http.app import JSON, no_content
from snsce.wire.seal import Status

_LONGEST_WAIT_SECONDS = 25  # under the idle timeouts of the usual proxies
_MAX_WAITING = 500  # so that they cannot use up `capacity.concurrent`


class LongPolling:
    """Answers conditional reads of a status, with a bound on how many of them wait."""

    def __init__(self) -> None:
        self._waiting: set[asyncio.Timeout] = set()
        self._stopping = False

    def stop(self) -> None:
        """Answers all who wait, so that they do not hold up the server's stop."""
        self._stopping = True
        for timeout in self._waiting:
            if not timeout.expired():
                timeout.reschedule(0)

    async def answer(self, statuses: AsyncGenerator[Status, None]) -> Response:
        async with contextlib.aclosing(statuses):
            body = msgspec.json.encode(await anext(statuses))
            if _is_known(body) and (seconds := _preferred_wait()) and self._has_room():
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(seconds) as timeout:
                        self._waiting.add(timeout)
                        try:
                            body = msgspec.json.encode(await anext(statuses))
                        finally:
                            self._waiting.discard(timeout)
        headers = {"cache-control": "no-store", "etag": f'"{_etag(body)}"'}
        return no_content(304, headers) if _is_known(body) else Response(body, 200, headers, content_type=JSON)

    def _has_room(self) -> bool:
        return not self._stopping and len(self._waiting) < _MAX_WAITING


def _etag(body: bytes) -> str:
    return hashlib.blake2b(body, digest_size=12).hexdigest()


def _is_known(body: bytes) -> bool:
    return "if-none-match" in request.headers and request.if_none_match.contains_weak(_etag(body))


def _preferred_wait() -> int:
    found = re.search(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,9})', ",".join(request.headers.getlist("prefer")).lower())
    return min(int(found[1]), _LONGEST_WAIT_SECONDS) if found else 0
