import asyncio
import contextlib
import functools
import time
from collections.abc import Iterable

import httpx
import msgspec
from msgspec.structs import replace

from shared.errors import Failure
from shared.http.client import HttpClient, Unreachable, describe, retry_after
from shared.tokens.grant import TokenSource
from snsce import metrics
from snsce.nef.workers import for_each
from snsce.redirects import following_redirects
from snsce.rules.assignments import GROUP_PREFIX
from snsce.rules.listing import ListedSubscription, read, read_all
from snsce.settings import NefSettings
from snsce.wire.nef import ServiceParameters, subscription_id

_SHORT_PAUSE = 2  # seconds of Retry-After that we wait out; a longer one fails the call
_ATTEMPTS = 3
_MAX_LISTING = 500_000_000
_LISTED_PER_SECOND = 2000


class NefRefused(Failure):
    """The NEF refused the call, and changed nothing."""


class NefUnavailable(Failure):
    """Worth trying again. If `in_doubt`, the NEF may have acted, or may yet."""

    def __init__(self, message: str, *, in_doubt: bool, wait: float = 0) -> None:
        super().__init__(message)
        self.in_doubt = in_doubt
        self.wait = wait


class NefTimeout(NefUnavailable):
    """The NEF gave no answer at all, so the next call would probably get none either."""


class NefClient:
    """Calls the ServiceParameter API, and sorts each answer into done, refused or unavailable."""

    def __init__(self, settings: NefSettings, http: HttpClient) -> None:
        self.settings = settings
        self.last_error = ""  # why the last call got no usable answer
        self._http = http
        self._tokens = TokenSource.for_client(http, settings.oauth) if settings.oauth else None
        self._collection = f"{settings.url}/3gpp-service-parameter/v1/{settings.af_id}/subscriptions"
        self._not_before = 0.0

    async def put(self, known_id: str | None, target: str, parameters: ServiceParameters) -> tuple[str, str]:
        """Updates a subscription, or makes one. Gives its ID, and the normalised digest of what the NEF now shows."""
        if target.startswith(GROUP_PREFIX):
            body = replace(parameters, external_group_id=target.removeprefix(GROUP_PREFIX))
        else:
            body = replace(parameters, gpsi=target)
        if known_id:
            response = await self._call("PUT", f"/{known_id}", body)
            if response.status_code != 404:
                return known_id, _shown_digest(read(response.content), body)
        response = await self._call("POST", "", body)
        shown = read(response.content)
        if not (created := subscription_id(response.headers.get("location") or (shown or body).link)):
            self.last_error = "the NEF gave no usable Location for a new subscription"
            raise NefUnavailable(self.last_error, in_doubt=True)
        return created, _shown_digest(shown, body)

    async def delete(self, known_id: str) -> None:
        await self._call("DELETE", f"/{known_id}")

    async def subscriptions(self, expected: int) -> list[ListedSubscription]:
        """Everything under our AF ID, which other programs may use too."""
        try:
            response = await self._call("GET", "", seconds=self.settings.timeout + expected / _LISTED_PER_SECOND)
            # Some NEFs know an AF only once it has a subscription.
            if response.status_code in (204, 404):
                return []
            return await asyncio.to_thread(read_all, response.content, self.settings.af_id)
        except (NefRefused, msgspec.DecodeError, RecursionError) as error:
            self.last_error = f"the NEF's subscriptions cannot be listed: {error}"
            raise NefUnavailable(self.last_error, in_doubt=False) from None

    async def look_up(self, ids: Iterable[str]) -> list[ListedSubscription]:
        """Those of these subscriptions that the NEF shows when asked for each."""
        found = []

        async def ask(known_id: str) -> None:
            with contextlib.suppress(NefRefused):
                response = await self._call("GET", f"/{known_id}")
                if response.is_success and (shown := read(response.content)):
                    found.append(ListedSubscription(known_id, shown))

        await for_each(ids, ask, self.settings.concurrency)
        return found

    async def _call(self, method: str, path: str, body: object = None, seconds: float | None = None) -> httpx.Response:
        """A success, or a 404 to any method but POST."""
        for _ in range(_ATTEMPTS):
            response = await self._send(method, path, body, seconds)
            if (status := response.status_code) < 300 or (status == 404 and method != "POST"):
                self._count(method, "ok")
                return response
            if (400 <= status < 500 and status not in (401, 408, 429)) or (status, method) == (501, "GET"):
                self._count(method, "refused")
                raise NefRefused(f"the NEF answered {describe(response)}")
            self._count(method, "unavailable", f"the NEF answered {describe(response)}")
            wait = retry_after(response) or 0
            self._not_before = max(self._not_before, time.monotonic() + wait)
            if status != 429 or not wait:
                break
        raise NefUnavailable(self.last_error, in_doubt=status >= 500 or status == 408, wait=wait)

    async def _send(self, method: str, path: str, body: object, seconds: float | None) -> httpx.Response:
        while (pause := self._not_before - time.monotonic()) > 0:
            if pause > _SHORT_PAUSE:
                raise NefUnavailable("the NEF has asked for a pause", in_doubt=False, wait=pause)
            await asyncio.sleep(pause)
        limit = _MAX_LISTING if method == "GET" and not path else 1_000_000
        send = functools.partial(
            self._http.request, method, json=body, credentials=self._tokens, timeout=seconds, limit=limit
        )
        try:
            return await following_redirects(send, self._collection + path)
        except Unreachable as error:
            self._count(method, "unreachable", f"the NEF: {error}")
            raise NefTimeout(f"the NEF: {error}", in_doubt=error.sent) from None

    def _count(self, method: str, outcome: str, last_error: str = "") -> None:
        metrics.NEF_CALLS.labels(method, outcome).inc()
        self.last_error = last_error


def _shown_digest(shown: ServiceParameters | None, sent: ServiceParameters) -> str:
    return (shown if shown and shown.ursp_guidance else sent).normalised_digest()
