"""The in-memory state, and how it is built from the file, the store's rows and the time."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TypeVar

import msgspec
from rpds import HashTrieMap

from nssf.availability.events import EventComparer, EventSources, HomeEvents
from nssf.availability.replacement import SliceReplacement
from nssf.availability.reports import index_report, parse_report
from nssf.availability.subscriptions import NfIdentity, NssfEventSubscription, read_subscription
from nssf.healing.congestion import subject
from nssf.settings import NssfFile
from nssf.snapshot.coverage import AmfCoverage, AmfReport
from nssf.snapshot.plan import SlicePlan, Slices
from nssf.snapshot.snapshot import InstanceKey, Snapshot, dormant_at
from nssf.state.records import (
    CongestedSlice,
    DisabledRecord,
    FailedInstance,
    HomeSubscription,
    MitigationRecord,
    ReportedLoad,
    StoredReport,
    StoredSubscription,
)
from nssf.wire.availability import NssaiAvailabilityInfo, NssfEventSubscriptionCreateData
from shared.model.network import Slice, SliceInstance
from shared.store import StoreUnavailable
from shared.wire.problem import Problem

Row = TypeVar("Row")
Value = TypeVar("Value")
Switch = TypeVar("Switch", DisabledRecord, MitigationRecord)
_LOAD_STEP = 10  # a change of load within a step keeps the snapshot and its cached answers


@dataclass(frozen=True)
class StoredRows:
    """The stored records that a state was built from. Each field has the name of its table."""

    reports: Mapping[str, StoredReport] = field(default_factory=dict)
    subscriptions: Mapping[str, StoredSubscription] = field(default_factory=dict)
    disabled_slices: Mapping[str, DisabledRecord] = field(default_factory=dict)
    disabled_instances: Mapping[str, DisabledRecord] = field(default_factory=dict)
    upstreams: Mapping[str, HomeSubscription] = field(default_factory=dict)
    mitigations: Mapping[str, MitigationRecord] = field(default_factory=dict)
    suspended_amfs: Mapping[str, datetime] = field(default_factory=dict)
    failed_instances: Mapping[str, FailedInstance] = field(default_factory=dict)
    congested_slices: Mapping[str, CongestedSlice] = field(default_factory=dict)
    loads: Mapping[str, ReportedLoad] = field(default_factory=dict)
    healing_warnings: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class NssfState:
    """The network file, its snapshot and the subscriptions at one moment."""

    file: NssfFile
    snapshot: Snapshot
    rows: StoredRows = field(default_factory=StoredRows)
    subscriptions: Mapping[str, NssfEventSubscription] = field(default_factory=dict)

    @cached_property
    def sources(self) -> EventSources:
        plan, mitigations = self.snapshot.plan, {}
        if settings := self.file.nssf.self_healing:
            congested = (each for each in plan.slices if (row := self.congestion(each)) and not row.overridden)
            mitigations = {entry.snssai: SliceReplacement(share=settings.share) for entry in congested}
        for entry, switch in switched(plan, self.rows.mitigations).items():
            # The operator's congestion wins. An end for new UEs is about an earlier replacement, so it does not.
            if not ((replacement := SliceReplacement.parse(switch.replacement)).ended and entry.snssai in mitigations):
                mitigations[entry.snssai] = replacement
        homes = {plmn: HomeEvents(row.replaced, row.instances) for plmn, row in self.rows.upstreams.items()}
        return EventSources(mitigations, homes)

    def comparer(self) -> EventComparer:
        return EventComparer(self.snapshot, self.sources)

    def failure(self, entry: Slice, instance: SliceInstance) -> FailedInstance | None:
        """What self-healing holds against this instance, even if an operator has overridden it."""
        row = self.rows.failed_instances.get(subject(entry, instance)) if self.file.nssf.self_healing else None
        return row if row and row.nrf == instance.nrf else None

    def congestion(self, entry: Slice) -> CongestedSlice | None:
        return self.rows.congested_slices.get(subject(entry)) if self.file.nssf.self_healing else None

    @cached_property
    def load_levels(self) -> dict[str, int]:
        return {key: row.level for key, row in self.rows.loads.items()} if self.file.nssf.self_healing else {}


def from_file(file: NssfFile, now: datetime) -> NssfState:
    plan = SlicePlan(file, file.nssf.compat.ignore_sd)
    return NssfState(file, Snapshot(AmfCoverage(plan, {}), dormant=dormant_at(plan, now)))


def with_file(state: NssfState, file: NssfFile, now: datetime) -> NssfState:
    """Reports are read again, since their slices are held as positions in the file."""
    kept = advance(from_file(file, now), state.rows, now, ())
    snapshot = replace(kept.snapshot, replacing=_replacing({}, kept.snapshot, state.subscriptions.values()))
    return NssfState(file, snapshot, state.rows, state.subscriptions)


def advance(state: NssfState, rows: StoredRows, now: datetime, changed_subscriptions: Collection[str]) -> NssfState:
    """Reads only the rows that changed. If selection is not affected, the snapshot and its caches are kept."""
    old, plan = state.snapshot, state.snapshot.plan
    subscriptions = with_changes(state.subscriptions, rows.subscriptions, changed_subscriptions, _subscription)
    unhealthy, load = _health_and_load(NssfState(state.file, old, rows))
    snapshot = Snapshot(
        coverage=_coverage(state, rows.reports),
        disabled=plan.having(switched(plan, rows.disabled_slices)),
        dormant=dormant_at(plan, now),
        disabled_instances=frozenset(rows.disabled_instances),
        replacing=old.replacing,
        unhealthy=unhealthy,
        load=load,
        suspended_amfs=frozenset(rows.suspended_amfs),
    )
    snapshot = old if snapshot == old else snapshot
    ended = [state.subscriptions[key] for key in changed_subscriptions if key in state.subscriptions]
    begun = [subscriptions[key] for key in changed_subscriptions if key in subscriptions]
    if snapshot.out_of_service != old.out_of_service or _is_narrowed(snapshot, ended, begun):
        replacing = _replacing({}, snapshot, subscriptions.values())
    else:
        replacing = _replacing(old.replacing, snapshot, begun)
    if replacing is not snapshot.replacing and replacing != snapshot.replacing:
        snapshot = replace(snapshot, replacing=replacing)
    return NssfState(state.file, snapshot, rows, subscriptions)


def switched(plan: SlicePlan, rows: Mapping[str, Switch]) -> dict[Slice, Switch]:
    """The slices that these records are about, by name or else by S-NSSAI."""
    by_snssai = {row.snssai: row for row in rows.values()}
    found = ((entry, rows.get(entry.name) or by_snssai.get(str(entry.snssai))) for entry in plan.slices if rows)
    return {entry: row for entry, row in found if row}


def _health_and_load(state: NssfState) -> tuple[dict[InstanceKey, str], dict[InstanceKey, int]]:
    unhealthy, load = {}, {}
    for entry in state.file.slices.values() if state.rows.failed_instances or state.rows.loads else ():
        for instance in entry.instances:
            if (failure := state.failure(entry, instance)) and not failure.overridden:
                unhealthy[entry.name, instance.id] = failure.reason
            if level := state.load_levels.get(subject(entry, instance), 0) // _LOAD_STEP * _LOAD_STEP:
                load[entry.name, instance.id] = level
    return unhealthy, load


def with_changes(
    values: Mapping[str, Value], rows: Mapping[str, Row], changed: Iterable[str], read: Callable[[Row], Value]
) -> Mapping[str, Value]:
    """A persistent map, since copying a dict for each new subscription would cost more than the rest of the request."""
    updated = HashTrieMap.convert(values)
    for key in changed:
        updated = updated.insert(key, _read(key, rows[key], read)) if key in rows else updated.discard(key)
    return updated


def _coverage(state: NssfState, rows: Mapping[str, StoredReport]) -> AmfCoverage:
    before, coverage, plan = state.rows.reports, state.snapshot.coverage, state.snapshot.plan

    def read(row: StoredReport) -> AmfReport:
        return index_report(parse_report(msgspec.json.decode(row.document, type=NssaiAvailabilityInfo)), plan)

    if rows is before or not (rows or before):
        return coverage
    known = coverage.reports
    return AmfCoverage(
        plan, {amf: known[amf] if before.get(amf) is row else _read(amf, row, read) for amf, row in rows.items()}
    )


def _read(key: str, row: Row, read: Callable[[Row], Value]) -> Value:
    try:
        return read(row)
    except (msgspec.DecodeError, Problem) as error:
        raise StoreUnavailable(
            f"the store is damaged: the record {key} cannot be read ({error}); restore it from a backup"
        ) from None


def _subscription(row: StoredSubscription) -> NssfEventSubscription:
    data = msgspec.json.decode(row.document, type=NssfEventSubscriptionCreateData)
    if data.expiry is None:
        raise msgspec.ValidationError("it has no expiry")
    return read_subscription(data, data.expiry, NfIdentity(row.nf_type, row.nf_id or row.owner), row.moved_to)


def _is_narrowed(
    snapshot: Snapshot, ended: Iterable[NssfEventSubscription], begun: Iterable[NssfEventSubscription]
) -> bool:
    """Whether some AMF may have stopped following a slice. Only a look at every subscription can tell."""
    after = _replacing({}, snapshot, begun)
    return any(slices & ~after.get(amf, 0) for amf, slices in _replacing({}, snapshot, ended).items())


def _replacing(
    known: Mapping[str, Slices], snapshot: Snapshot, subscriptions: Iterable[NssfEventSubscription]
) -> Mapping[str, Slices]:
    """Adds, for each AMF of these subscriptions, the slices out of service whose replacement it follows."""
    added: dict[str, Slices] = {}
    for subscription in subscriptions if snapshot.out_of_service else ():
        if slices := snapshot.out_of_service & subscription.replaces(snapshot.plan):
            for amf in subscription.amfs:
                added[amf] = added.get(amf, known.get(amf, 0)) | slices
    return {**known, **added} if added else known
