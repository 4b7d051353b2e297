"""The API for applications: TS 24.549 clause 6.2.2.3, and the adaptation request of TS 29.435."""

import re

from quart import Blueprint, Response, request

from shared.http.app import json_response, no_content, read_body
from shared.http.openapi import ApiOperation, document
from shared.wire.decoding import parse_json
from snsce.adaptation.service import AdaptationService
from snsce.http.authentication import HttpAuthenticator
from snsce.http.long_polling import LongPolling
from snsce.state import SnsceState
from snsce.wire.requests import parse_adaptation, parse_server_request
from snsce.wire.seal import AdaptationRequest, PermittedSlice, ServerRequest, Status, Summary

_LIST = "/su_nsc/v1/val-services/{valServiceId}/configurations"
_SLICES = "/su_nsc/v1/val-services/{valServiceId}/slices"
_ONE = _LIST + "/{configurationId}"
_ROUTES = (
    ApiOperation("PUT", _ONE, "Move UEs to a slice", {200: Status, 204: None}, AdaptationRequest),
    ApiOperation("POST", _ONE, "The same as PUT", {200: Status, 204: None}, AdaptationRequest),
    ApiOperation("GET", _ONE, "How far a configuration's guidance has come", {200: Status, 304: None}),
    ApiOperation("DELETE", _ONE, "Withdraw a configuration", {204: None}),
    ApiOperation(
        "GET", _LIST, "The configurations that the sender has rights to, the latest first", {200: list[Summary]}
    ),
    ApiOperation("GET", _SLICES, "The slices that the service may use, and their state", {200: list[PermittedSlice]}),
    ApiOperation(
        "POST", "/ss-nsa/v1/request", "Move UEs, and leave the others as they are", {204: None}, ServerRequest
    ),
)
_NO_STORE = {"cache-control": "no-store"}


def api(
    state: SnsceState, adaptations: AdaptationService, authenticator: HttpAuthenticator, polling: LongPolling
) -> Blueprint:
    routes, configurations = Blueprint("api", __name__), Blueprint("configurations", __name__)

    @configurations.route("/<configuration_id>", methods=["PUT", "POST"])
    async def adapt(service_id: str, configuration_id: str) -> Response:
        sender = await authenticator.sender()
        adaptations.authorise(sender, service_id)
        parsed = await read_body(lambda raw: parse_adaptation(parse_json(raw)))
        status = await adaptations.adapt(sender, service_id, configuration_id, parsed)
        preferred = _preferred_return()
        headers = {"preference-applied": f"return={preferred}"} if preferred else {}
        if preferred == "minimal" or (not preferred and state.file.snsce.release == 19):
            return no_content(headers=headers)
        return json_response(status, headers=headers)

    @configurations.get("/<configuration_id>")
    async def status(service_id: str, configuration_id: str) -> Response:
        return await polling.answer(adaptations.watch(await authenticator.sender(), service_id, configuration_id))

    @configurations.delete("/<configuration_id>")
    async def withdraw(service_id: str, configuration_id: str) -> Response:
        await adaptations.withdraw(await authenticator.sender(), service_id, configuration_id)
        return no_content()

    @configurations.get("")
    async def summaries(service_id: str) -> Response:
        found = await adaptations.configurations(await authenticator.sender(), service_id)
        return json_response(found, headers=_NO_STORE)

    @routes.get("/su_nsc/val-services/<service_id>/slices")
    @routes.get("/su_nsc/v1/val-services/<service_id>/slices")
    async def slices(service_id: str) -> Response:
        return json_response(await adaptations.slices(await authenticator.sender(), service_id), headers=_NO_STORE)

    @routes.post("/ss-nsa/v1/request")
    async def adapt_for_server() -> Response:
        sender = await authenticator.sender()
        await adaptations.adapt_for_server(sender, await read_body(lambda raw: parse_server_request(parse_json(raw))))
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
