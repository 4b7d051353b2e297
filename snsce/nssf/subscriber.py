"""Keeps the subscription at the NSSF alive, and stores the slice replacements that it reports."""

import asyncio
import contextlib
import functools
import hmac
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from urllib.parse import quote, unquote

import httpx
import msgspec
from msgspec.structs import replace

from shared.errors import Failure
from shared.http.app import JSON_PATCH
from shared.http.client import HttpClient, describe, retry_after
from shared.http.redirects import following_redirects
from shared.logs import audit
from shared.running import forever
from shared.tokens.grant import TokenSource
from shared.wire.problem import Problem
from snsce.rules.records import NssfSubscription
from snsce.rules.replacements import apply_events
from snsce.settings import NssfPeerSettings
from snsce.state import NSSF_CALLBACKS, SnsceState, new_secret
from snsce.tables import NSSF_SUBSCRIPTION, SINGLE_ROW
from snsce.wire.nssf import ReplacementNotification

_FEATURES = "42"  # 2 is SUMOD, 7 is NSRP
_LIFETIME_SECONDS = 3600
_FIRST_REPORT_SECONDS = 2

logger = logging.getLogger(__name__)


class _NssfCreated(msgspec.Struct, rename="camel"):
    subscription_id: str = ""
    expiry: str | None = None


class NssfSubscriber:
    """Keeps one subscription at the NSSF for all replicas, and stores what it reports."""

    def __init__(self, state: SnsceState, settings: NssfPeerSettings, http: HttpClient, to_issuer: HttpClient) -> None:
        """`http` speaks only HTTP/2, as the NSSF does; the token issuer may not."""
        self.last_error = ""  # why the last call failed; only the replica that holds the subscription knows
        self._state = state
        self._settings = settings
        self._http = http
        self._root = state.file.snsce.root
        self._route = f"{settings.url} {self._root}"
        self._collection = f"{settings.url}/nnssf-nssaiavailability/v1/nssai-availability/subscriptions"
        self._renew_by = 0.0  # halfway to the granted expiry
        # An NRF wants to know who asks, and for whom (AccessTokenReq of TS 29.510); other issuers ignore this.
        self._nf_id = settings.nrf_token.id if settings.nrf_token else state.identity.nf_id
        consumer = {"nfInstanceId": self._nf_id, "nfType": "AF", "targetNfType": "NSSF"}
        self._tokens = None
        if settings.oauth:
            self._tokens = TokenSource.for_client(to_issuer, settings.oauth, consumer, settings.tls)
        elif settings.nrf_token:
            nrf = settings.nrf_token.nrf
            self._tokens = TokenSource.for_nrf(http, nrf, self._nf_id, "AF", "NSSF", "nnssf-nssaiavailability")

    async def run(self) -> None:
        async def lead() -> None:
            async with self._state.store.lock("snsce.following"):
                await forever("following the NSSF", self._step)

        await forever("locking the subscription at the NSSF", lead)

    async def store(self, secret: str, notification: ReplacementNotification) -> None:
        """Durable on return. A 404 makes the NSSF drop a subscription that we no longer use."""
        async with self._state.store.write() as write:
            stored = self._current(secret)
            if not notification.alt_nssai:
                return
            replacements = apply_events(stored, notification.alt_nssai, self._state.file.plmns, time.time())
            write.put(NSSF_SUBSCRIPTION, SINGLE_ROW, replace(stored, replacements=replacements, inherited=False))
        self._log_changes(stored)

    async def check(self, secret: str) -> None:
        await self._state.catch_up()
        self._current(secret)

    def _current(self, secret: str) -> NssfSubscription:
        stored = self._state.nssf_subscription
        if not stored or not hmac.compare_digest(secret.encode(), stored.secret.encode()):
            raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription")
        return stored

    async def _step(self) -> None:
        try:
            stored = self._state.nssf_subscription
            if not (stored and stored.subscription_id and stored.route == self._route):
                await self._subscribe()
            elif not await self._renew(stored):
                logger.info("the subscription at the NSSF has ended; subscribing again")
                await self._subscribe()
        except Failure as failure:
            self.last_error = str(failure)
            raise
        self.last_error = ""
        if self._state.nssf_subscription and self._state.nssf_subscription.inherited:
            # A new subscription starts from a clean state. Its first report says what is still out of service,
            # and waiting a moment for that keeps guidance from moving back and forth.
            await asyncio.sleep(_FIRST_REPORT_SECONDS)
            await self._update(lambda row: replace(row, replacements=(), inherited=False) if row.inherited else row)
        await asyncio.sleep(min(self._settings.renew, max(0.1, self._renew_by - time.monotonic())))

    async def _subscribe(self) -> None:
        old = self._state.nssf_subscription
        if not old or old.subscription_id or old.route != self._route:
            if old and old.subscription_id and old.route.startswith(f"{self._settings.url} "):
                with contextlib.suppress(Failure):
                    await self._call("DELETE", old.subscription_id)
            # Stored first: the first report can come before the answer.
            secret = new_secret()
            await self._update(
                lambda row: NssfSubscription(secret, self._route, "", row.replacements, bool(row.replacements))
            )
        assert self._state.nssf_subscription
        body = {
            "nfNssaiAvailabilityUri": f"{self._root}{NSSF_CALLBACKS}/{self._state.nssf_subscription.secret}",
            "event": "SNSSAI_REPLACEMENT_REPORT",
            "nsrpSubscribeInfo": {"snssaiToSubscribe": [], "nfType": "AF", "nfId": self._nf_id},
            "supportedFeatures": _FEATURES,
            "expiry": _expiry(),
        }
        response = await self._call("POST", body=body)
        created = self._granted(response).subscription_id
        if not (created := created or unquote(response.headers.get("location", "").rpartition("/")[2])):
            raise Failure("the NSSF's answer has no subscriptionId")
        await self._update(lambda row: replace(row, subscription_id=created))
        logger.info("following the slice replacement events of %s", self._settings.url)

    async def _renew(self, stored: NssfSubscription) -> bool:
        """Whether the subscription is still good."""
        patch = [{"op": "replace", "path": "/expiry", "value": _expiry()}]
        response = await self._call("PATCH", stored.subscription_id, patch)
        if response.status_code == 404:
            return False
        if response.status_code == 501 or (response.is_client_error and response.status_code not in (401, 408, 429)):
            return time.monotonic() < self._renew_by  # it takes no patch
        self._granted(response)
        return True

    async def _call(self, method: str, subscription_id: str = "", body: object = None) -> httpx.Response:
        url = f"{self._collection}/{quote(subscription_id, safe='')}" if subscription_id else self._collection
        headers = {"content-type": JSON_PATCH} if method == "PATCH" else None
        send = functools.partial(self._http.request, method, json=body, headers=headers, credentials=self._tokens)
        response = await following_redirects(send, url)
        if response.status_code in (429, 503):
            await asyncio.sleep(retry_after(response) or 0)
        return response

    def _granted(self, response: httpx.Response) -> _NssfCreated:
        if not response.is_success:
            raise Failure(f"the NSSF answered {describe(response)}")
        # The NSSF has acted, whatever its answer looks like, so failing here would make us subscribe twice.
        created, seconds = _NssfCreated(), float(_LIFETIME_SECONDS)
        with contextlib.suppress(msgspec.DecodeError, ValueError, OverflowError, RecursionError):
            created = msgspec.json.decode(response.content, type=_NssfCreated)
            seconds = datetime.fromisoformat(created.expiry or "").timestamp() - time.time()
        self._renew_by = time.monotonic() + max(1, seconds) / 2
        return created

    async def _update(self, change: Callable[[NssfSubscription], NssfSubscription]) -> None:
        async with self._state.store.write() as write:
            before = self._state.nssf_subscription or NssfSubscription("", "")
            write.put(NSSF_SUBSCRIPTION, SINGLE_ROW, change(before))
        self._log_changes(before)

    def _log_changes(self, before: NssfSubscription) -> None:
        earlier, now = {entry.snssai: entry for entry in before.replacements}, self._state.replaced
        for snssai in earlier.keys() - now.keys():
            audit("slice back in service", "the NSSF", slice=snssai)
        for snssai, entry in now.items() - earlier.items():
            fields = {"slice": snssai, "alternative": entry.alternative or "none"}
            if entry.until:
                audit("slice back in service for new UEs", "the NSSF", **fields)
            elif entry.share is None:
                audit("slice out of service", "the NSSF", **fields)
            else:
                audit("slice congested", "the NSSF", **fields, share=entry.share, ues="new" if entry.since else "all")


def _expiry() -> datetime:
    return datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=_LIFETIME_SECONDS)
