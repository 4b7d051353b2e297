"""All that the NSSF answers from, and how it follows from the file, the store's rows and the time. Pure."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TypeVar

import msgspec

from nssf.availability.events import Present, Relayed
from nssf.availability.reports import as_report, read_claim
from nssf.availability.subscriptions import Subscription, read_subscription
from nssf.availability.wire import AvailabilityInfo, SubscriptionData
from nssf.records import Disabled, StoredReport, StoredSubscription, Upstream
from nssf.settings import NssfFile
from nssf.snapshot.coverage import Coverage
from nssf.snapshot.plan import Plan, Slices
from nssf.snapshot.snapshot import Snapshot, dormant_at
from shared.store import StoreUnavailable
from shared.wire.problem import Problem

Row = TypeVar("Row")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Rows:
    reports: Mapping[str, StoredReport] = field(default_factory=dict)
    subscriptions: Mapping[str, StoredSubscription] = field(default_factory=dict)
    disabled_slices: Mapping[str, Disabled] = field(default_factory=dict)
    disabled_instances: Mapping[str, Disabled] = field(default_factory=dict)
    upstreams: Mapping[str, Upstream] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class State:
    file: NssfFile
    snapshot: Snapshot
    rows: Rows = field(default_factory=Rows)
    subscriptions: Mapping[str, Subscription] = field(default_factory=dict)

    @property
    def relayed(self) -> Relayed:
        return {plmn: upstream.replaced for plmn, upstream in self.rows.upstreams.items()}

    def present(self) -> Present:
        return Present(self.snapshot, self.relayed)


def from_file(file: NssfFile, now: datetime) -> State:
    plan = Plan(file)
    return State(file, Snapshot(Coverage(plan, {}), dormant=dormant_at(plan, now)))


def with_file(state: State, file: NssfFile, now: datetime) -> State:
    """Reports are read again, since their slices are held as positions in the file."""
    kept = Rows(subscriptions=state.rows.subscriptions)
    return advance(replace(from_file(file, now), rows=kept, subscriptions=state.subscriptions), state.rows, now)


def advance(state: State, rows: Rows, now: datetime) -> State:
    """Reads only the rows that changed. If selection is not touched, it keeps its snapshot and so its caches."""
    coverage, plan = state.snapshot.coverage, state.snapshot.plan
    reports = _updated(
        coverage.reports,
        state.rows.reports,
        rows.reports,
        lambda row: as_report(read_claim(msgspec.json.decode(row.document, type=AvailabilityInfo)), plan),
    )
    subscriptions = _updated(state.subscriptions, state.rows.subscriptions, rows.subscriptions, _subscription)
    disabled = plan.named(disabled_names(plan, rows.disabled_slices))
    snapshot = Snapshot(
        coverage=coverage if reports == coverage.reports else Coverage(plan, reports),
        disabled=disabled,
        dormant=dormant_at(plan, now),
        disabled_instances=frozenset(rows.disabled_instances),
        replacing=_replacing(plan, disabled, subscriptions),
    )
    return State(state.file, state.snapshot if snapshot == state.snapshot else snapshot, rows, subscriptions)


def disabled_names(plan: Plan, rows: Mapping[str, Disabled]) -> list[str]:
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


def _subscription(row: StoredSubscription) -> Subscription:
    data = msgspec.json.decode(row.document, type=SubscriptionData)
    if data.expiry is None:
        raise msgspec.ValidationError("it has no expiry")
    return read_subscription(data, data.expiry)


def _replacing(plan: Plan, disabled: Slices, subscriptions: Mapping[str, Subscription]) -> dict[str, Slices]:
    replacing: defaultdict[str, Slices] = defaultdict(int)
    for subscription in subscriptions.values() if disabled else ():
        if slices := disabled & subscription.replaces(plan):
            for amf in subscription.amfs:
                replacing[amf] |= slices
    return dict(replacing)
