"""Where the NEF and the NSSF call back. They send no token: the secret in the path authenticates them."""

import hmac
from typing import Annotated, Any

from msgspec import Meta
from quart import Blueprint, Response

from shared.http.app import no_content, read_json
from shared.wire.problem import Problem
from snsce.nef.reports import ReportWriter
from snsce.nssf.subscriber import NssfSubscriber
from snsce.state import NEF_CALLBACKS, NSSF_CALLBACKS, SnsceState
from snsce.wire.nef import AfNotification
from snsce.wire.nssf import ReplacementNotification

_NOTIFICATIONS: Any = Annotated[list[AfNotification], Meta(min_length=1, max_length=10_000)]


def callbacks(state: SnsceState, subscriber: NssfSubscriber | None) -> Blueprint:
    routes, reports = Blueprint("callbacks", __name__), ReportWriter(state)

    @routes.post(f"{NEF_CALLBACKS}/<secret>/<service_id>")
    async def from_nef(secret: str, service_id: str) -> Response:
        known = hmac.compare_digest(secret.encode(), state.identity.secret.encode())
        if not known or service_id not in state.service_ids:
            raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription")
        await reports.store(service_id, await read_json(_NOTIFICATIONS))
        return no_content()

    if subscriber:

        @routes.post(f"{NSSF_CALLBACKS}/<secret>")
        async def from_nssf(secret: str) -> Response:
            await subscriber.check(secret)
            await subscriber.store(secret, await read_json(ReplacementNotification))
            return no_content()

    return routes
