"""The operations of Nnssf_NSSAIAvailability. Each is one transaction, and its answer is made before it commits."""

import asyncio
import random
import secrets
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec

from nssf.access import Access
from nssf.availability import events
from nssf.availability.patching import Patch, patched
from nssf.availability.reports import Claim, as_report, check_claim, read_claim
from nssf.availability.status import NOTHING, authorized_for_amf
from nssf.availability.subscriptions import Subscription, grant_expiry, read_subscription
from nssf.availability.wire import AvailabilityInfo, Feature, SubscriptionData
from nssf.destinations import why_forbidden
from nssf.live import Live
from nssf.records import REPORTS, SUBSCRIPTIONS, TOLD, StoredReport, StoredSubscription, Told
from nssf.snapshot.coverage import Coverage, Report
from nssf.state import State
from shared.logs import audit
from shared.store import Transaction
from shared.wire.decoding import convert, decode, parse_json
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem, bad_input, try_later

MAX_REPORTS = 10_000
Json = dict[str, Any]


class Caller(NamedTuple):
    name: str  # for the audit line
    access: Access | None = None  # None where no token is required


class Update(NamedTuple):
    document: bytes
    claim: Claim


def read_update(document: bytes) -> Update:
    return Update(document, read_claim(decode(document, AvailabilityInfo)))


class Availability:
    def __init__(self, live: Live) -> None:
        self._live = live
        self._store = live.store

    async def put_report(self, amf: str, update: Update, caller: Caller) -> Json | None:
        """The AuthorizedNssaiAvailabilityInfo; None if nothing is authorised."""
        return await self._write_report(amf, caller, "report stored", lambda _: update)

    async def patch_report(self, amf: str, patch: Patch, caller: Caller) -> Json | None:
        def edit(state: State) -> Update:
            return read_update(patched(bytes(_stored_report(state, amf).document), patch))

        return await self._write_report(amf, caller, "report patched", edit)

    async def delete_report(self, amf: str, caller: Caller) -> None:
        _check_writer(caller, amf)
        async with self._store.write() as write:
            _stored_report(self._live.state, amf)
            write.delete(REPORTS, amf)
            await self._spare_own_subscriptions(write, self._live.state, amf, None)
        audit("report deleted", caller.name, amf=amf)

    async def drop_report(self, amf: str, who: str) -> None:
        """By someone else than the AMF, which is therefore notified like any other."""
        async with self._store.write() as write:
            _stored_report(self._live.state, amf)
            write.delete(REPORTS, amf)
        audit("report deleted", who, amf=amf)

    async def subscribe(self, document: bytes, caller: Caller) -> Json:
        """The NssfEventSubscriptionCreatedData."""
        return await self._write_subscription(secrets.token_hex(16), caller, "subscription made", lambda _: document)

    async def patch_subscription(self, key: str, patch: Patch, caller: Caller) -> Json:
        def edit(state: State) -> bytes:
            return patched(bytes(_owned_subscription(state, key, caller).document), patch)

        return await self._write_subscription(key, caller, "subscription changed", edit)

    async def unsubscribe(self, key: str, caller: Caller) -> None:
        async with self._store.write() as write:
            _owned_subscription(self._live.state, key, caller)
            end_subscription(write, key)
        audit("subscription ended", caller.name, subscription=key)

    async def _write_report(
        self, amf: str, caller: Caller, action: str, edit: Callable[[State], Update]
    ) -> Json | None:
        _check_writer(caller, amf)

        def work(state: State) -> tuple[Update, Report, bytes]:
            update, plan = edit(state), state.snapshot.plan
            others = (each for name, each in state.snapshot.coverage.reports.items() if name != amf)
            check_claim(update.claim, plan, others)
            report = as_report(update.claim, plan)
            for entry in plan.each(report.anywhere):
                _check_slice(caller, entry.snssai)
            return update, report, authorized_for_amf(state.snapshot, amf, update.claim, report)

        async with self._store.write() as write:
            state = self._live.state
            if amf not in state.rows.reports and len(state.rows.reports) >= MAX_REPORTS:
                raise try_later(503, "NF_CONGESTION", f"the limit of {MAX_REPORTS:,} reporting AMFs is reached", 60)
            update, report, data = await asyncio.to_thread(work, state)
            write.put(REPORTS, amf, StoredReport(msgspec.Raw(update.document), datetime.now(UTC)))
            await self._spare_own_subscriptions(write, state, amf, report)
        audit(action, caller.name, amf=amf, tas=len(report.tas))
        return None if data == NOTHING else _answer(data, update.claim.features)

    async def _spare_own_subscriptions(self, write: Transaction, state: State, amf: str, report: Report | None) -> None:
        told = self._store.rows(TOLD)
        if own := {key: told[key] for key, each in state.subscriptions.items() if each.amf == amf and key in told}:
            for key, row in (await asyncio.to_thread(_after_own_update, state, own, amf, report)).items():
                write.put(TOLD, key, row)

    async def _write_subscription(self, key: str, caller: Caller, action: str, edit: Callable[[State], bytes]) -> Json:
        def work(state: State, told: Told) -> tuple[bytes, Subscription, bytes, Told]:
            document, subscription = _admit(state, edit(state), state.subscriptions.get(key), caller)
            present = state.present()
            facts = present.answered(subscription, told.facts)
            return document, subscription, present.status(subscription)[0], Told(facts, delivered=told.delivered)

        async with self._store.write() as write:
            state, told = self._live.state, self._store.rows(TOLD).get(key, Told({}))
            document, subscription, data, told = await asyncio.to_thread(work, state, told)
            owner = caller.access.subject if caller.access else None
            write.put(SUBSCRIPTIONS, key, StoredSubscription(msgspec.Raw(document), owner))
            write.put(TOLD, key, told)
        audit(action, caller.name, subscription=key, expiry=subscription.expiry.isoformat(timespec="seconds"))
        created = {"subscriptionId": key, "expiry": subscription.expiry} | _answer(data, subscription.features)
        return created | {"acceptedEvents": subscription.accepted} if len(subscription.asked) > 1 else created


def end_subscription(write: Transaction, key: str) -> None:
    write.delete(SUBSCRIPTIONS, key)
    write.delete(TOLD, key)


def _answer(data: bytes, features: Feature | None) -> Json:
    answer: Json = {} if data == NOTHING else {"authorizedNssaiAvailabilityData": msgspec.Raw(data)}
    return answer if features is None else answer | {"supportedFeatures": f"{features.value:x}"}


def _admit(state: State, document: bytes, old: Subscription | None, caller: Caller) -> tuple[bytes, Subscription]:
    """The document to store, with its granted expiry, and what it asks for."""
    policy, value = state.file.nssf.subscriptions, parse_json(document)
    data = convert(value, SubscriptionData)
    if old and data.event != old.asked[0]:
        raise Problem(403, "MODIFICATION_NOT_ALLOWED", "event cannot be changed", invalid=[("/event", "is fixed")])
    if reason := why_forbidden(data.nf_nssai_availability_uri, policy.callbacks):
        raise bad_input("MANDATORY_IE_INCORRECT", "/nfNssaiAvailabilityUri", reason)
    if old and data.expiry == old.expiry:
        expiry = old.expiry
    else:
        expiry = grant_expiry(data.expiry, datetime.now(UTC), policy.lifetime, random.random())
    subscription = read_subscription(data, expiry)
    if caller.access and not caller.access.subject:
        raise Problem(403, "NOT_AUTHORIZED", "the access token names no subject to own the subscription")
    for amf in subscription.amfs:
        _check_writer(caller, amf)
    if subscription.replacement and not subscription.home(state.snapshot.plan):
        for snssai in subscription.replacement.snssai_to_subscribe:
            _check_slice(caller, snssai)
    if (home := subscription.home(state.snapshot.plan)) and not state.file.partner(home):
        raise Problem(403, "SNSSAI_NOT_SUPPORTED", f"there is no roaming agreement with {home}")
    if old is None and len(state.subscriptions) >= policy.limit:
        raise try_later(503, "NF_CONGESTION", f"the limit of {policy.limit:,} subscriptions is reached", 60)
    return msgspec.json.encode(value | {"expiry": expiry}), subscription


def _after_own_update(state: State, own: dict[str, Told], amf: str, report: Report | None) -> dict[str, Told]:
    others = {name: each for name, each in state.snapshot.coverage.reports.items() if name != amf}
    coverage = Coverage(state.snapshot.plan, others | {amf: report} if report else others)
    before, after = state.present(), events.Present(replace(state.snapshot, coverage=coverage), {})
    rows = {}
    for key, told in own.items():
        try:
            digests = [present.status(state.subscriptions[key])[1] for present in (before, after)]
        except Problem:
            continue  # too large to send; the notifier says so
        rows[key] = msgspec.structs.replace(told, facts=events.self_caused(told.facts, *digests))
    return rows


def _stored_report(state: State, amf: str) -> StoredReport:
    if (row := state.rows.reports.get(amf)) is None:
        raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no report from {amf}")
    return row


def _owned_subscription(state: State, key: str, caller: Caller) -> StoredSubscription:
    row = state.rows.subscriptions.get(key)
    if row is None or state.subscriptions[key].expiry <= datetime.now(UTC):
        raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription, or it has expired")
    if caller.access and row.owner not in (None, caller.access.subject):
        raise Problem(403, "NOT_AUTHORIZED", "only its creator may change a subscription")
    return row


def _check_writer(caller: Caller, amf: str) -> None:
    if caller.access and caller.access.subject != amf:
        raise Problem(403, "NOT_AUTHORIZED", f"the access token's subject is not {amf}")


def _check_slice(caller: Caller, snssai: Snssai) -> None:
    if caller.access:
        caller.access.check_slice(snssai)
