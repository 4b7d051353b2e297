"""The server's view of the store and of the network file."""

import asyncio
import contextlib
import secrets
import uuid
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Set
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

from shared.store import Changed, Store, StoreUnavailable, Table
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem
from snsce import metrics, tables
from snsce.rules.assignments import UeAssignments
from snsce.rules.fleet import with_fleet
from snsce.rules.policy import ServicePolicy, closed_slices
from snsce.rules.records import AfIdentity, NssfSubscription, ReplacedSlice, SyncMarker
from snsce.rules.rights import Sender
from snsce.rules.services import ValService
from snsce.rules.status import GuidanceProgress, status_of
from snsce.settings import SnsceFile
from snsce.wire.seal import Status, TargetUe

Row = TypeVar("Row")
NEF_CALLBACKS = "/callbacks/nef"
NSSF_CALLBACKS = "/callbacks/nssf"
_WINDOW_CHECK_SECONDS = 0.25


def new_secret() -> str:
    return secrets.token_urlsafe(24)


class SnsceState:
    """The stored records and the network file, indexed by service and kept current."""

    file: SnsceFile
    assignments: dict[str, UeAssignments]  # of the services in the file; a removed one's configurations stay stored

    def __init__(self, store: Store, file: SnsceFile) -> None:
        self.store = store
        # Called with a service whose wanted guidance may have changed without a request.
        self.policy_listeners: list[Callable[[str], None]] = []
        # Called with a service, and those of its configurations whose status may have changed. None means all.
        self.status_listeners: list[Callable[[str, Collection[str] | None], None]] = []
        self.notifications_waiting = Counter[tuple[str, str]]()  # by service and configuration
        self._root = file.snsce.root
        self._has_replicas = not isinstance(file.snsce.store, Path)
        self._rewinds = store.rewinds
        self._follows = file.snsce.nssf is not None
        self._by_service = {table: defaultdict[str, dict[str, Any]](dict) for table in tables.BY_SERVICE}
        self._targets: dict[tuple[str, str], str] = {}  # by service and subscription ID
        self._index({table: set(store.rows(table)) for table in self._by_service})
        self.use(file)
        store.watch(self._on_change)

    @classmethod
    async def open(cls, store: Store, file: SnsceFile) -> Self:
        async with store.write() as write:
            if not any(map(store.rows, tables.TABLES)):
                nef = file.snsce.nef
                identity = AfIdentity(str(uuid.uuid4()), new_secret(), nef.url, nef.af_id)
                write.put(tables.IDENTITY, tables.SINGLE_ROW, identity)
        return cls(store, file)

    def use(self, file: SnsceFile) -> None:
        self.file, self.closed = file, closed_slices(file, datetime.now(UTC))
        self.assignments = {service_id: UeAssignments(self._service(service_id)) for service_id in file.snsce.services}
        for service_id, assignments in self.assignments.items():
            for name, configuration in self.rows(tables.CONFIGURATIONS, service_id).items():
                assignments.set(name, configuration)
        self.announce_policy(self.service_ids)

    async def follow_windows(self) -> None:
        """Polls, where a timer would miss a reload or a step of the clock."""
        while True:
            await asyncio.sleep(_WINDOW_CHECK_SECONDS)
            if (closed := closed_slices(self.file, datetime.now(UTC))) != self.closed:
                self.closed = closed
                self.announce_policy(self.assignments)

    async def catch_up(self) -> None:
        """Reads what another replica has just acknowledged, unless the store is down."""
        if self._has_replicas and self.store.available:
            with contextlib.suppress(StoreUnavailable):
                await self.store.refresh()
        self._check_whole()

    @contextlib.asynccontextmanager
    async def lock(self, service_id: str) -> AsyncIterator[None]:
        """Only the holder, among all replicas, may change the service's guidance at the NEF."""
        async with self.store.lock(f"snsce.service {service_id}"):
            self._check_whole()
            yield

    def rows(self, table: Table[Row], service_id: str) -> Mapping[str, Row]:
        """A live view of one service's rows, by name."""
        return self._by_service[table][service_id]

    @property
    def identity(self) -> AfIdentity:
        self._check_whole()
        return self.store.rows(tables.IDENTITY)[tables.SINGLE_ROW]

    @property
    def nssf_subscription(self) -> NssfSubscription | None:
        return self.store.rows(tables.NSSF_SUBSCRIPTION).get(tables.SINGLE_ROW) if self._follows else None

    @property
    def replaced(self) -> dict[Snssai, ReplacedSlice]:
        subscription = self.nssf_subscription
        return {entry.snssai: entry for entry in subscription.replacements} if subscription else {}

    @property
    def service_ids(self) -> set[str]:
        """Those in the file, and those that may still have something at the NEF."""
        return {*self.assignments, *self.store.rows(tables.SYNC_MARKERS)}

    def authorise(self, sender: Sender, service_id: str) -> UeAssignments:
        """Call this again after each wait, because a reload may have removed the service."""
        if not (sender.may_use(service_id) and service_id in self.assignments):
            metrics.REQUESTS.labels("authorise", "403").inc()
            raise Problem(403, "NOT_AUTHORIZED", f"the sender has no rights to a service {service_id!r}")
        return self.assignments[service_id]

    def status(self, service_id: str, name: str, shown_id: str) -> Status:
        assignments = self.assignments[service_id]
        return status_of(self.policy(service_id), assignments, self.progress(service_id), name, shown_id)

    def sync_marker(self, service_id: str) -> SyncMarker:
        return self.store.rows(tables.SYNC_MARKERS).get(service_id, SyncMarker(0, needs_audit=False))

    def nef_callback(self, service_id: str) -> str:
        segment = quote(service_id, safe="").replace(".", "%2E")
        return f"{self._root}{NEF_CALLBACKS}/{self.identity.secret}/{segment}"

    def policy(self, service_id: str) -> ServicePolicy:
        return ServicePolicy(self.file, self.assignments[service_id].service, self.replaced, self.closed)

    def progress(self, service_id: str) -> GuidanceProgress:
        return GuidanceProgress(*(self._by_service[table][service_id] for table in tables.ABOUT_THE_NEF))

    def _check_whole(self) -> None:
        """Every store has an identity. Acting on one without it could withdraw guidance that is still wanted."""
        if tables.SINGLE_ROW not in self.store.rows(tables.IDENTITY):
            raise StoreUnavailable(
                f"the store {self.store.name} is incomplete; finish restoring it, or start with a new one"
            )

    def _service(self, service_id: str) -> ValService:
        ues, groups = self.rows(tables.FLEET_UES, service_id), self.rows(tables.FLEET_GROUPS, service_id)
        return with_fleet(self.file.snsce.services[service_id], ues, groups)

    async def _on_change(self, changed: Changed) -> None:
        for service_id, names in self._index(changed).items():
            if not (assignments := self.assignments.get(service_id)):
                continue
            if names[tables.FLEET_UES] or names[tables.FLEET_GROUPS]:
                ues = set(map(TargetUe, names[tables.FLEET_UES]))
                assignments.use(self._service(service_id), ues, names[tables.FLEET_GROUPS])
                self.announce_policy([service_id])
            gpsis = self._gpsis_behind(assignments, names)
            for name in names[tables.CONFIGURATIONS]:
                gpsis.update(assignments.gpsis_of(name))
                assignments.set(name, self.rows(tables.CONFIGURATIONS, service_id).get(name))
                gpsis.update(assignments.gpsis_of(name))
            affected = assignments.naming(gpsis) | names[tables.CONFIGURATIONS]
            for listener in self.status_listeners:
                listener(service_id, affected)
        if self._rewinds != self.store.rewinds:
            self._rewinds = self.store.rewinds
            self.announce_policy(self.service_ids)
        elif tables.NSSF_SUBSCRIPTION in changed:
            self.announce_policy(self.assignments)

    def _index(self, changed: Changed) -> Mapping[str, Mapping[Table[Any], Set[str]]]:
        """Gives the names that changed, by service and table."""
        names = defaultdict[str, defaultdict[Table[Any], set[str]]](lambda: defaultdict(set))
        for table, services in self._by_service.items():
            for row_key in changed.get(table, ()):
                service_id, _, name = row_key.partition(" ")
                names[service_id][table].add(name)
                old = services[service_id].pop(name, None)
                if (new := self.store.rows(table).get(row_key)) is not None:
                    services[service_id][name] = new
                if table is tables.SUBSCRIPTIONS:
                    if old and self._targets.get((service_id, old.id)) == name:
                        del self._targets[service_id, old.id]
                    if new:
                        self._targets[service_id, new.id] = name
                elif table is tables.WEBHOOKS and (row := new or old) and row.since:
                    self.notifications_waiting[service_id, row.configuration] += bool(new) - bool(old)
        return names

    def _gpsis_behind(self, assignments: UeAssignments, names: Mapping[Table[Any], Set[str]]) -> set[str]:
        """The UEs that these subscriptions, refusals and reports are about."""
        service, targets = assignments.service, {*names[tables.SUBSCRIPTIONS], *names[tables.REFUSALS]}
        for subscription_id, _, gpsi in (name.partition("/") for name in names[tables.REPORTS]):
            targets.add(gpsi or self._targets.get((service.id, subscription_id), ""))
        for target in targets & service.group_targets.keys():
            targets.update(filter(None, map(service.gpsi_of, service.members(service.group_targets[target]))))
        return targets

    def announce_policy(self, service_ids: Iterable[str]) -> None:
        for service_id in service_ids:
            for on_policy in self.policy_listeners:
                on_policy(service_id)
            for on_status in self.status_listeners:
                on_status(service_id, None)
