"""The client of the NEF's ServiceParameter API (TS 29.522 clause 5.11)."""

import asyncio
import contextlib
import functools
import logging
import time
from collections.abc import Iterable
from typing import NoReturn
from urllib.parse import quote

import httpx
import msgspec
from msgspec.structs import replace

from shared.errors import Failure
from shared.http.client import HttpClient, Unreachable, describe, retry_after
from shared.http.redirects import following_redirects
from shared.logs import RateLimitedLogger
from shared.tokens.grant import TokenSource
from snsce import metrics
from snsce.nef.workers import for_each
from snsce.rules.listing import ListedSubscription, read, read_all
from snsce.rules.services import GROUP_PREFIX
from snsce.settings import NefSettings
from snsce.wire.nef import ServiceParameters, subscription_id, without_secrets

_SHORT_PAUSE = 2  # seconds of Retry-After that we wait out; a longer one fails the call
_ATTEMPTS = 3
_MAX_LISTING = 500_000_000
_LISTED_PER_SECOND = 2000
_warnings = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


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


class NefCannotList(NefUnavailable):
    """The NEF refuses to list its subscriptions, or its list cannot be read."""


class NefAnswerLost(NefUnavailable):
    """The connection broke after the call was sent, as it does when a proxy recycles it."""

    def __init__(self, message: str, method: str) -> None:
        super().__init__(message, in_doubt=True)
        self.method = method


class NefClient:
    """Calls the ServiceParameter API, and sorts each answer into done, refused or unavailable."""

    def __init__(self, settings: NefSettings, http: HttpClient) -> None:
        self.settings = settings
        self.last_error = ""  # why the last call got no usable answer
        self.in_doubt_at = time.monotonic()  # when a call last ended without a clear answer
        self.answers_get = True  # False once a PUT has found a subscription that GET says is not there
        self.unconfirmed: set[str] = set()  # subscriptions that neither a listing nor a GET has shown
        self._http = http
        self._tokens = TokenSource.for_client(http, settings.oauth, tls=settings.tls) if settings.oauth else None
        self._collection = f"{settings.url}/3gpp-service-parameter/v1/{settings.af_id}/subscriptions"
        self._not_before = 0.0

    async def put(self, known_id: str | None, target: str, parameters: ServiceParameters) -> tuple[str, str]:
        """Updates a subscription, or makes one. Gives its ID, and the normalised digest of what the NEF now shows."""
        if target.startswith(GROUP_PREFIX):
            body = replace(parameters, external_group_id=target.removeprefix(GROUP_PREFIX))
        else:
            body = replace(parameters, gpsi=target)
        in_doubt = None
        try:
            for _ in range(_ATTEMPTS - 1):
                try:
                    return await self._put(known_id, body)
                except NefAnswerLost as lost:
                    if lost.method != "POST":
                        raise
                    in_doubt = lost
                known_id = await self._find_created(target, body, in_doubt)
            return await self._put(known_id, body)
        except (NefRefused, NefUnavailable) as error:
            # What the lost call has made is not recorded, so an audit must look for it.
            raise in_doubt or error from None

    async def _put(self, known_id: str | None, body: ServiceParameters) -> tuple[str, str]:
        if known_id:
            response = await self._call("PUT", f"/{known_id}", body)
            if known_id in self.unconfirmed:
                self.unconfirmed.discard(known_id)
                self.answers_get &= response.status_code == 404
            if response.status_code != 404:
                return known_id, _shown_digest(read(response.content), body)
        response = await self._call("POST", "", body)
        shown = read(response.content)
        if not (created := subscription_id(response.headers.get("location") or (shown or body).link)):
            self.last_error = "the NEF gave no usable Location for a new subscription"
            raise NefUnavailable(self.last_error, in_doubt=True)
        if shown and not shown.agrees_to_guidance:
            await self._refuse_unsupported(created)
        return created, _shown_digest(shown, body)

    async def _refuse_unsupported(self, created: str) -> NoReturn:
        _warnings.log(reason := "the NEF did not agree to the feature AfGuideURSP, so it would send no URSP rule")
        try:
            await self.delete(created)
        except (NefRefused, NefUnavailable):
            raise NefUnavailable(reason, in_doubt=True) from None
        raise NefRefused(reason)

    async def _find_created(self, target: str, body: ServiceParameters, lost: NefUnavailable) -> str | None:
        """The ID of the subscription that a POST in doubt has made, or None. Raises `lost` if the NEF cannot tell."""
        listing = None
        with contextlib.suppress(NefCannotList):  # the filter is a feature that a NEF need not have
            listing = await self.subscriptions(0, body.gpsi) if body.gpsi else None
        if listing is None and (listing := await self.subscriptions(0)) is None:
            raise lost
        for entry in listing:
            callback = entry.shown.notification_destination
            if entry.target.lower() == target.lower() and callback in ("", body.notification_destination):
                if not (entry.id and callback):
                    raise lost
                if not entry.shown.agrees_to_guidance and entry.shown.supp_feat is not None:
                    await self._refuse_unsupported(entry.id)
                return entry.id
        return None

    async def delete(self, known_id: str) -> None:
        await self._call("DELETE", f"/{known_id}")

    async def subscriptions(self, expected: int, gpsi: str = "") -> list[ListedSubscription] | None:
        """Everything under our AF ID, which other programs may use too. `gpsi` is a filter that a NEF may ignore.

        None stands for a 404: the NEF either knows an AF only once it has a subscription, or cannot list.
        """
        query = f"?gpsis={quote(gpsi, safe='')}" if gpsi else ""
        try:
            response = await self._call("GET", query, seconds=self.settings.timeout + expected / _LISTED_PER_SECOND)
            if response.status_code == 404:
                return None
            self.answers_get = True
            return await asyncio.to_thread(read_all, response.content, self.settings.af_id)
        except (NefRefused, msgspec.DecodeError, RecursionError) as error:
            self.last_error = f"the NEF's subscriptions cannot be listed: {error}"
            raise NefCannotList(self.last_error, in_doubt=False) from None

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
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                response = await self._send(method, path, body, seconds)
            except NefAnswerLost:
                self.in_doubt_at = time.monotonic()
                if method == "POST" or attempt == _ATTEMPTS:  # the other methods are idempotent
                    raise
                continue
            if (status := response.status_code) < 300 or (status == 404 and method != "POST"):
                self._count(method, "ok")
                return response
            if (400 <= status < 500 and status not in (401, 408, 429)) or (status, method) == (501, "GET"):
                self._count(method, "refused")
                if method != "GET":  # a sender is told only the status and the cause
                    _warnings.log(_answered(response))
                raise NefRefused(_answered(response))
            self._count(method, "unavailable", _answered(response))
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
        limit = _MAX_LISTING if method == "GET" and not path.startswith("/") else 1_000_000
        send = functools.partial(
            self._http.request, method, json=body, credentials=self._tokens, timeout=seconds, limit=limit
        )
        try:
            response = await following_redirects(send, self._collection + path)
        except Unreachable as error:
            self._count(method, "unreachable", f"the NEF: {error}")
            if error.sent and not error.timed_out:
                raise NefAnswerLost(self.last_error, method) from None
            raise NefTimeout(self.last_error, in_doubt=error.sent) from None
        if response.status_code == 502:  # a proxy has lost its own connection to the NEF
            self._count(method, "unavailable", _answered(response))
            raise NefAnswerLost(self.last_error, method)
        return response

    def _count(self, method: str, outcome: str, last_error: str = "") -> None:
        metrics.NEF_CALLS.labels(method, outcome).inc()
        self.last_error = last_error


def _answered(response: httpx.Response) -> str:
    return f"the NEF answered {without_secrets(describe(response))}"


def _shown_digest(shown: ServiceParameters | None, sent: ServiceParameters) -> str:
    return (shown if shown and shown.ursp_guidance else sent).normalised_digest()
