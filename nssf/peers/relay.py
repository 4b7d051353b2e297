"""As a V-NSSF, follows the slice replacements of the home NSSFs that our subscribers ask about."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Annotated
from urllib.parse import quote

import httpx
import msgspec

from nssf.access import AVAILABILITY
from nssf.availability.wire import ROOT, Event, Feature, Replacement, ReplacementWish
from nssf.live import Live
from nssf.peers.home import HomeNssfs
from nssf.peers.reach import Reach
from nssf.peers.sbi import Sbi
from nssf.records import UPSTREAMS, Upstream
from nssf.selection.wire import Wire
from shared.errors import Failure
from shared.http.app import JSON_PATCH
from shared.http.client import describe
from shared.identifiers import Plmn
from shared.logs import audit
from shared.problem import Problem, too_large
from shared.running import cancel, forever, wait_for_event

_LIFETIME = timedelta(hours=1)
_RENEW_SECONDS = 15  # often, since renewing is also how we learn that we were forgotten
_MAX_HOMES = 256
_MAX_REPLACED = 10_000

logger = logging.getLogger(__name__)


class _Created(Wire, frozen=True):
    subscription_id: str = ""
    expiry: Annotated[datetime, msgspec.Meta(tz=True)] | None = None


class Relay:
    def __init__(self, live: Live, sbi: Sbi, homes: HomeNssfs, reach: Reach) -> None:
        self._live = live
        self._store = live.store
        self._sbi = sbi
        self._homes = homes
        self._reach = reach
        self._changes = live.changes()

    async def lead(self) -> None:
        """Keeps one subscription at each home NSSF that is asked about, and none at the others."""
        following: dict[Plmn, asyncio.Task[None]] = {}
        async with self._store.lock("nssf.relay"):
            try:
                while True:
                    state = self._live.state
                    homes = {each.home(state.snapshot.plan) for each in state.subscriptions.values()}
                    wanted = sorted(home for home in homes if home and state.file.partner(home))[:_MAX_HOMES]
                    for home in following.keys() - wanted:
                        await cancel(following.pop(home))
                    for home in set(wanted) - following.keys():
                        following[home] = asyncio.create_task(self._follow(home))
                    for home in set(map(Plmn.parse, state.rows.upstreams)).difference(wanted):
                        await self._leave(home)
                    await wait_for_event(self._changes, None)
            finally:
                await cancel(*following.values())

    async def take_in(self, home: str, replacements: Iterable[Replacement]) -> None:
        async with self._store.write() as write:
            if (upstream := self._store.rows(UPSTREAMS).get(home)) is None:
                raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "nobody here follows that PLMN any more")
            replaced = dict(upstream.replaced)
            for each in replacements:
                if each.status == "AVAILABLE" or each.ns_repl_termin_ind:
                    replaced.pop(str(each.snssai), None)
                else:
                    replaced[str(each.snssai)] = str(each.alt_snssai or "")
            if len(replaced) > _MAX_REPLACED:
                raise too_large(f"more than the limit of {_MAX_REPLACED:,} slices would be replaced")
            write.put(UPSTREAMS, home, Upstream(upstream.path, replaced))
        audit("home replacements changed", f"the NSSF of {home}", replaced=len(replaced))

    async def _follow(self, home: Plmn) -> None:
        async def step() -> None:
            began = time.monotonic()
            expiry = await self._renew(home) or await self._subscribe(home)
            left = (expiry - datetime.now(UTC)).total_seconds()
            await asyncio.sleep(max(1, min(_RENEW_SECONDS, left / 2)) - (time.monotonic() - began))

        await forever(f"following the NSSF of {home}", step)

    async def _renew(self, home: Plmn) -> datetime | None:
        upstream, expiry = self._store.rows(UPSTREAMS).get(str(home)), datetime.now(UTC) + _LIFETIME
        if not upstream or not upstream.path:
            return None
        response = await self._call(home, "PATCH", upstream.path, [{"op": "add", "path": "/expiry", "value": expiry}])
        return None if response.status_code == 404 else _created(response).expiry or expiry

    async def _subscribe(self, home: Plmn) -> datetime:
        root, _ = await self._homes.locate(self._live.state.file, home, AVAILABILITY)
        wish = {
            "nfNssaiAvailabilityUri": await self._reach.callback(f"home/{home}", root),
            "event": Event.REPLACEMENT,
            "expiry": (expiry := datetime.now(UTC) + _LIFETIME),
            "supportedFeatures": f"{(Feature.SUMOD | Feature.ES3XX | Feature.NSRP).value:x}",
            "nsrpSubscribeInfo": ReplacementWish((), "NSSF", self._sbi.instance_id, home),
        }
        # What ended while we had no subscription will never be told; what still holds is told again.
        await self._put(home, Upstream())
        created = _created(await self._call(home, "POST", f"{ROOT}/subscriptions", wish))
        async with self._store.write() as write:
            path = f"{ROOT}/subscriptions/{quote(created.subscription_id, safe='')}"
            write.put(UPSTREAMS, str(home), Upstream(path, self._store.rows(UPSTREAMS)[str(home)].replaced))
        logger.info("subscribed to the NSSF of %s", home)
        return created.expiry or expiry

    async def _leave(self, home: Plmn) -> None:
        if (upstream := self._store.rows(UPSTREAMS).get(str(home))) and upstream.path:
            # If this fails, our 404 to its next notification ends the subscription.
            with contextlib.suppress(Failure, TimeoutError):
                async with asyncio.timeout(1):
                    if self._live.state.file.partner(home):
                        await self._call(home, "DELETE", upstream.path)
        async with self._store.write() as write:
            write.delete(UPSTREAMS, str(home))

    async def _put(self, home: Plmn, upstream: Upstream) -> None:
        if self._store.rows(UPSTREAMS).get(str(home)) != upstream:
            async with self._store.write() as write:
                write.put(UPSTREAMS, str(home), upstream)

    async def _call(self, home: Plmn, method: str, path: str, body: object = None) -> httpx.Response:
        root, service = await self._homes.locate(self._live.state.file, home, AVAILABILITY)
        headers = {"content-type": JSON_PATCH} if method == "PATCH" else None
        return await self._sbi.call(method, root + path, service, body=body, headers=headers)


def _created(response: httpx.Response) -> _Created:
    if not response.is_success:
        raise Failure(f"it answered {describe(response)}")
    try:
        return msgspec.json.decode(response.content or b"{}", type=_Created)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Failure(f"its answer cannot be read: {error}") from None
