"""The operations of Nnssf_NSSAIAvailability. Each is one transaction, and its answer is made before it commits."""

import asyncio
import random
import secrets
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec

from nssf.availability import events
from nssf.availability.patching import Patch, patched
from nssf.availability.reports import ParsedReport, check_report, index_report, parse_report
from nssf.availability.status import NO_DATA, authorized_for_amf
from nssf.availability.subscriptions import NfIdentity, NssfEventSubscription, grant_expiry, identify, read_subscription
from nssf.services.authorization import TokenAccess
from nssf.snapshot.coverage import AmfCoverage, AmfReport
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import LAST_NOTIFIED, REPORTS, SUBSCRIPTIONS, LastNotified, StoredReport, StoredSubscription
from nssf.wire.availability import AvailabilityFeature, NssaiAvailabilityInfo, NssfEventSubscriptionCreateData
from shared.logs import audit
from shared.store import Transaction
from shared.wire.decoding import convert, decode, parse_json
from shared.wire.destinations import why_forbidden
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem, bad_input, try_later

MAX_REPORTS = 10_000
Json = dict[str, Any]


class NfConsumer(NamedTuple):
    """The NF that makes a request."""

    name: str  # for the audit line
    access: TokenAccess | None = None  # None where no token is required
    user_agent: str = ""


class ReportUpdate(NamedTuple):
    """A report as it will be stored, and its parsed form."""

    document: bytes
    parsed: ParsedReport


def read_update(document: bytes) -> ReportUpdate:
    return ReportUpdate(document, parse_report(decode(document, NssaiAvailabilityInfo)))


class AvailabilityService:
    """Stores, patches and deletes reports and subscriptions."""

    def __init__(self, manager: StateManager) -> None:
        self._manager = manager
        self._store = manager.store

    async def put_report(self, amf: str, update: ReportUpdate, consumer: NfConsumer) -> Json | None:
        """The AuthorizedNssaiAvailabilityInfo; None if nothing is authorised."""
        return await self._write_report(amf, consumer, "report stored", lambda _: update)

    async def patch_report(self, amf: str, patch: Patch, consumer: NfConsumer) -> Json | None:
        def edit(state: NssfState) -> ReportUpdate:
            return read_update(patched(bytes(_stored_report(state, amf).document), patch))

        return await self._write_report(amf, consumer, "report patched", edit)

    async def delete_report(self, amf: str, consumer: NfConsumer) -> None:
        _check_writer(consumer, amf)
        async with self._store.write() as write:
            _stored_report(self._manager.state, amf)
            write.delete(REPORTS, amf)
            await self._skip_own_notifications(write, self._manager.state, amf, None)
        audit("report deleted", consumer.name, amf=amf)

    async def drop_report(self, amf: str, who: str) -> None:
        """Deletes a report for the operator. Unlike `delete_report`, it notifies that AMF too."""
        async with self._store.write() as write:
            _stored_report(self._manager.state, amf)
            write.delete(REPORTS, amf)
        audit("report deleted", who, amf=amf)

    async def subscribe(self, document: bytes, consumer: NfConsumer) -> Json:
        """The NssfEventSubscriptionCreatedData."""
        return await self._write_subscription(secrets.token_hex(16), consumer, "subscription made", lambda _: document)

    async def patch_subscription(self, key: str, patch: Patch, consumer: NfConsumer) -> Json:
        def edit(state: NssfState) -> bytes:
            return patched(bytes(_owned_subscription(state, key, consumer).document), patch)

        # Renewals come every few seconds, and would fill the log.
        is_renewal = all(operation["path"] == "/expiry" and "from" not in operation for operation in patch)
        return await self._write_subscription(key, consumer, None if is_renewal else "subscription changed", edit)

    async def unsubscribe(self, key: str, consumer: NfConsumer) -> None:
        async with self._store.write() as write:
            _owned_subscription(self._manager.state, key, consumer)
            end_subscription(write, key)
        audit("subscription ended", consumer.name, subscription=key)

    async def _write_report(
        self, amf: str, consumer: NfConsumer, action: str, edit: Callable[[NssfState], ReportUpdate]
    ) -> Json | None:
        _check_writer(consumer, amf)

        def work(state: NssfState) -> tuple[ReportUpdate, AmfReport, bytes]:
            update, plan = edit(state), state.snapshot.plan
            others = (each for name, each in state.snapshot.coverage.reports.items() if name != amf)
            check_report(update.parsed, plan, others)
            report = index_report(update.parsed, plan)
            for entry in plan.each(report.anywhere):
                _check_slice(consumer, entry.snssai)
            return update, report, authorized_for_amf(state.snapshot, amf, update.parsed, report)

        async with self._store.write() as write:
            state = self._manager.state
            if amf not in state.rows.reports and len(state.rows.reports) >= MAX_REPORTS:
                raise try_later(503, "NF_CONGESTION", f"the limit of {MAX_REPORTS:,} reporting AMFs is reached", 60)
            update, report, data = await asyncio.to_thread(work, state)
            write.put(REPORTS, amf, StoredReport(msgspec.Raw(update.document), datetime.now(UTC)))
            await self._skip_own_notifications(write, state, amf, report)
        audit(action, consumer.name, amf=amf, tas=len(report.tas))
        return None if data == NO_DATA else _answer(data, update.parsed.features)

    async def _skip_own_notifications(
        self, write: Transaction, state: NssfState, amf: str, report: AmfReport | None
    ) -> None:
        notified = self._store.rows(LAST_NOTIFIED)
        if own := {key: notified[key] for key in self._manager.index.of_amf(amf) if key in notified}:
            for key, row in (await asyncio.to_thread(_rows_after_own_update, state, own, amf, report)).items():
                write.put(LAST_NOTIFIED, key, row)

    async def _write_subscription(
        self, key: str, consumer: NfConsumer, action: str | None, edit: Callable[[NssfState], bytes]
    ) -> Json:
        def work(
            state: NssfState, notified: LastNotified
        ) -> tuple[StoredSubscription, NssfEventSubscription, bytes, LastNotified]:
            row, subscription = _admit(state, key, edit(state), consumer)
            comparer = state.comparer()
            facts = comparer.after_response(subscription, notified.facts)
            return (
                row,
                subscription,
                comparer.status(subscription)[0],
                LastNotified(facts, delivered=notified.delivered),
            )

        async with self._store.write() as write:
            state, notified = self._manager.state, self._store.rows(LAST_NOTIFIED).get(key, LastNotified({}))
            row, subscription, data, notified = await asyncio.to_thread(work, state, notified)
            write.put(SUBSCRIPTIONS, key, row)
            write.put(LAST_NOTIFIED, key, notified)
        if action:
            audit(action, consumer.name, subscription=key, expiry=subscription.expiry.isoformat(timespec="seconds"))
        created = {"subscriptionId": key, "expiry": subscription.expiry} | _answer(data, subscription.features)
        return created | {"acceptedEvents": subscription.accepted} if len(subscription.requested) > 1 else created


def end_subscription(write: Transaction, key: str) -> None:
    write.delete(SUBSCRIPTIONS, key)
    write.delete(LAST_NOTIFIED, key)


def _answer(data: bytes, features: AvailabilityFeature | None) -> Json:
    answer: Json = {} if data == NO_DATA else {"authorizedNssaiAvailabilityData": msgspec.Raw(data)}
    return answer if features is None else answer | {"supportedFeatures": f"{features.value:x}"}


def _admit(
    state: NssfState, key: str, document: bytes, consumer: NfConsumer
) -> tuple[StoredSubscription, NssfEventSubscription]:
    """Validates a subscription. Returns the row to store, with its granted expiry, and its parsed form."""
    policy, value = state.file.nssf.subscriptions, parse_json(document)
    old, stored = state.subscriptions.get(key), state.rows.subscriptions.get(key)
    data = convert(value, NssfEventSubscriptionCreateData)
    if old and data.event != old.requested[0]:
        raise Problem(403, "MODIFICATION_NOT_ALLOWED", "event cannot be changed", invalid=[("/event", "is fixed")])
    if reason := why_forbidden(data.nf_nssai_availability_uri, policy.callbacks):
        raise bad_input("MANDATORY_IE_INCORRECT", "/nfNssaiAvailabilityUri", reason)
    if old and data.expiry == old.expiry:
        expiry = old.expiry
    else:
        expiry = grant_expiry(data.expiry, datetime.now(UTC), policy.lifetime, random.random())
    owner = consumer.access.subject if consumer.access else None
    sender = (
        NfIdentity(stored.nf_type, stored.nf_id) if stored and stored.nf_id else identify(consumer.user_agent, owner)
    )
    subscription = read_subscription(data, expiry, sender, _moved_to(stored, data.nf_nssai_availability_uri))
    if consumer.access and not consumer.access.subject:
        raise Problem(403, "NOT_AUTHORIZED", "the access token names no subject to own the subscription")
    for amf in subscription.amfs:
        _check_writer(consumer, amf)
    if subscription.replacement and not subscription.home(state.snapshot.plan):
        for snssai in subscription.replacement.snssai_to_subscribe:
            _check_slice(consumer, snssai)
    if (home := subscription.home(state.snapshot.plan)) and not state.file.partner(home):
        raise Problem(403, "SNSSAI_NOT_SUPPORTED", f"there is no roaming agreement with {home}")
    if old is None and len(state.subscriptions) >= policy.limit:
        raise try_later(503, "NF_CONGESTION", f"the limit of {policy.limit:,} subscriptions is reached", 60)
    granted = msgspec.Raw(msgspec.json.encode(value | {"expiry": expiry}))
    moved_to = None if subscription.uri == data.nf_nssai_availability_uri else subscription.uri
    return StoredSubscription(granted, owner, *sender, moved_to), subscription


def _moved_to(stored: StoredSubscription | None, uri: str) -> str | None:
    """A redirection holds until the subscriber gives another callback."""
    if stored is None or stored.moved_to is None:
        return None
    return stored.moved_to if parse_json(bytes(stored.document))["nfNssaiAvailabilityUri"] == uri else None


def _rows_after_own_update(
    state: NssfState, own: dict[str, LastNotified], amf: str, report: AmfReport | None
) -> dict[str, LastNotified]:
    others = {name: each for name, each in state.snapshot.coverage.reports.items() if name != amf}
    coverage = AmfCoverage(state.snapshot.plan, others | {amf: report} if report else others)
    before, after = state.comparer(), events.EventComparer(replace(state.snapshot, coverage=coverage), state.sources)
    rows = {}
    for key, notified in own.items():
        try:
            digests = [comparer.status(state.subscriptions[key])[1] for comparer in (before, after)]
        except Problem:
            continue  # too large to send, which the notifier logs
        rows[key] = msgspec.structs.replace(notified, facts=events.after_own_update(notified.facts, *digests))
    return rows


def _stored_report(state: NssfState, amf: str) -> StoredReport:
    if (row := state.rows.reports.get(amf)) is None:
        raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no report from {amf}")
    return row


def _owned_subscription(state: NssfState, key: str, consumer: NfConsumer) -> StoredSubscription:
    row = state.rows.subscriptions.get(key)
    if row is None or state.subscriptions[key].expiry <= datetime.now(UTC):
        raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription, or it has expired")
    if consumer.access and row.owner not in (None, consumer.access.subject):
        raise Problem(403, "NOT_AUTHORIZED", "only its creator may change a subscription")
    return row


def _check_writer(consumer: NfConsumer, amf: str) -> None:
    if consumer.access and consumer.access.subject != amf:
        raise Problem(403, "NOT_AUTHORIZED", f"the access token's subject is not {amf}")


def _check_slice(consumer: NfConsumer, snssai: Snssai) -> None:
    if consumer.access:
        consumer.access.check_slice(snssai)
