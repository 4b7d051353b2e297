"""Works out the notification for a subscriber, by comparing what it was last sent with the current state.

Both are *facts*, a flat map such as {"status": digest, "slice 2-000001": "1", "instance a": "down"}. No queue of
events is kept, so a crash cannot lose one, a later status replaces an unsent one, and the rest merge by slice.

A fact that is being sent is stored first with a leading "?". It then differs from every current value, so a
notification that may or may not have arrived is followed by another.
"""

import hashlib
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec

from nssf.availability.status import NO_DATA, StatusScope, authorized_for_subscriber, status_scope
from nssf.availability.subscriptions import NssfEventSubscription
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.availability import AvailabilityFeature, SnssaiReplaceInfo
from shared.model.windows import ValidityWindow
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem

Facts = dict[str, str]
Relayed = Mapping[str, Mapping[str, str]]  # by home PLMN: its unavailable S-NSSAIs, each to its alternative or ""
STATUS = "status"
TOO_LARGE = "too large"  # in place of a digest, while the status cannot be sent
_UNACKED = "?"
_AVAILABLE = "available"  # of a slice, only while its return is being sent
_ALWAYS = [{"recurTimeWindow": {"startTime": datetime(1970, 1, 1, tzinfo=UTC)}}]  # the array may not be empty
_RECURRENCES = {"day": "DAILY", "week": "WEEKLY"}


class PendingNotification(NamedTuple):
    """What must be sent to a subscriber, and what must be stored before it is sent."""

    facts: Facts  # to store before sending
    body: dict[str, Any]  # the members of the notification; empty if there is nothing to send
    error: str = ""  # why the status is left out of it


class EventComparer:
    """Compares what a subscriber was last sent with one snapshot."""

    def __init__(self, snapshot: Snapshot, relayed: Relayed) -> None:
        self._snapshot = snapshot
        self._plan = snapshot.plan
        self._relayed = relayed
        self._statuses: dict[StatusScope, tuple[bytes, str]] = {}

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
        facts = dict.fromkeys(self._instances(subscription), "up") | self._windows(subscription) | notified
        # A notification that is on its way may overtake the answer.
        return facts | {
            STATUS: _UNACKED if is_unacknowledged([notified.get(STATUS, "")]) else self.status(subscription)[1]
        }

    def pending(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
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
        kind = f"slice@{home}" if home else "slice"
        now = self._relayed.get(str(home), {}) if home else self._replaced()
        before = _of_kind(kind, notified)
        facts, changes = {}, []
        for name in sorted({*now, *before}):
            snssai, value = Snssai.parse(name), now.get(name, _AVAILABLE)
            if info.snssai_to_subscribe and snssai not in info.snssai_to_subscribe:
                continue
            if before.get(name, _AVAILABLE) != value and (home or snssai in self._plan.bits):
                facts[f"{kind} {name}"] = _UNACKED + value
                changes.append(_replacement(snssai, value, info.plmn_id))
            elif before[name] != _AVAILABLE:
                # Nothing new, or the slice has left the file while it was disabled: it stays unavailable.
                facts[f"{kind} {name}"] = before[name].removeprefix(_UNACKED).replace(_AVAILABLE, "")
        return PendingNotification(facts, {"altNssai": changes})

    def _instance_changes(self, subscription: NssfEventSubscription, notified: Facts) -> PendingNotification:
        facts = self._instances(subscription)
        if subscription.instances:
            removed = (name for name, state in _of_kind("instance", notified).items() if state != "down")
            facts |= {f"instance {name}": "down" for name in removed if name not in self._plan.instance_ids}
        gone = [key for key, state in facts.items() if state == "down" != notified.get(key)]
        names = [key.partition(" ")[2] for key in gone]
        return PendingNotification(facts | dict.fromkeys(gone, _UNACKED + "down"), {"unavailableNsiList": names})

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

    def _replaced(self) -> dict[str, str]:
        alternatives = (
            (entry, self._snapshot.alternative(entry)) for entry in self._plan.each(self._snapshot.disabled)
        )
        return {str(entry.snssai): str(other.snssai) if other else "" for entry, other in alternatives}

    def _instances(self, subscription: NssfEventSubscription) -> Facts:
        if (info := subscription.instances) is None:
            return {}
        ids, snssais = frozenset(info.nsi_to_subscribe or ()), frozenset(info.snssai_to_subscribe or ())
        return {
            f"instance {instance.id}": "down" if instance.id in self._snapshot.disabled_instances else "up"
            for entry in self._plan.slices
            for instance in entry.instances
            if instance.id in ids or entry.snssai in snssais or not (ids or snssais)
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


def after_own_update(facts: Facts, before: str, after: str) -> Facts:
    """An AMF is not notified of its own update (TS 29.531 clause 5.3.2.5.1), unless a status was already pending."""
    known = facts.get(STATUS, "")
    return facts | {STATUS: known.removesuffix(before) + after} if known.removeprefix(_UNACKED) == before else facts


def _of_kind(kind: str, facts: Facts) -> Facts:
    return {key.partition(" ")[2]: value for key, value in facts.items() if key.partition(" ")[0] == kind}


def _replacement(snssai: Snssai, value: str, plmn: Plmn | None) -> SnssaiReplaceInfo:
    if value == _AVAILABLE:
        return SnssaiReplaceInfo(snssai, "AVAILABLE", ns_repl_termin_ind="ALL_UES_TERMINATION", plmn_id=plmn)
    return SnssaiReplaceInfo(snssai, "UNAVAILABLE", Snssai.parse(value) if value else None, plmn_id=plmn)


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
