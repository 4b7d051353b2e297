"""The stored state and the network file, indexed by service and kept current."""

import contextlib
import secrets
import uuid
from collections import defaultdict
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from shared.store import Changed, Store, StoreUnavailable, Table
from shared.wire.identifiers import Snssai
from snsce.adaptation.guidance import Policy
from snsce.adaptation.holdings import Holdings
from snsce.adaptation.records import Configuration, Following, Identity, Refusal, Report, Subscription, Unsettled
from snsce.adaptation.status import Progress
from snsce.settings import SnsceFile

# By `key`.
CONFIGURATIONS = Table("snsce.configurations", Configuration)
SUBSCRIPTIONS = Table("snsce.subscriptions", Subscription)
REFUSALS = Table("snsce.refusals", Refusal)
REPORTS = Table("snsce.reports", Report)
# By service ID.
UNSETTLED = Table("snsce.unsettled", Unsettled)
# One row each.
IDENTITY = Table("snsce.identity", Identity)
FOLLOWING = Table("snsce.following", Following)
ONLY = "only"

TABLES: tuple[Table[Any], ...] = (CONFIGURATIONS, SUBSCRIPTIONS, REFUSALS, REPORTS, UNSETTLED, IDENTITY, FOLLOWING)
NEF_CALLBACKS = "/callbacks/nef"
NSSF_CALLBACKS = "/callbacks/nssf"


def key(service_id: str, name: str) -> str:
    return f"{service_id} {name}"  # a service ID has no space


class Ledger:
    file: SnsceFile
    holdings: dict[str, Holdings]  # of the services in the file; another's configurations stay stored, and idle

    def __init__(self, store: Store, file: SnsceFile) -> None:
        self.store = store
        self._root = file.snsce.root
        self._has_replicas = not isinstance(file.snsce.store, Path)
        self._follows = file.snsce.nssf is not None
        self._by_service: dict[Table[Any], defaultdict[str, dict[str, Any]]] = {
            table: defaultdict(dict) for table in (CONFIGURATIONS, SUBSCRIPTIONS, REFUSALS, REPORTS)
        }
        self.holdings = {}
        self._index({table: set(store.rows(table)) for table in self._by_service})
        self.use(file)
        store.watch(self._on_change)

    @classmethod
    async def open(cls, store: Store, file: SnsceFile) -> Self:
        async with store.write() as write:
            if ONLY not in store.rows(IDENTITY):
                write.put(IDENTITY, ONLY, Identity(str(uuid.uuid4()), secrets.token_urlsafe(24)))
        return cls(store, file)

    def use(self, file: SnsceFile) -> None:
        self.file = file
        self.holdings = {service_id: Holdings(service) for service_id, service in file.snsce.services.items()}
        for service_id, holdings in self.holdings.items():
            for configuration_id, configuration in self._by_service[CONFIGURATIONS][service_id].items():
                holdings.set(configuration_id, configuration)

    async def catch_up(self) -> None:
        """So that a read shows what another replica has just acknowledged. While the store is down, it may not."""
        if self._has_replicas and self.store.available:
            with contextlib.suppress(StoreUnavailable):
                await self.store.refresh()

    @property
    def identity(self) -> Identity:
        return self.store.rows(IDENTITY)[ONLY]

    @property
    def following(self) -> Following | None:
        return self.store.rows(FOLLOWING).get(ONLY) if self._follows else None

    @property
    def replaced(self) -> dict[Snssai, Snssai | None]:
        return {entry.snssai: entry.alternative for entry in self.following.replacements} if self.following else {}

    @property
    def service_ids(self) -> set[str]:
        """Those in the file, and those that may still have something at the NEF."""
        return {*self.holdings, *self.store.rows(UNSETTLED)}

    def unsettled(self, service_id: str) -> Unsettled:
        return self.store.rows(UNSETTLED).get(service_id, Unsettled(0, doubtful=False))

    def nef_callback(self, service_id: str) -> str:
        segment = quote(service_id, safe="").replace(".", "%2E")
        return f"{self._root}{NEF_CALLBACKS}/{self.identity.secret}/{segment}"

    def policy(self, service_id: str) -> Policy:
        return Policy(self.file, self.holdings[service_id].service, self.replaced, self.nef_callback(service_id))

    def progress(self, service_id: str) -> Progress:
        return Progress(*(self._by_service[table][service_id] for table in (SUBSCRIPTIONS, REFUSALS, REPORTS)))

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
                if table is CONFIGURATIONS and service_id in self.holdings:
                    self.holdings[service_id].set(name, row)
