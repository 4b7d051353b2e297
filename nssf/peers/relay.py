"""As a V-NSSF, follows the replacement and instance events of the home NSSFs that our subscribers ask about."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Annotated
from urllib.parse import quote

import httpx
import msgspec
from msgspec.structs import replace

from nssf.availability.replacement import NO_REPLACEMENT, SliceReplacement
from nssf.peers.home import HomeNssfClient
from nssf.peers.own_address import OwnAddress
from nssf.peers.sbi import SbiClient
from nssf.state.manager import StateManager
from nssf.state.records import UPSTREAMS, HomeSubscription
from nssf.wire.availability import (
    ROOT,
    AvailabilityFeature,
    NsiUnavailabilitySubscribeInfo,
    NssfEventType,
    SnssaiReplaceInfo,
    SnssaiReplacementSubscribeInfo,
)
from nssf.wire.common import AVAILABILITY, SbiStruct
from shared.errors import Failure
from shared.http.app import JSON_PATCH
from shared.http.client import describe
from shared.logs import audit
from shared.running import cancel, forever, wait_for_event
from shared.wire.identifiers import Plmn
from shared.wire.problem import Problem, too_large

_LIFETIME = timedelta(hours=1)
_RENEW_SECONDS = 15  # often, since renewing is also how we learn that the home NSSF lost our subscription
_CANNOT_MODIFY = (400, 403, 405, 415, 501)  # from an NSSF without the feature SUMOD
_MAX_HOMES = 256
_MAX_REPLACED = 10_000
_MAX_INSTANCES = 1000  # the latest are kept

logger = logging.getLogger(__name__)


class _Created(SbiStruct, frozen=True):
    subscription_id: str = ""
    expiry: Annotated[datetime, msgspec.Meta(tz=True)] | None = None


class HomeNotification(SbiStruct, frozen=True):
    """The members of a home NSSF's notification that we pass on."""

    alt_nssai: tuple[SnssaiReplaceInfo, ...] = ()
    unavailable_nsi_list: tuple[Annotated[str, msgspec.Meta(max_length=1000)], ...] = ()


class ReplacementRelay:
    """Subscribes at home NSSFs, and stores the slice and instance replacements that they notify."""

    def __init__(self, manager: StateManager, sbi: SbiClient, homes: HomeNssfClient, own_address: OwnAddress) -> None:
        self._manager = manager
        self._store = manager.store
        self._sbi = sbi
        self._homes = homes
        self._own_address = own_address
        self._changes = manager.changes()

    async def lead(self) -> None:
        """Keeps one subscription at each home NSSF that is asked about, and none at the others."""
        following: dict[Plmn, asyncio.Task[None]] = {}
        async with self._store.lock("nssf.relay"):
            try:
                while True:
                    state = self._manager.state
                    homes = self._manager.index.homes(state.snapshot.plan)
                    wanted = sorted(home for home in homes if state.file.partner(home))[:_MAX_HOMES]
                    for home in following.keys() - wanted:
                        await cancel(following.pop(home))
                    for home in set(wanted) - following.keys():
                        following[home] = asyncio.create_task(self._follow(home))
                    for home in set(map(Plmn.parse, state.rows.upstreams)).difference(wanted):
                        await self._stop_following(home)
                    await wait_for_event(self._changes, None)
            finally:
                await cancel(*following.values())

    async def apply(self, home: str, notification: HomeNotification) -> None:
        async with self._store.write() as write:
            if (upstream := self._store.rows(UPSTREAMS).get(home)) is None:
                raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "nobody here follows that PLMN any more")
            replaced, unconfirmed = dict(upstream.replaced), set(upstream.unconfirmed)
            for each in notification.alt_nssai:
                unconfirmed.discard(str(each.snssai))
                if (replacement := SliceReplacement.from_wire(each)) == NO_REPLACEMENT:
                    replaced.pop(str(each.snssai), None)
                else:
                    replaced[str(each.snssai)] = str(replacement)
            if len(replaced) > _MAX_REPLACED:
                raise too_large(f"more than the limit of {_MAX_REPLACED:,} slices would be replaced")
            instances = upstream.instances | dict.fromkeys(
                notification.unavailable_nsi_list, datetime.now(UTC).isoformat()
            )
            latest = dict(sorted(instances.items(), key=lambda item: item[1])[-_MAX_INSTANCES:])
            write.put(
                UPSTREAMS,
                home,
                replace(upstream, replaced=replaced, unconfirmed=tuple(sorted(unconfirmed)), instances=latest),
            )
        audit("home replacements changed", f"the NSSF of {home}", replaced=len(replaced))

    async def _follow(self, home: Plmn) -> None:
        async def step() -> None:
            began = time.monotonic()
            await asyncio.sleep(max(1, await self._renew(home)) - (time.monotonic() - began))
            # A new subscription repeats the replacements that still hold, so the others have ended meanwhile.
            await self._update(home, _without_the_unconfirmed)

        await forever(f"following the NSSF of {home}", step)

    async def _renew(self, home: Plmn) -> float:
        """Gives the seconds until it is due again."""
        upstream, expiry = self._store.rows(UPSTREAMS).get(str(home), HomeSubscription()), datetime.now(UTC) + _LIFETIME
        if upstream.path:
            patch = [{"op": "add", "path": "/expiry", "value": expiry}]
            response = await self._call(home, "PATCH", upstream.path, patch)
            if response.status_code in _CANNOT_MODIFY or (response.is_success and not upstream.has_instance_event):
                # The new subscription is made before the old one ends, so that no notification is missed.
                seconds = await self._subscribe(home, expiry)
                await self._unsubscribe(home, upstream)
                return seconds
            if response.status_code != 404:
                return min(_RENEW_SECONDS, _half_life(_created(response), expiry))
        await self._update(home, lambda known: replace(known, path="", unconfirmed=tuple(known.replaced)))
        return min(_RENEW_SECONDS, await self._subscribe(home, expiry))

    async def _subscribe(self, home: Plmn, expiry: datetime) -> float:
        """Returns half of the new subscription's lifetime, in seconds."""
        root, _ = await self._homes.locate(self._manager.state.file, home, AVAILABILITY)
        features = (
            AvailabilityFeature.SUMOD | AvailabilityFeature.ES3XX | AvailabilityFeature.NSRP | AvailabilityFeature.NSIUN
        )
        body = {
            "nfNssaiAvailabilityUri": await self._own_address.callback(f"home/{home}", root),
            "event": NssfEventType.REPLACEMENT,
            "additionalEvents": [NssfEventType.INSTANCE],
            "nsiunSubscribeInfo": NsiUnavailabilitySubscribeInfo(nsi_to_subscribe=()),
            "expiry": expiry,
            "supportedFeatures": f"{features.value:x}",
            "nsrpSubscribeInfo": SnssaiReplacementSubscribeInfo((), "NSSF", self._sbi.instance_id, home),
        }
        created = _created(await self._call(home, "POST", f"{ROOT}/subscriptions", body))
        path = f"{ROOT}/subscriptions/{quote(created.subscription_id, safe='')}"
        await self._update(home, lambda known: replace(known, path=path, has_instance_event=True))
        logger.info("subscribed to the NSSF of %s", home)
        return _half_life(created, expiry)

    async def _unsubscribe(self, home: Plmn, upstream: HomeSubscription) -> None:
        """If this fails, it ends at its expiry, or at our 404 to its next notification."""
        if upstream.path and self._manager.state.file.partner(home):
            with contextlib.suppress(Failure, TimeoutError):
                async with asyncio.timeout(1):
                    await self._call(home, "DELETE", upstream.path)

    async def _stop_following(self, home: Plmn) -> None:
        await self._unsubscribe(home, self._store.rows(UPSTREAMS).get(str(home), HomeSubscription()))
        async with self._store.write() as write:
            write.delete(UPSTREAMS, str(home))

    async def _update(self, home: Plmn, change: Callable[[HomeSubscription], HomeSubscription]) -> None:
        async with self._store.write() as write:
            known = self._store.rows(UPSTREAMS).get(str(home))
            if (changed := change(known or HomeSubscription())) != known:
                write.put(UPSTREAMS, str(home), changed)

    async def _call(self, home: Plmn, method: str, path: str, body: object = None) -> httpx.Response:
        root, service = await self._homes.locate(self._manager.state.file, home, AVAILABILITY)
        headers = {"content-type": JSON_PATCH} if method == "PATCH" else None
        return await self._sbi.call(method, root + path, service, body=body, headers=headers)


def _created(response: httpx.Response) -> _Created:
    if not response.is_success:
        raise Failure(f"it answered {describe(response)}")
    try:
        return msgspec.json.decode(response.content or b"{}", type=_Created)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Failure(f"its answer cannot be read: {error}") from None


def _half_life(created: _Created, requested: datetime) -> float:
    return (min(created.expiry or requested, requested) - datetime.now(UTC)).total_seconds() / 2


def _without_the_unconfirmed(upstream: HomeSubscription) -> HomeSubscription:
    kept = {name: other for name, other in upstream.replaced.items() if name not in upstream.unconfirmed}
    return replace(upstream, replaced=kept, unconfirmed=())
