"""What a subscriber is owed: the difference between what it was told and what is so now.

Both are *facts*, a flat map such as {"status": digest, "slice 2-000001": "1", "instance a": "down"}. No queue of
events is kept, so a crash cannot lose one, a later status replaces an unsent one, and the rest merge by slice.

A fact that is being sent is stored first with a leading "?". It then differs from every present value, so a
notification that may or may not have arrived is followed by another.
"""

import hashlib
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec

from nssf.availability.status import NOTHING, Outlook, authorized_for_subscriber, outlook_of
from nssf.availability.subscriptions import Subscription
from nssf.availability.wire import Feature, Replacement
from nssf.snapshot.snapshot import Snapshot
from shared.model.windows import ValidityWindow
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem

Facts = dict[str, str]
Relayed = Mapping[str, Mapping[str, str]]  # by home PLMN: its unavailable S-NSSAIs, each to its alternative or ""
STATUS = "status"
TOO_LARGE = "too large"  # in place of a digest, while the status cannot be sent
_DOUBT = "?"
_BACK = "available"  # of a slice, only while its return is being sent
_ALWAYS = [{"recurTimeWindow": {"startTime": datetime(1970, 1, 1, tzinfo=UTC)}}]  # the array may not be empty
_RECURRENCES = {"day": "DAILY", "week": "WEEKLY"}


class Owed(NamedTuple):
    facts: Facts  # to store before sending
    body: dict[str, Any]  # the members of the notification; empty if there is nothing to send
    error: str = ""  # why the status is left out of it


class Present:
    """The facts of one moment."""

    def __init__(self, snapshot: Snapshot, relayed: Relayed) -> None:
        self._snapshot = snapshot
        self._plan = snapshot.plan
        self._relayed = relayed
        self._statuses: dict[Outlook, tuple[bytes, str]] = {}

    def status(self, subscription: Subscription) -> tuple[bytes, str]:
        """The data and its digest. Raises a Problem if it is too large to send."""
        if (outlook := outlook_of(self._snapshot, subscription)) is None:
            return NOTHING, ""
        if outlook not in self._statuses:
            data = authorized_for_subscriber(self._snapshot, outlook)
            self._statuses[outlook] = data, _digest(data)
        return self._statuses[outlook]

    def answered(self, subscription: Subscription, told: Facts) -> Facts:
        """The facts once a subscription, new or changed, has had its answer, which holds the status."""
        facts = dict.fromkeys(self._instances(subscription), "up") | self._windows(subscription) | told
        # A notification that is on its way may overtake the answer.
        return facts | {STATUS: _DOUBT if is_in_doubt([told.get(STATUS, "")]) else self.status(subscription)[1]}

    def owed(self, subscription: Subscription, told: Facts) -> Owed:
        facts: Facts = {}
        body: dict[str, Any] = {}
        error = ""
        for part in (self._owed_status, self._owed_replacements, self._owed_instances, self._owed_windows):
            owed = part(subscription, told)
            facts |= owed.facts
            body |= {name: value for name, value in owed.body.items() if value}
            error = error or owed.error
        return Owed(facts, body, error)

    def _owed_status(self, subscription: Subscription, told: Facts) -> Owed:
        try:
            data, digest = self.status(subscription)
        except Problem as problem:
            return Owed({STATUS: TOO_LARGE}, {}, problem.detail)
        if told.get(STATUS) == digest or not digest or (data == NOTHING and not subscription.has(Feature.EANAN)):
            return Owed({STATUS: digest}, {})
        return Owed({STATUS: _DOUBT + digest}, {"authorizedNssaiAvailabilityData": msgspec.Raw(data)})

    def _owed_replacements(self, subscription: Subscription, told: Facts) -> Owed:
        if (wish := subscription.replacement) is None:
            return Owed({}, {})
        home = subscription.home(self._plan)
        kind = f"slice@{home}" if home else "slice"
        now = self._relayed.get(str(home), {}) if home else self._replaced()
        before = _of_kind(kind, told)
        facts, changes = {}, []
        for name in sorted({*now, *before}):
            snssai, value = Snssai.parse(name), now.get(name, _BACK)
            if wish.snssai_to_subscribe and snssai not in wish.snssai_to_subscribe:
                continue
            if before.get(name, _BACK) != value and (home or snssai in self._plan.bits):
                facts[f"{kind} {name}"] = _DOUBT + value
                changes.append(_replacement(snssai, value, wish.plmn_id))
            elif before[name] != _BACK:
                # Nothing new, or the slice has left the file while it was disabled: it stays unavailable.
                facts[f"{kind} {name}"] = before[name].removeprefix(_DOUBT).replace(_BACK, "")
        return Owed(facts, {"altNssai": changes})

    def _owed_instances(self, subscription: Subscription, told: Facts) -> Owed:
        facts = self._instances(subscription)
        if subscription.instances:
            removed = (name for name, state in _of_kind("instance", told).items() if state != "down")
            facts |= {f"instance {name}": "down" for name in removed if name not in self._plan.instance_ids}
        gone = [key for key, state in facts.items() if state == "down" != told.get(key)]
        names = [key.partition(" ")[2] for key in gone]
        return Owed(facts | dict.fromkeys(gone, _DOUBT + "down"), {"unavailableNsiList": names})

    def _owed_windows(self, subscription: Subscription, told: Facts) -> Owed:
        facts = self._windows(subscription)
        changed: dict[str, tuple[ValidityWindow, ...]] = {}
        for name, digest in _of_kind("windows", facts).items():
            if told.get(f"windows {name}", "") != digest:
                facts[f"windows {name}"] = _DOUBT + digest
                changed[name] = self._plan.network.by_snssai[Snssai.parse(name)].windows
        lists = {name: _recur_times(windows) for name, windows in changed.items()}
        # Release 18 knows only when a slice ends for good.
        ends = {name: end for name, windows in changed.items() if (end := _last_moment(windows))}
        return Owed(facts, {"nssaiValidityTimeInfoList": lists, "nssaiValidityTimeInfo": ends})

    def _replaced(self) -> dict[str, str]:
        alternatives = (
            (entry, self._snapshot.alternative(entry)) for entry in self._plan.each(self._snapshot.disabled)
        )
        return {str(entry.snssai): str(other.snssai) if other else "" for entry, other in alternatives}

    def _instances(self, subscription: Subscription) -> Facts:
        if (wish := subscription.instances) is None:
            return {}
        ids, snssais = frozenset(wish.nsi_to_subscribe or ()), frozenset(wish.snssai_to_subscribe or ())
        return {
            f"instance {instance.id}": "down" if instance.id in self._snapshot.disabled_instances else "up"
            for entry in self._plan.slices
            for instance in entry.instances
            if instance.id in ids or entry.snssai in snssais or not (ids or snssais)
        }

    def _windows(self, subscription: Subscription) -> Facts:
        return {
            f"windows {entry.snssai}": _digest(msgspec.json.encode(_recur_times(entry.windows)))
            if entry.windows
            else ""
            for entry in self._plan.each(self._plan.known(subscription.validity or ()))
        }


def is_in_doubt(values: Iterable[str]) -> bool:
    return any(value.startswith(_DOUBT) for value in values)


def confirmed(facts: Facts) -> Facts:
    """The facts once the notification has been acknowledged."""
    return {key: value.removeprefix(_DOUBT) for key, value in facts.items()}


def self_caused(facts: Facts, before: str, after: str) -> Facts:
    """An AMF is not told of its own update (TS 29.531 clause 5.3.2.5.1), unless it was owed a status anyway."""
    known = facts.get(STATUS, "")
    return facts | {STATUS: known.removesuffix(before) + after} if known.removeprefix(_DOUBT) == before else facts


def _of_kind(kind: str, facts: Facts) -> Facts:
    return {key.partition(" ")[2]: value for key, value in facts.items() if key.partition(" ")[0] == kind}


def _replacement(snssai: Snssai, value: str, plmn: Plmn | None) -> Replacement:
    if value == _BACK:
        return Replacement(snssai, "AVAILABLE", ns_repl_termin_ind="ALL_UES_TERMINATION", plmn_id=plmn)
    return Replacement(snssai, "UNAVAILABLE", Snssai.parse(value) if value else None, plmn_id=plmn)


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
