"""Creates, reads, changes and deletes AFs' subscriptions. Each change is durable before it is acknowledged."""

import contextlib
import secrets
import time
from collections.abc import Callable, Collection
from typing import NamedTuple

from msgspec.structs import replace

from shared.errors import Failure
from shared.logs import audit
from shared.store import StoreUnavailable, Transaction
from shared.wire.problem import Problem, try_later
from ursp.peers.directory import UeDirectory
from ursp.rules.status import POLICY_LIMITS
from ursp.rules.subscriptions import check_callback, created, no_such_subscription, refuse_areas
from ursp.state.index import PolicyIndex
from ursp.state.records import SUBSCRIPTIONS, GuidanceRecord
from ursp.state.writer import BatchWriter
from ursp.wire.service_parameter import ServiceParameterData


class RequestingAf(NamedTuple):
    """Who is asking: the AF ID in the path, and the client that the token names, if tokens are required."""

    af_id: str
    client: str = ""

    def __str__(self) -> str:
        return self.client or self.af_id

    def owns(self, subscription: GuidanceRecord) -> bool:
        """A subscription that was made before tokens were required belongs to the client named like its AF."""
        return subscription.af_id == self.af_id and self.client in ("", subscription.owner or subscription.af_id)


class GuidanceService:
    """The operations of the ServiceParameter API. Each raises a Problem to refuse."""

    def __init__(self, index: PolicyIndex, writer: BatchWriter, directory: UeDirectory | None) -> None:
        self._index = index
        self._writer = writer
        self._directory = directory

    async def find(self, af: RequestingAf, gpsis: Collection[str]) -> list[ServiceParameterData]:
        await self._refresh()
        owned = filter(af.owns, self._index.subscriptions.values())
        return [subscription.data for subscription in owned if not gpsis or subscription.data.gpsi in gpsis]

    async def get(self, af: RequestingAf, subscription_id: str) -> ServiceParameterData:
        await self._refresh()
        return self._held(af, subscription_id).data

    async def create(self, af: RequestingAf, asked: ServiceParameterData, collection_url: str) -> ServiceParameterData:
        subscription_id = secrets.token_hex(12)
        data = created(asked, f"{collection_url}/{subscription_id}")
        subscription = GuidanceRecord(af.af_id, data, time.time(), owner=af.client, supi=await self._resolve(data))

        def stage(write: Transaction) -> None:
            staged = sum(table is SUBSCRIPTIONS and key not in self._index.subscriptions for table, key in write.staged)
            if len(self._index.subscriptions) + staged >= (limit := self._index.file.ursp.max_subscriptions):
                raise Problem(403, "QUOTA_EXCEEDED", f"the limit of {limit:,} (ursp.max_subscriptions) is reached")
            self._put(write, subscription_id, subscription)

        await self._writer.write(self._index.targets(subscription).values(), stage)
        audit("subscribed", str(af), subscription=subscription_id, target=_target(data))
        return data

    async def update(
        self, af: RequestingAf, subscription_id: str, change: Callable[[ServiceParameterData], ServiceParameterData]
    ) -> ServiceParameterData:
        def stage(write: Transaction) -> ServiceParameterData:
            held = self._held(af, subscription_id)
            data = change(held.data)
            self._put(write, subscription_id, replace(held, data=data, version=held.version + 1))
            return data

        data = await self._writer.write(await self._keys(af, subscription_id), stage)
        audit("updated", str(af), subscription=subscription_id, target=_target(data))
        return data

    async def delete(self, af: RequestingAf, subscription_id: str) -> None:
        def stage(write: Transaction) -> ServiceParameterData:
            data = self._held(af, subscription_id).data
            write.delete(SUBSCRIPTIONS, subscription_id)
            return data

        data = await self._writer.write(await self._keys(af, subscription_id), stage)
        audit("unsubscribed", str(af), subscription=subscription_id, target=_target(data))

    async def _refresh(self) -> None:
        """Another replica may just have written. While the store is down, what was last read is still true."""
        with contextlib.suppress(StoreUnavailable):
            await self._index.store.refresh()

    def _held(self, af: RequestingAf, subscription_id: str) -> GuidanceRecord:
        held = self._index.subscriptions.get(subscription_id)
        if not held or not af.owns(held):
            raise no_such_subscription()
        return held

    async def _keys(self, af: RequestingAf, subscription_id: str) -> list[str]:
        if subscription_id not in self._index.subscriptions:
            await self._index.store.refresh()
        return [subscription_id, *self._index.targets(self._held(af, subscription_id)).values()]

    def _put(self, write: Transaction, subscription_id: str, subscription: GuidanceRecord) -> None:
        refuse_areas(subscription.data)
        check_callback(subscription.data, self._index.file.ursp.callbacks)
        if not self._index.would_fit(subscription_id, subscription):
            raise Problem(
                403, "POLICY_TOO_LARGE", f"the guidance does not fit with the device's other rules: {POLICY_LIMITS}"
            )
        write.put(SUBSCRIPTIONS, subscription_id, subscription)

    async def _resolve(self, data: ServiceParameterData) -> str:
        """Checks that the target exists. Returns its SUPI if only the UDM knows that."""
        settings = self._index.file.ursp
        if data.external_group_id and data.external_group_id not in settings.groups:
            raise Problem(404, "GROUP_IDENTIFIER_NOT_FOUND", f"{data.external_group_id} is not under ursp.groups")
        if not data.gpsi or data.gpsi in settings.ues:
            return ""
        if not self._directory:
            raise Problem(404, "USER_NOT_FOUND", f"{data.gpsi} is not under ursp.ues")
        try:
            supi = await self._directory.supi_of(data.gpsi)
        except Failure as error:
            raise try_later(503, "SYSTEM_FAILURE", f"{data.gpsi} is not under ursp.ues, and {error}") from None
        if not supi:
            raise Problem(404, "USER_NOT_FOUND", f"{data.gpsi} is not under ursp.ues, and the UDM does not know it")
        return supi


def _target(data: ServiceParameterData) -> str:
    return data.gpsi or data.external_group_id or "any UE"
