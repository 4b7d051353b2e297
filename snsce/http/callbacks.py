"""Where the NEF and the NSSF call back. They send no token: the secret in the path is their proof."""

import hmac
from typing import Annotated, Any

from msgspec import Meta
from quart import Blueprint, Response

from shared.http.app import no_content, read_json
from shared.wire.problem import Problem
from snsce.ledger import NEF_CALLBACKS, NSSF_CALLBACKS, Ledger
from snsce.nef import wire
from snsce.nef.reports import Reports
from snsce.nssf import events
from snsce.nssf.follower import Follower

_NOTIFICATIONS: Any = Annotated[list[wire.Notification], Meta(min_length=1, max_length=10_000)]


def callbacks(ledger: Ledger, follower: Follower | None) -> Blueprint:
    routes, reports = Blueprint("callbacks", __name__), Reports(ledger)

    @routes.post(f"{NEF_CALLBACKS}/<secret>/<service_id>")
    async def from_nef(secret: str, service_id: str) -> Response:
        known = hmac.compare_digest(secret.encode(), ledger.identity.secret.encode())
        if not known or service_id not in ledger.service_ids:
            raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription")
        await reports.take(service_id, await read_json(_NOTIFICATIONS))
        return no_content()

    if follower:

        @routes.post(f"{NSSF_CALLBACKS}/<secret>")
        async def from_nssf(secret: str) -> Response:
            await follower.check(secret)
            await follower.take(secret, await read_json(events.Notification))
            return no_content()

    return routes
