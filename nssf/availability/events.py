"""Works out the notification for a subscriber, by comparing what it was last sent with the current state.

Both are *facts*, a flat map such as {"status": digest, "slice 2-000001": "1", "instance a": "down"}. No queue of
events is kept, so a crash cannot lose one, a later status replaces an unsent one, and the rest merge by slice.

A fact that is being sent is stored first with a leading "?". It then differs from every current value, so a
notification that may or may not have arrived is followed by another.
"""

import hashlib
from collections.abc import Hashable, Iterable, Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, NamedTuple

import msgspec

from nssf.availability.replacement import NO_REPLACEMENT, SliceReplacement
from nssf.availability.status import NO_DATA, StatusScope, authorized_for_subscriber, status_scope
from nssf.availability.subscriptions import NssfEventSubscription, own_nsi_ids
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.availability import AvailabilityFeature
from shared.model.windows import ValidityWindow
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem

Facts = dict[str, str]
STATUS = "status"
TOO_LARGE = "too large"  # in place of a digest, while the status cannot be sent
_UNACKED = "?"
_ENDED = str(NO_REPLACEMENT)  # of a slice, only while its return is being sent
_ALWAYS = [{"recurTimeWindow": {"startTime": datetime(1970, 1, 1, tzinfo=UTC)}}]  # the array may not be empty
_RECURRENCES = {"day": "DAILY", "week": "WEEKLY"}


class HomeEvents(NamedTuple):
    """What one home NSSF has notified."""

    replaced: Mapping[str, str]  # by S-NSSAI: a SliceReplacement as text
    instances: Mapping[str, str]  # by NSI ID: when it was last said to be unavailable


class EventSources(NamedTuple):
    """What notifications depend on, beside the snapshot."""

    mitigations: Mapping[Snssai, SliceReplacement]  # of slices that stay in service; the alternative is not filled in
    homes: Mapping[str, HomeEvents]  # by PLMN


class PendingNotification(NamedTuple):
    """What must be sent to a subscriber, and what must be stored before it is sent."""

    facts: Facts  # to store before sending
    body: dict[str, Any]  # the members of the notification; empty if there is nothing to send
    error: str = ""  # why the status is left out of it


class EventComparer:
    """Compares what a subscriber was last sent with one snapshot."""

    def __init__(self, snapshot: Snapshot, sources: EventSources) -> None:
        self._snapshot = snapshot
        self._plan = snapshot.plan
        self._sources = sources
        self._statuses: dict[StatusScope, tuple[bytes, str]] = {}
        self._pending: dict[Hashable, PendingNotification] = {}

    def status(self, subscription: NssfEventSubscription) -> tuple[bytes, str]:
        """The data and its digest. Raises a Problem if it is too large to send."""
        if (scope := status_scope(self._snapshot, subscription)) is None:
            return NO_DATA, ""
        if scope not in self._statuses:
            data = authorized_for_subscriber(self._snapshot, scope)
            self._statuses[scope] = data, _digest(data)
        return self._statuses[scope]

    def after_response(self, subscription: NssfEventSubscription, notified: Facts) -> Facts:
        """The facts to store when a subscription is created or changed, since the response holds the status."""
        # A home instance that was unavailable earlier may be back, so only later news of it is passed on.
        facts = dict.fromkeys(self._instances(subscription), "up") | self._home_instances(subscription) | notified
        # A notification that is on its way may overtake the answer.
        return facts | {
            STATUS: _UNACKED if is_unacknowledged([notified.get(STATUS, "")]) else self.status(subscription)[1]
        }

    def all_in_doubt(self, subscription: NssfEventSubscription, notified: Facts) -> Facts:
        """The facts of a subscriber that may have been told anything."""
        facts = notified | self._windows(subscription) | {STATUS: ""}
        if subscription.replacement:
            home, network = subscription.home(self._plan), self._plan.network
            partner = home and network.partner(home)
            named = subscription.replacement.snssai_to_subscribe or (partner.map if partner else network.by_snssai)
            facts = {f"{_replacement_kind(home)} {snssai}": _ENDED for snssai in named} | facts
        return in_doubt({}, facts)

    def pending(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        """Do not modify the result: subscribers with the same events and the same notified facts share it."""
        key = (self._cache_key(subscription), *notified.items())
        if (known := self._pending.get(key)) is None:
            known = self._pending[key] = self._compare(subscription, notified)
        return known

    def _cache_key(self, subscription: NssfEventSubscription) -> Hashable:
        """All that `_compare` reads of a subscription."""
        info = subscription.replacement
        return (
            status_scope(self._snapshot, subscription),
            subscription.features,
            info and (info.snssai_to_subscribe, info.plmn_id),
            subscription.instances,
            subscription.nf_type,
            subscription.validity,
        )

    def _compare(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        facts: Facts = {}
        body: dict[str, Any] = {}
        error = ""
        for part in (self._status_change, self._replacement_changes, self._instance_changes, self._window_changes):
            pending = part(subscription, notified)
            facts |= pending.facts
            body |= {name: value for name, value in pending.body.items() if value}
            error = error or pending.error
        return PendingNotification(facts, body, error)

    def _status_change(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        try:
            data, digest = self.status(subscription)
        except Problem as problem:
            return PendingNotification({STATUS: TOO_LARGE}, {}, problem.detail)
        if (
            notified.get(STATUS) == digest
            or not digest
            or (data == NO_DATA and not subscription.has(AvailabilityFeature.EANAN))
        ):
            return PendingNotification({STATUS: digest}, {})
        return PendingNotification({STATUS: _UNACKED + digest}, {"authorizedNssaiAvailabilityData": msgspec.Raw(data)})

    def _replacement_changes(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        if (info := subscription.replacement) is None:
            return PendingNotification({}, {})
        home = subscription.home(self._plan)
        kind = _replacement_kind(home)
        now = self._home(home).replaced if home else self._replaced
        before = _of_kind(kind, notified)
        facts, changes = {}, []
        for name in sorted({*now, *before}):
            snssai, known, value = Snssai.parse(name), before.get(name, _ENDED), now.get(name, _ENDED)
            if info.snssai_to_subscribe and snssai not in info.snssai_to_subscribe:
                continue
            if known != value and (home or snssai in self._plan.bits):
                facts[f"{kind} {name}"] = _UNACKED + value
                changes.append(SliceReplacement.parse(value).to_wire(snssai, info.plmn_id))
            elif known != _ENDED:
                # Nothing new, or the slice has left the file while it was replaced: it stays unavailable.
                facts[f"{kind} {name}"] = "" if known.startswith(_UNACKED) else known
        return PendingNotification(facts, {"altNssai": changes})

    def _instance_changes(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        facts = self._instances(subscription)
        if subscription.instances:
            removed = (name for name, state in _of_kind("instance", notified).items() if state != "down")
            facts |= {f"instance {name}": "down" for name in removed if name not in own_nsi_ids(self._plan)}
        facts |= self._home_instances(subscription)
        gone = {key: _UNACKED + state for key, state in facts.items() if "up" != state != notified.get(key)}
        names = list(dict.fromkeys(key.partition(" ")[2] for key in gone))
        return PendingNotification(facts | gone, {"unavailableNsiList": names})

    def _window_changes(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        facts = self._windows(subscription)
        changed: dict[str, tuple[ValidityWindow, ...]] = {}
        for name, digest in _of_kind("windows", facts).items():
            if notified.get(f"windows {name}", "") != digest:
                facts[f"windows {name}"] = _UNACKED + digest
                changed[name] = self._plan.network.by_snssai[Snssai.parse(name)].windows
        lists = {name: _recur_times(windows) for name, windows in changed.items()}
        # Release 18 knows only when a slice ends for good.
        ends = {name: end for name, windows in changed.items() if (end := _last_moment(windows))}
        return PendingNotification(facts, {"nssaiValidityTimeInfoList": lists, "nssaiValidityTimeInfo": ends})

    @cached_property
    def _replaced(self) -> dict[str, str]:
        replaced, snapshot = {}, self._snapshot
        for entry in self._plan.each(snapshot.out_of_service | self._plan.known(self._sources.mitigations)):
            is_out = snapshot.out_of_service & self._plan.bits[entry.snssai]
            replacement = SliceReplacement() if is_out else self._sources.mitigations[entry.snssai]
            if other := snapshot.alternative(entry):
                replacement = replacement._replace(alternative=str(other.snssai))
            replaced[str(entry.snssai)] = str(replacement)
        return replaced

    def _home(self, plmn: Plmn) -> HomeEvents:
        return self._sources.homes.get(str(plmn)) or HomeEvents({}, {})

    def _instances(self, subscription: NssfEventSubscription) -> Facts:
        """An NSI ID that stands for several instances or slices is down only when all of them are."""
        if (info := subscription.instances) is None:
            return {}
        ids, snssais = frozenset(info.nsi_to_subscribe or ()), frozenset(info.snssai_to_subscribe or ())
        facts: Facts = {}
        for entry in self._plan.slices:
            for instance in entry.instances:
                if instance.wire_id in ids or entry.snssai in snssais or not (ids or snssais):
                    key = f"instance {instance.wire_id}"
                    facts[key] = facts.get(key, "down") if self._snapshot.why_out(entry, instance) else "up"
        return facts

    def _home_instances(self, subscription: NssfEventSubscription) -> Facts:
        """No event says that an instance is back, so each fact is the time at which the home NSSF last named it."""
        if (info := subscription.instances) is None:
            return {}
        # An AMF that named no home PLMN would take an ID that we use too for our own instance.
        ambiguous = frozenset() if subscription.home(self._plan) else own_nsi_ids(self._plan)
        return {
            f"instance@{home} {name}": notified_at
            for home, whole in subscription.instance_homes(self._plan).items()
            for name, notified_at in self._home(home).instances.items()
            if (whole or name in (info.nsi_to_subscribe or ())) and name not in ambiguous
        }

    def _windows(self, subscription: NssfEventSubscription) -> Facts:
        return {
            f"windows {entry.snssai}": _digest(msgspec.json.encode(_recur_times(entry.windows)))
            if entry.windows
            else ""
            for entry in self._plan.each(self._plan.known(subscription.validity or ()))
        }


def is_unacknowledged(values: Iterable[str]) -> bool:
    return any(value.startswith(_UNACKED) for value in values)


def acknowledged(facts: Facts) -> Facts:
    """The facts once the notification has been acknowledged."""
    return {key: value.removeprefix(_UNACKED) for key, value in facts.items()}


def in_doubt(one: Facts, other: Facts) -> Facts:
    """The facts of a subscriber that may know either of these. Where they differ it will be told the current state."""
    return {
        key: value if one.get(key) == other.get(key) else _UNACKED + value.removeprefix(_UNACKED)
        for key, value in (one | other).items()
    }


def after_own_update(facts: Facts, before: str, after: str) -> Facts:
    """An AMF is not notified of its own update (TS 29.531 clause 5.3.2.5.1), unless a status was already pending."""
    known = facts.get(STATUS, "")
    return facts | {STATUS: known.removesuffix(before) + after} if known.removeprefix(_UNACKED) == before else facts


def _replacement_kind(home: Plmn | None) -> str:
    return f"slice@{home}" if home else "slice"


def _of_kind(kind: str, facts: Facts) -> Facts:
    return {key.partition(" ")[2]: value for key, value in facts.items() if key.partition(" ")[0] == kind}


def _recur_times(windows: Iterable[ValidityWindow]) -> list[Any]:
    times: list[dict[str, Any]] = []
    for window in windows:
        times.append({"recurTimeWindow": {"startTime": window.start, "endTime": window.end}})
        if window.every:
            times[-1]["recurType"] = _RECURRENCES[window.every]
        if window.until:
            times[-1]["recurEndTime"] = window.until
    return times or _ALWAYS


def _last_moment(windows: tuple[ValidityWindow, ...]) -> datetime | None:
    if any(window.every and not window.until for window in windows):
        return None
    return max((window.until or window.end for window in windows), default=None)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
