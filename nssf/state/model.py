"""The in-memory state, and how it is built from the file, the store's rows and the time."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeVar

import msgspec

from nssf.availability.events import EventComparer, Relayed
from nssf.availability.reports import index_report, parse_report
from nssf.availability.subscriptions import NssfEventSubscription, read_subscription
from nssf.settings import NssfFile
from nssf.snapshot.coverage import AmfCoverage
from nssf.snapshot.plan import SlicePlan, Slices
from nssf.snapshot.snapshot import Snapshot, dormant_at
from nssf.state.records import DisabledRecord, HomeSubscription, StoredReport, StoredSubscription
from nssf.wire.availability import NssaiAvailabilityInfo, NssfEventSubscriptionCreateData
from shared.store import StoreUnavailable
from shared.wire.problem import Problem

Row = TypeVar("Row")
Value = TypeVar("Value")


@dataclass(frozen=True)
class StoredRows:
    """The stored records that a state was built from."""

    reports: Mapping[str, StoredReport] = field(default_factory=dict)
    subscriptions: Mapping[str, StoredSubscription] = field(default_factory=dict)
    disabled_slices: Mapping[str, DisabledRecord] = field(default_factory=dict)
    disabled_instances: Mapping[str, DisabledRecord] = field(default_factory=dict)
    upstreams: Mapping[str, HomeSubscription] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class NssfState:
    """The network file, its snapshot and the subscriptions at one moment."""

    file: NssfFile
    snapshot: Snapshot
    rows: StoredRows = field(default_factory=StoredRows)
    subscriptions: Mapping[str, NssfEventSubscription] = field(default_factory=dict)

    @property
    def relayed(self) -> Relayed:
        return {plmn: upstream.replaced for plmn, upstream in self.rows.upstreams.items()}

    def comparer(self) -> EventComparer:
        return EventComparer(self.snapshot, self.relayed)


def from_file(file: NssfFile, now: datetime) -> NssfState:
    plan = SlicePlan(file, file.nssf.compat.ignore_sd)
    return NssfState(file, Snapshot(AmfCoverage(plan, {}), dormant=dormant_at(plan, now)))


def with_file(state: NssfState, file: NssfFile, now: datetime) -> NssfState:
    """Reports are read again, since their slices are held as positions in the file."""
    kept = StoredRows(subscriptions=state.rows.subscriptions)
    return advance(replace(from_file(file, now), rows=kept, subscriptions=state.subscriptions), state.rows, now)


def advance(state: NssfState, rows: StoredRows, now: datetime) -> NssfState:
    """Reads only the rows that changed. If selection is not affected, the snapshot and its caches are kept."""
    coverage, plan = state.snapshot.coverage, state.snapshot.plan
    reports = _updated(
        coverage.reports,
        state.rows.reports,
        rows.reports,
        lambda row: index_report(parse_report(msgspec.json.decode(row.document, type=NssaiAvailabilityInfo)), plan),
    )
    subscriptions = _updated(state.subscriptions, state.rows.subscriptions, rows.subscriptions, _subscription)
    disabled = plan.named(disabled_names(plan, rows.disabled_slices))
    snapshot = Snapshot(
        coverage=coverage if reports == coverage.reports else AmfCoverage(plan, reports),
        disabled=disabled,
        dormant=dormant_at(plan, now),
        disabled_instances=frozenset(rows.disabled_instances),
        replacing=_replacing(plan, disabled, subscriptions),
    )
    return NssfState(state.file, state.snapshot if snapshot == state.snapshot else snapshot, rows, subscriptions)


def disabled_names(plan: SlicePlan, rows: Mapping[str, DisabledRecord]) -> list[str]:
    snssais = {row.snssai for row in rows.values()}
    return [entry.name for entry in plan.slices if entry.name in rows or str(entry.snssai) in snssais] if rows else []


def _updated(
    values: Mapping[str, Value], before: Mapping[str, Row], after: Mapping[str, Row], read: Callable[[Row], Value]
) -> dict[str, Value]:
    updated = {}
    for key, row in after.items():
        try:
            updated[key] = values[key] if before.get(key) is row else read(row)
        except (msgspec.DecodeError, Problem) as error:
            raise StoreUnavailable(
                f"the store is damaged: the record {key} cannot be read ({error}); restore it from a backup"
            ) from None
    return updated


def _subscription(row: StoredSubscription) -> NssfEventSubscription:
    data = msgspec.json.decode(row.document, type=NssfEventSubscriptionCreateData)
    if data.expiry is None:
        raise msgspec.ValidationError("it has no expiry")
    return read_subscription(data, data.expiry)


def _replacing(
    plan: SlicePlan, disabled: Slices, subscriptions: Mapping[str, NssfEventSubscription]
) -> dict[str, Slices]:
    replacing: defaultdict[str, Slices] = defaultdict(int)
    for subscription in subscriptions.values() if disabled else ():
        if slices := disabled & subscription.replaces(plan):
            for amf in subscription.amfs:
                replacing[amf] |= slices
    return dict(replacing)
