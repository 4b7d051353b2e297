"""Registration with the NRF, its heartbeat, and the subscription to AMF deregistrations (TS 29.510)."""

import asyncio
import contextlib
import logging
import time
from datetime import UTC, datetime
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

import httpx
import msgspec
from msgspec import Meta

from nssf.peers.own_address import OwnAddress
from nssf.peers.sbi import NRF_DISCOVERY, NRF_MANAGEMENT, SbiClient
from nssf.settings import NssfFile
from nssf.state.manager import StateManager
from nssf.wire.common import SbiStruct
from nssf.wire.nf_profile import HEARTBEAT_SECONDS, nf_profile
from shared.errors import Failure
from shared.http.app import JSON_PATCH
from shared.http.client import describe
from shared.logs import RateLimitedLogger
from shared.running import wait_for_event

Value = TypeVar("Value")
AMF_STATUS = "amf-status"
_HEARTBEAT = [{"op": "replace", "path": "/nfStatus", "value": "REGISTERED"}]
_EARLY = 0.6  # of the heartbeat timer: Open5GS allows one second of grace
_RETRY_SUBSCRIPTION_SECONDS = 30
_DEREGISTER_SECONDS = 3

logger = logging.getLogger(__name__)
_failures = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class _Registered(SbiStruct, frozen=True):
    heart_beat_timer: int | None = None
    custom_info: dict[str, Any] | None = None


class _Subscribed(SbiStruct, frozen=True):
    subscription_id: str = ""
    validity_time: Annotated[datetime, Meta(tz=True)] | None = None


class NrfRegistration:
    """Keeps our NF profile and our subscription to AMF status alive at the NRF."""

    def __init__(self, manager: StateManager, sbi: SbiClient, own_address: OwnAddress) -> None:
        self.state = "registering"
        self._manager = manager
        self._sbi = sbi
        self._own_address = own_address
        self._changes = manager.changes()
        self._url = f"{sbi.nrf}/nnrf-nfm/v1/nf-instances/{sbi.instance_id}"
        self._subscriptions = f"{sbi.nrf}/nnrf-nfm/v1/subscriptions"
        self._registered: NssfFile | None = None  # the file that the NRF's profile was made from
        self._period: float = HEARTBEAT_SECONDS
        self._subscription = ""
        self._subscribe_at: float | None = None
        self._subscribe_now = asyncio.Event()

    async def keep_registered(self) -> None:
        """One step: registers or sends a heartbeat, then waits until the next is due or the file is reloaded."""
        file, began = self._manager.state.file, time.monotonic()
        try:
            if file is not self._registered or not await self._heartbeat():
                await self._register(file)
        except Failure as error:
            self.state = str(error)
            self._subscribe_at = 0  # the NRF may restart and lose our subscription
            raise
        self.state = "registered"
        self._subscribe_now.set()
        while self._manager.state.file is file and (left := began + self._period * _EARLY - time.monotonic()) > 0:
            await wait_for_event(self._changes, left)

    async def keep_subscribed(self) -> None:
        """One step. It runs apart from the heartbeat, so that a slow store or subscription cannot delay that."""
        await wait_for_event(self._subscribe_now, None)
        if self._subscribe_at is not None and time.monotonic() >= self._subscribe_at:
            self._subscribe_at = time.monotonic() + _RETRY_SUBSCRIPTION_SECONDS
            try:
                await self._subscribe()
            except Failure as error:
                _failures.log(f"the NRF will not tell of AMFs that are gone: {error}")

    async def deregister(self) -> None:
        if self._registered is None:
            return
        try:
            async with asyncio.timeout(_DEREGISTER_SECONDS):
                await self._unsubscribe()
                _expect_success(await self._sbi.call("DELETE", self._url, NRF_MANAGEMENT))
        except (Failure, TimeoutError) as error:
            logger.warning("not deregistered: %s", str(error) or "the NRF does not answer")
        else:
            logger.info("deregistered from the NRF")

    async def _heartbeat(self) -> bool:
        """False if the NRF no longer has our profile."""
        headers = {"content-type": JSON_PATCH}
        response = await self._sbi.call("PATCH", self._url, NRF_MANAGEMENT, body=_HEARTBEAT, headers=headers)
        if response.status_code == 404:
            self._registered = None
            return False
        self._read_registration(_expect_success(response))
        return True

    async def _register(self, file: NssfFile) -> None:
        root = await self._own_address.root(self._sbi.nrf)
        profile = nf_profile(file, self._sbi.instance_id, root, await self._own_address.address(root, self._sbi.nrf))
        response = _expect_success(await self._sbi.call("PUT", self._url, NRF_MANAGEMENT, body=profile))
        self._read_registration(response)
        if self._registered is None or response.status_code == 201:
            self._subscribe_at = 0
            logger.info("registered with the NRF as %s, at %s", self._sbi.instance_id, root)
        self._registered = file

    def _read_registration(self, response: httpx.Response) -> None:
        granted = _read(response, _Registered)
        if granted.heart_beat_timer and granted.heart_beat_timer > 0:
            self._period = min(granted.heart_beat_timer, 3600)
        # How free5GC says that every later request needs a token.
        if granted.custom_info and granted.custom_info.get("oauth2") is True:
            self._sbi.use_tokens(NRF_MANAGEMENT)
            self._sbi.use_tokens(NRF_DISCOVERY)

    async def _subscribe(self) -> None:
        body = {
            "nfStatusNotificationUri": await self._own_address.callback(AMF_STATUS, self._sbi.nrf),
            "reqNfInstanceId": self._sbi.instance_id,
            "reqNfType": "NSSF",
            "subscrCond": {"nfType": "AMF"},
            "reqNotifEvents": ["NF_DEREGISTERED"],
        }
        response = _expect_success(await self._sbi.call("POST", self._subscriptions, NRF_MANAGEMENT, body=body))
        granted = _read(response, _Subscribed)
        # The new subscription is made before the old one ends, so that no notification is missed.
        await self._unsubscribe()
        self._subscription, self._subscribe_at = granted.subscription_id, None
        if granted.validity_time:
            self._subscribe_at = time.monotonic() + (granted.validity_time - datetime.now(UTC)).total_seconds() / 2

    async def _unsubscribe(self) -> None:
        if self._subscription:
            with contextlib.suppress(Failure):
                url = f"{self._subscriptions}/{quote(self._subscription, safe='')}"
                await self._sbi.call("DELETE", url, NRF_MANAGEMENT)


def _expect_success(response: httpx.Response) -> httpx.Response:
    if not response.is_success:
        raise Failure(f"the NRF answered {describe(response)}")
    return response


def _read(response: httpx.Response, declared: type[Value]) -> Value:
    """A success whose body cannot be read is still a success, so the defaults are used."""
    try:
        return msgspec.json.decode(response.content, type=declared)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return declared()
