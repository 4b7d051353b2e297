"""Registration with each NRF, its heartbeat, and the subscription to the status of AMFs (TS 29.510)."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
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
from nssf.wire.common import NRF_MANAGEMENT_PATH, SbiStruct
from nssf.wire.nf_profile import HEARTBEAT_SECONDS, nf_profile
from shared.errors import Failure
from shared.file.fields import parse_root
from shared.http.app import JSON_PATCH
from shared.http.client import Unreachable, describe
from shared.logs import RateLimitedLogger
from shared.running import background, forever, wait_for_event

Value = TypeVar("Value")
AMF_STATUS = "amf-status"
REGISTERED = "registered"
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
    """Keeps our NF profile and our subscription to AMF status alive at one NRF."""

    def __init__(
        self,
        root: str,
        manager: StateManager,
        sbi: SbiClient,
        own_address: OwnAddress,
        on_change: Callable[[], Awaitable[None]],
    ) -> None:
        """An empty `root` leaves the SCP to find the NRF. `on_change` is awaited after each heartbeat or failure."""
        self.state = "registering"
        self.oauth2: bool | None = None  # whether the NRF says that the core uses tokens; None until it has answered
        self.root = root
        self._found_root = ""  # of an NRF that the SCP found
        self._is_free5gc = False
        self._on_change = on_change
        self._manager = manager
        self._sbi = sbi
        self._own_address = own_address
        self._changes = manager.changes()
        self._url = f"{root}{NRF_MANAGEMENT_PATH}/{sbi.instance_id}"
        self._subscriptions = f"{root}/nnrf-nfm/v1/subscriptions"
        self._registered: NssfFile | None = None  # the file that the NRF's profile was made from
        self._is_in_doubt = False  # a registration was sent, and no answer has come
        self._period: float = HEARTBEAT_SECONDS
        self._subscription = ""
        self._subscribe_at: float | None = None
        self._subscribe_now = asyncio.Event()

    @property
    def location(self) -> str:
        """Which NRF this is, in words for the log and the status."""
        if not self._sbi.scp:
            return self.root
        return f"{self.root or self._found_root or 'an address that is not yet known'}, through the SCP {self._sbi.scp}"

    async def keep_registered(self) -> None:
        """Registers or sends a heartbeat, then waits until the next is due or the file is reloaded."""
        file, began = self._manager.state.file, time.monotonic()
        try:
            if file is not self._registered or not await self._heartbeat():
                await self._register(file)
        except Failure as error:
            self.state = str(error)
            self._subscribe_at = 0  # the NRF may restart and lose our subscription
            await self._on_change()
            raise
        self.state = REGISTERED
        await self._on_change()
        self._subscribe_now.set()
        while self._manager.state.file is file and (left := began + self._period * _EARLY - time.monotonic()) > 0:
            await wait_for_event(self._changes, left)

    async def keep_subscribed(self) -> None:
        """Subscribes if that is due. It runs apart from the heartbeat, which a slow store must not delay."""
        await wait_for_event(self._subscribe_now, None)
        if self._subscribe_at is not None and time.monotonic() >= self._subscribe_at:
            self._subscribe_at = time.monotonic() + _RETRY_SUBSCRIPTION_SECONDS
            try:
                await self._subscribe()
            except Failure as error:
                _failures.log(f"the NRF at {self.location} will not tell of AMFs that are gone: {error}")

    async def deregister(self) -> None:
        if self._registered is None and not self._is_in_doubt:
            return
        try:
            async with asyncio.timeout(_DEREGISTER_SECONDS):
                await self._unsubscribe()
                _expect_success(await self._sbi.call("DELETE", self._url, NRF_MANAGEMENT))
        except (Failure, TimeoutError) as error:
            logger.warning("not deregistered from the NRF at %s: %s", self.location, str(error) or "it does not answer")
        else:
            logger.info("deregistered from the NRF at %s", self.location)

    async def _heartbeat(self) -> bool:
        """False if the NRF no longer has our profile."""
        headers = {"content-type": JSON_PATCH}
        response = await self._sbi.call("PATCH", self._url, NRF_MANAGEMENT, body=_HEARTBEAT, headers=headers)
        if response.status_code == 404:
            self._registered = None
            return False
        self._read_timer(_expect_success(response))
        return True

    async def _register(self, file: NssfFile) -> None:
        root, as_url = await self._own_address.root(self.root), file.nssf.compat.url_in_profile or self._is_free5gc
        address = await self._own_address.address(root, self.root, resolve=not as_url)
        profile = nf_profile(file, self._sbi.instance_id, root, address, as_url=as_url)
        response = _expect_success(await self._put(profile))
        self._read_timer(response)
        self._read_oauth2(response)
        self._note_root(response)
        if self._registered is None or response.status_code == 201:
            self._subscribe_at = 0
            logger.info("registered with the NRF at %s, as %s at %s", self.location, self._sbi.instance_id, root)
        self._registered = file
        if self._is_free5gc and "fqdn" in profile:
            await self._register(file)  # free5GC's AMF would take the name for a whole URL

    async def _put(self, profile: object) -> httpx.Response:
        was_in_doubt, self._is_in_doubt = self._is_in_doubt, True
        try:
            response = await self._sbi.call("PUT", self._url, NRF_MANAGEMENT, body=profile)
        except Unreachable as error:
            self._is_in_doubt = was_in_doubt or error.sent
            raise
        self._is_in_doubt = False
        return response

    def _read_timer(self, response: httpx.Response) -> None:
        granted = _read(response, _Registered)
        if granted and granted.heart_beat_timer and granted.heart_beat_timer > 0:
            self._period = min(granted.heart_beat_timer, 3600)

    def _read_oauth2(self, response: httpx.Response) -> None:
        """free5GC's NRF says in customInfo whether every later request in the core needs a token."""
        if granted := _read(response, _Registered):
            said = (granted.custom_info or {}).get("oauth2")
            self.oauth2, self._is_free5gc = said is True, isinstance(said, bool)
        if self.oauth2:
            self._sbi.use_tokens(NRF_MANAGEMENT, self.root)
            self._sbi.use_tokens(NRF_DISCOVERY, self.root)

    def _note_root(self, response: httpx.Response) -> bool:
        """Whether the answer names another NRF than we knew the SCP to have chosen (TS 29.500 clause 6.10.3.4)."""
        known = self._found_root
        for name in ("3gpp-sbi-target-apiroot", "location"):
            with contextlib.suppress(ValueError):
                self._found_root = parse_root(response.headers.get(name, "").partition("/nnrf-nfm/")[0])
                break
        return not self.root and self._found_root != known

    async def _subscribe(self) -> None:
        body = {
            "nfStatusNotificationUri": await self._own_address.callback(AMF_STATUS, self.root),
            "reqNfInstanceId": self._sbi.instance_id,
            "reqNfType": "NSSF",
            "subscrCond": {"nfType": "AMF"},
            "reqNotifEvents": ["NF_REGISTERED", "NF_DEREGISTERED", "NF_PROFILE_CHANGED"],
        }
        response = await self._sbi.call("POST", self._subscriptions, NRF_MANAGEMENT, body=body)
        if response.status_code == 400:
            # SD-Core's NRF refuses every subscription by NF type, so asking again is no use.
            self._subscribe_at = None
            logger.info("the NRF at %s will not tell of AMFs that are gone: %s", self.location, describe(response))
            return
        granted = _read(_expect_success(response), _Subscribed) or _Subscribed()
        if self._note_root(response):
            logger.info("the NRF that we registered with is at %s", self.location)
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


class NrfRegistrations:
    """Keeps us registered with all our NRFs at once, so that consumers find us at whichever of them is up."""

    def __init__(
        self,
        manager: StateManager,
        sbi: SbiClient,
        own_address: OwnAddress,
        on_oauth2: Callable[[bool], Awaitable[None]],
    ) -> None:
        """`on_oauth2` is told whether the NRFs that have answered say that the core uses access tokens."""
        self.each = [NrfRegistration(root, manager, sbi, own_address, self._changed) for root in sbi.nrfs]
        self._sbi = sbi
        self._on_oauth2 = on_oauth2

    @property
    def state(self) -> str:
        """`registered` if any NRF holds our profile; otherwise what stands in the way at the first."""
        states = [each.state for each in self.each]
        return REGISTERED if REGISTERED in states else next(iter(states), "none")

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Registers for as long as the block runs."""
        async with background(
            *(forever(f"registering with {each.root or 'the NRF'}", each.keep_registered) for each in self.each),
            *(forever("subscribing at the NRF", each.keep_subscribed) for each in self.each),
        ):
            yield
        await asyncio.gather(*(each.deregister() for each in self.each))

    async def _changed(self) -> None:
        self._sbi.nrf = next((each.root for each in self.each if each.state == REGISTERED), self._sbi.nrf)
        if answers := [each.oauth2 for each in self.each if each.oauth2 is not None]:
            await self._on_oauth2(any(answers))


def _expect_success(response: httpx.Response) -> httpx.Response:
    if not response.is_success:
        raise Failure(f"the NRF answered {describe(response)}")
    return response


def _read(response: httpx.Response, declared: type[Value]) -> Value | None:
    """A success whose body cannot be read is still a success."""
    try:
        return msgspec.json.decode(response.content, type=declared)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
