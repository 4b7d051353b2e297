"""The API for applications: TS 24.549 clause 6.2.2.3, and the adaptation request of TS 29.435."""

import re

from quart import Blueprint, Response, request

from shared.http.app import json_response, no_content, read_json
from shared.http.openapi import ApiOperation, document
from snsce.adaptation.service import AdaptationService
from snsce.http.authentication import HttpAuthenticator
from snsce.state import SnsceState
from snsce.wire.seal import AdaptationRequest, ServerRequest, Status, Summary

_LIST = "/su_nsc/v1/val-services/{valServiceId}/configurations"
_ONE = _LIST + "/{configurationId}"
_ROUTES = (
    ApiOperation("PUT", _ONE, "Move UEs to a slice", {200: Status, 204: None}, AdaptationRequest),
    ApiOperation("POST", _ONE, "The same as PUT", {200: Status, 204: None}, AdaptationRequest),
    ApiOperation("GET", _ONE, "How far a configuration's guidance has come", {200: Status}),
    ApiOperation("DELETE", _ONE, "Withdraw a configuration", {204: None}),
    ApiOperation("GET", _LIST, "The configurations within the sender's reach, the latest first", {200: list[Summary]}),
    ApiOperation(
        "POST", "/ss-nsa/v1/request", "Move UEs, and leave the others as they are", {204: None}, ServerRequest
    ),
)
_NO_STORE = {"cache-control": "no-store"}


def api(state: SnsceState, adaptations: AdaptationService, authenticator: HttpAuthenticator) -> Blueprint:
    routes, configurations = Blueprint("api", __name__), Blueprint("configurations", __name__)

    @configurations.route("/<configuration_id>", methods=["PUT", "POST"])
    async def adapt(service_id: str, configuration_id: str) -> Response:
        sender = await authenticator.sender()
        adaptations.authorise(sender, service_id)
        status = await adaptations.adapt(sender, service_id, configuration_id, await read_json(AdaptationRequest))
        preferred = _preferred_return()
        headers = {"preference-applied": f"return={preferred}"} if preferred else {}
        if preferred == "minimal" or (not preferred and state.file.snsce.release == 19):
            return no_content(headers=headers)
        return json_response(status, headers=headers)

    @configurations.get("/<configuration_id>")
    async def status(service_id: str, configuration_id: str) -> Response:
        found = await adaptations.status(await authenticator.sender(), service_id, configuration_id)
        return json_response(found, headers=_NO_STORE)

    @configurations.delete("/<configuration_id>")
    async def withdraw(service_id: str, configuration_id: str) -> Response:
        await adaptations.withdraw(await authenticator.sender(), service_id, configuration_id)
        return no_content()

    @configurations.get("")
    async def summaries(service_id: str) -> Response:
        found = await adaptations.configurations(await authenticator.sender(), service_id)
        return json_response(found, headers=_NO_STORE)

    @routes.post("/ss-nsa/v1/request")
    async def adapt_for_server() -> Response:
        await adaptations.adapt_for_server(await authenticator.sender(), await read_json(ServerRequest))
        return no_content()

    @routes.get("/openapi.json")
    async def description() -> Response:
        return json_response(document("Sliceplane SNSCE server", _ROUTES))

    for name, root in (("unversioned", "/su_nsc"), ("v1", "/su_nsc/v1")):
        prefix = f"{root}/val-services/<service_id>/configurations"
        routes.register_blueprint(configurations, name=name, url_prefix=prefix)
    return routes


def _preferred_return() -> str | None:
    """RFC 7240 clause 4.2."""
    preferences = ",".join(request.headers.getlist("prefer")).lower()
    found = re.search(r'(?:^|,)\s*return\s*=\s*"?(minimal|representation)"?\s*(?:$|[,;])', preferences)
    return found[1] if found else None
