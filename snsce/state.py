"""The tables of the store, and their index in memory."""

import contextlib
import secrets
import uuid
from collections import defaultdict
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from shared.store import Changed, Store, StoreUnavailable, Table
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem
from snsce import metrics
from snsce.rules import records
from snsce.rules.admission import required
from snsce.rules.assignments import UeAssignments
from snsce.rules.guidance import ServicePolicy
from snsce.rules.rights import Sender
from snsce.rules.status import GuidanceProgress, status_of
from snsce.settings import SnsceFile
from snsce.wire.seal import Status

# By `key`.
CONFIGURATIONS = Table("snsce.configurations", records.Configuration)
SUBSCRIPTIONS = Table("snsce.subscriptions", records.NefSubscription)
REFUSALS = Table("snsce.refusals", records.NefRefusal)
REPORTS = Table("snsce.reports", records.DeliveryReport)
# By service ID.
SYNC_MARKERS = Table("snsce.unsettled", records.SyncMarker)
# One row each.
IDENTITY = Table("snsce.identity", records.AfIdentity)
NSSF_SUBSCRIPTION = Table("snsce.following", records.NssfSubscription)
SINGLE_ROW = "only"

_BY_SERVICE: tuple[Table[Any], ...] = (CONFIGURATIONS, SUBSCRIPTIONS, REFUSALS, REPORTS)
TABLES = (*_BY_SERVICE, SYNC_MARKERS, IDENTITY, NSSF_SUBSCRIPTION)
NEF_CALLBACKS = "/callbacks/nef"
NSSF_CALLBACKS = "/callbacks/nssf"


def key(service_id: str, name: str) -> str:
    return f"{service_id} {name}"  # a service ID has no space


class SnsceState:
    """The stored records and the network file, indexed by service and kept current."""

    file: SnsceFile
    assignments: dict[str, UeAssignments]  # of the services in the file; a removed one's configurations stay stored

    def __init__(self, store: Store, file: SnsceFile) -> None:
        self.store = store
        self._root = file.snsce.root
        self._has_replicas = not isinstance(file.snsce.store, Path)
        self._follows = file.snsce.nssf is not None
        self._by_service = {table: defaultdict[str, dict[str, Any]](dict) for table in _BY_SERVICE}
        self.assignments = {}
        self._index({table: set(store.rows(table)) for table in self._by_service})
        self.use(file)
        store.watch(self._on_change)

    @classmethod
    async def open(cls, store: Store, file: SnsceFile) -> Self:
        async with store.write() as write:
            if SINGLE_ROW not in store.rows(IDENTITY):
                write.put(IDENTITY, SINGLE_ROW, records.AfIdentity(str(uuid.uuid4()), secrets.token_urlsafe(24)))
        return cls(store, file)

    def use(self, file: SnsceFile) -> None:
        self.file = file
        self.assignments = {service_id: UeAssignments(service) for service_id, service in file.snsce.services.items()}
        for service_id, assignments in self.assignments.items():
            for configuration_id, configuration in self._by_service[CONFIGURATIONS][service_id].items():
                assignments.set(configuration_id, configuration)

    async def catch_up(self) -> None:
        """Reads what another replica has just acknowledged, unless the store is down."""
        if self._has_replicas and self.store.available:
            with contextlib.suppress(StoreUnavailable):
                await self.store.refresh()

    @property
    def identity(self) -> records.AfIdentity:
        return self.store.rows(IDENTITY)[SINGLE_ROW]

    @property
    def nssf_subscription(self) -> records.NssfSubscription | None:
        return self.store.rows(NSSF_SUBSCRIPTION).get(SINGLE_ROW) if self._follows else None

    @property
    def replaced(self) -> dict[Snssai, Snssai | None]:
        return (
            {entry.snssai: entry.alternative for entry in self.nssf_subscription.replacements}
            if self.nssf_subscription
            else {}
        )

    @property
    def service_ids(self) -> set[str]:
        """Those in the file, and those that may still have something at the NEF."""
        return {*self.assignments, *self.store.rows(SYNC_MARKERS)}

    def lock(self, service_id: str) -> contextlib.AbstractAsyncContextManager[None]:
        """Only the holder, among all replicas, may change the service's guidance at the NEF."""
        return self.store.lock(f"snsce.service {service_id}")

    def authorise(self, sender: Sender, service_id: str) -> UeAssignments:
        """Call this again after each wait, because a reload may have removed the service."""
        if not (sender.may_use(service_id) and service_id in self.assignments):
            metrics.REQUESTS.labels("authorise", "403").inc()
            raise Problem(403, "NOT_AUTHORIZED", f"the sender has no rights to a service {service_id!r}")
        return self.assignments[service_id]

    def status(self, sender: Sender, service_id: str, configuration_id: str) -> Status:
        required(sender, assignments := self.authorise(sender, service_id), configuration_id)
        return status_of(self.policy(service_id), assignments, self.progress(service_id), configuration_id)

    def sync_marker(self, service_id: str) -> records.SyncMarker:
        return self.store.rows(SYNC_MARKERS).get(service_id, records.SyncMarker(0, needs_audit=False))

    def nef_callback(self, service_id: str) -> str:
        segment = quote(service_id, safe="").replace(".", "%2E")
        return f"{self._root}{NEF_CALLBACKS}/{self.identity.secret}/{segment}"

    def policy(self, service_id: str) -> ServicePolicy:
        return ServicePolicy(
            self.file, self.assignments[service_id].service, self.replaced, self.nef_callback(service_id)
        )

    def progress(self, service_id: str) -> GuidanceProgress:
        return GuidanceProgress(*(self._by_service[table][service_id] for table in (SUBSCRIPTIONS, REFUSALS, REPORTS)))

    async def _on_change(self, changed: Changed) -> None:
        self._index(changed)

    def _index(self, changed: Changed) -> None:
        for table, services in self._by_service.items():
            rows = self.store.rows(table)
            for row_key in changed.get(table, ()):
                service_id, _, name = row_key.partition(" ")
                if (row := rows.get(row_key)) is None:
                    services[service_id].pop(name, None)
                else:
                    services[service_id][name] = row
                if table is CONFIGURATIONS and service_id in self.assignments:
                    self.assignments[service_id].set(name, row)
