"""Says which subscribers a switch notifies, and whether they have answered."""

import asyncio
import time
from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from nssf.availability.events import acknowledged
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import LAST_NOTIFIED, LastNotified

_MAX_LISTED = 100
_POLL_SECONDS = 0.05


class SubscriberDelivery(Struct, frozen=True, rename="camel"):
    """One subscriber that is notified of a switch."""

    subscription: str
    nf_type: str
    nf_id: str | None
    callback: str  # its origin alone: the path may be a secret
    state: Literal["failing", "sending", "delivered"]
    error: str | None


class NotifiedSubscribers(Struct, frozen=True, rename="camel"):
    """The subscribers that are notified of a switch. Of the first 100, those that failed are listed first."""

    total: int
    amfs: int  # how many of them are AMFs
    any_amf_subscribed: bool  # to anything at all
    subscribers: list[SubscriberDelivery]


async def report_deliveries(
    manager: StateManager, before: NssfState, after: NssfState, wait: float
) -> NotifiedSubscribers:
    """Waits up to `wait` seconds for each listed subscriber to answer or fail."""
    deadline = time.monotonic() + wait
    keys = await asyncio.to_thread(_concerned, before, after) if before is not after else []
    while True:
        stored = manager.store.rows(LAST_NOTIFIED)
        rows = {key: stored.get(key) for key in keys[:_MAX_LISTED]}
        deliveries = await asyncio.to_thread(_deliveries, after, manager.state, rows)
        if time.monotonic() >= deadline or all(each.state != "sending" for each in deliveries):
            break
        await asyncio.sleep(_POLL_SECONDS)
    return NotifiedSubscribers(
        total=len(keys),
        amfs=sum(after.subscriptions[key].nf_type == "AMF" for key in keys),
        any_amf_subscribed=any(each.nf_type == "AMF" for each in after.subscriptions.values()),
        subscribers=sorted(deliveries, key=lambda each: (not each.error, each.state == "delivered", each.callback)),
    )


def _concerned(before: NssfState, after: NssfState) -> list[str]:
    """The subscriptions that would be sent something if they knew the state before."""
    old, new = before.comparer(), after.comparer()
    keys = []
    for key, subscription in after.subscriptions.items():
        if new.pending(subscription, acknowledged(old.pending(subscription, {}).facts)).body:
            keys.append(key)
    return keys


def _deliveries(after: NssfState, now: NssfState, rows: Mapping[str, LastNotified | None]) -> list[SubscriberDelivery]:
    comparer, deliveries = now.comparer(), []
    for key, row in rows.items():
        subscription = after.subscriptions[key]
        is_told = row is not None and not comparer.pending(subscription, row.facts).body
        error = None if is_told else row.error or None if row else "its subscription has ended"
        deliveries.append(
            SubscriberDelivery(
                subscription=key,
                nf_type=subscription.nf_type,
                nf_id=subscription.subscriber,
                callback=subscription.origin,
                state="delivered" if is_told else "failing" if error else "sending",
                error=error,
            )
        )
    return deliveries
