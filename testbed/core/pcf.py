"""The mock PCF: it turns guidance into each UE's URSP rules, and reports their delivery."""

import asyncio
import logging
from collections.abc import Coroutine, Iterable
from typing import Any

from quart import Blueprint, Response, request

from shared.http.app import json_response
from shared.http.client import HttpClient, Unreachable
from shared.logs import RateLimitedLogger
from shared.running import backoff
from shared.wire.problem import Problem
from testbed.core.subscribers import MockSubscribers
from ursp.rules.policy import RouteDefaults, build_policy, match_all_rule
from ursp.wire.route_selection import encode_rule
from ursp.wire.service_parameter import ServiceParameterData

_BYTES = "application/octet-stream"
_SENDERS = 8
_ATTEMPTS = 3
_GATHER_SECONDS = 0.05  # reports to one destination within this time share a callback, which takes a list of them
_undelivered = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class MockPcf:
    """Holds the mock NEF's subscriptions, shows the rules that they make, and reports them as delivered."""

    def __init__(self, subscribers: MockSubscribers, http: HttpClient) -> None:
        self.subscriptions: dict[tuple[str, str], ServiceParameterData] = {}  # by AF and ID, the latest last
        self._subscribers = subscribers
        self._http = http
        self._outbox: asyncio.Queue[tuple[str, list[dict[str, object]], int]] = asyncio.Queue()
        self._gathered: dict[str, list[dict[str, object]]] = {}  # by destination
        self.blueprint = Blueprint("pcf", __name__)
        self.blueprint.get("/pcf/ues/<gpsi>/ursp")(self._get_ursp)

    def provision(self, af_id: str, subscription_id: str, subscription: ServiceParameterData) -> None:
        self.subscriptions.pop((af_id, subscription_id), None)
        self.subscriptions[af_id, subscription_id] = subscription
        members = self._members(subscription)
        reached = [gpsi for gpsi in members if self._subscribers.state(gpsi) == "reachable"]
        missed = [gpsi for gpsi in members if self._subscribers.state(gpsi) != "reachable"]
        cause = {"failureCause": "UE_NOT_REACHABLE"}
        reports: list[dict[str, Any]] = [
            {"reportEvent": "SUCCESS_UE_POL_DEL_SP", "gpsis": reached},
            {"reportEvent": "UNSUCCESS_UE_POL_DEL_SP", "gpsis": missed, "eventInfo": cause},
        ]
        wanted = subscription.sub_notif_events
        self._notify(
            subscription, [report for report in reports if report["gpsis"] and report["reportEvent"] in wanted]
        )

    def revoke(self, gpsi: str) -> None:
        """As when the UDM withdraws the authorisation. The UE's own subscriptions end; a group's goes on."""
        for name, subscription in list(self.subscriptions.items()):
            if gpsi in self._members(subscription):
                self._notify(subscription, [{"authResult": "AUTH_REVOKED", "gpsis": [gpsi]}])
                if subscription.gpsi:
                    del self.subscriptions[name]

    def senders(self) -> list[Coroutine[Any, Any, None]]:
        return [self._deliver() for _ in range(_SENDERS)]

    def _members(self, subscription: ServiceParameterData) -> tuple[str, ...]:
        if subscription.gpsi:
            return (subscription.gpsi,)
        return self._subscribers.groups.get(subscription.external_group_id, ())

    def _notify(self, subscription: ServiceParameterData, reports: Iterable[dict[str, Any]]) -> None:
        body = [{"subscription": subscription.link, **report} for report in reports]
        if body and (destination := subscription.notification_destination):
            if destination not in self._gathered:
                asyncio.get_running_loop().call_later(_GATHER_SECONDS, self._send_gathered, destination)
            self._gathered.setdefault(destination, []).extend(body)

    def _send_gathered(self, destination: str) -> None:
        self._outbox.put_nowait((destination, self._gathered.pop(destination), 1))

    async def _deliver(self) -> None:
        while True:
            destination, body, attempt = await self._outbox.get()
            try:
                status = (await self._http.request("POST", destination, json=body)).status_code
                trouble = f"it answered {status}" if status >= 500 or status == 429 else ""
            except Unreachable as error:
                trouble = str(error)
            if trouble and attempt < _ATTEMPTS:
                again = (destination, body, attempt + 1)
                asyncio.get_running_loop().call_later(backoff(attempt, first=1), self._outbox.put_nowait, again)
            elif trouble:
                _undelivered.log("a callback was given up", reason=trouble)

    async def _get_ursp(self, gpsi: str) -> Response:
        if self._subscribers.state(gpsi) == "unknown":
            raise Problem(404, "USER_NOT_FOUND", "the core has no such UE")
        applying = {
            subscription_id: entry
            for (_, subscription_id), entry in reversed(self.subscriptions.items())
            if entry.any_ue_ind or gpsi in self._members(entry)
        }
        defaults = RouteDefaults(self._subscribers.default_slice)
        rules = build_policy(applying, defaults).rules or [match_all_rule(defaults)]
        encoded = b"".join(map(encode_rule, rules))
        if request.headers.get("accept") == _BYTES:
            return Response(encoded, content_type=_BYTES)
        return json_response({"gpsi": gpsi, "rules": rules, "hex": encoded.hex()})
