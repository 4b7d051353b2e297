"""The routes of Nnssf_NSSAIAvailability (TS 29.531 clause 6.2.3)."""

import asyncio
import gzip
import re

import msgspec
from quart import Blueprint, Response, request
from werkzeug.routing import BaseConverter

from nssf.availability.patching import read_patch
from nssf.services.authorization import NfAuthorizer
from nssf.services.availability import AvailabilityService, Json, NfConsumer, read_update
from nssf.wire.availability import ROOT
from nssf.wire.common import AVAILABILITY
from shared.http.app import JSON, JSON_PATCH, no_content, read_body
from shared.settings import Address
from shared.wire.identifiers import UUID_PATTERN
from shared.wire.problem import bad_input

_TAKES_GZIP = {"accept-encoding": "gzip"}
_COMPRESSED_IN_PLACE = 16 * 1024


class _AnyButSubscriptions(BaseConverter):
    """So that a 405 for the collection of subscriptions lists its own methods alone."""

    regex = "(?!subscriptions$)[^/]+"
    part_isolating = True


def availability_routes(service: AvailabilityService, authorizer: NfAuthorizer, own_root: str | None) -> Blueprint:
    """The name of each route is its `procedure` in the metrics."""
    routes = Blueprint("availability", __name__, url_prefix=ROOT)
    routes.record(lambda setup: setup.app.url_map.converters.update(nf=_AnyButSubscriptions))

    async def consumer() -> NfConsumer:
        sent = request.headers.get("authorization")
        access = await authorizer.check(sent.encode("latin-1", "replace") if sent else None, AVAILABILITY)
        name = access.subject if access else (request.scope.get("client") or ["unknown"])[0]
        return NfConsumer(name, access, request.headers.get("user-agent", ""))

    @routes.route("", methods=["OPTIONS"])
    async def options() -> Response:
        await consumer()
        return no_content(200, _TAKES_GZIP)

    @routes.put("/<nf:nf_id>")
    async def report(nf_id: str) -> Response:
        who, amf = await consumer(), _amf(nf_id)
        return await _respond(await service.put_report(amf, await read_body(read_update), who))

    @routes.patch("/<nf:nf_id>")
    async def patch_report(nf_id: str) -> Response:
        who, amf = await consumer(), _amf(nf_id)
        return await _respond(await service.patch_report(amf, await read_body(read_patch, JSON_PATCH), who))

    @routes.delete("/<nf:nf_id>")
    async def delete_report(nf_id: str) -> Response:
        who, amf = await consumer(), _amf(nf_id)
        await service.delete_report(amf, who)
        return no_content()

    @routes.post("/subscriptions")
    async def subscribe() -> Response:
        who = await consumer()
        created = await service.subscribe(await read_body(bytes), who)
        response = await _respond(created, 201)
        root = own_root or _root_as_called()
        response.headers["location"] = f"{root}{ROOT}/subscriptions/{created['subscriptionId']}"
        return response

    @routes.patch("/subscriptions/<subscriptionId>")
    async def patch_subscription(**path: str) -> Response:
        who, key = await consumer(), path["subscriptionId"]
        return await _respond(await service.patch_subscription(key, await read_body(read_patch, JSON_PATCH), who))

    @routes.delete("/subscriptions/<subscriptionId>")
    async def unsubscribe(**path: str) -> Response:
        await service.unsubscribe(path["subscriptionId"], await consumer())
        return no_content()

    return routes


def _root_as_called() -> str:
    """Not `request.host`, which is empty for a name with an underscore, as Compose gives."""
    host = request.headers.get("host", "")
    if not re.fullmatch(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", host):
        address, port = request.server or ("localhost", None)
        host = str(Address(address, port)) if port else address
    return f"{request.scheme}://{host}"


def _amf(nf_id: str) -> str:
    if not re.fullmatch(UUID_PATTERN, nf_id):
        raise bad_input("MANDATORY_IE_INCORRECT", "{nfId}", "must be a UUID")
    return nf_id.lower()


async def _respond(value: Json | None, status: int = 200) -> Response:
    if value is None:
        return no_content(headers=_TAKES_GZIP)
    body, headers = msgspec.json.encode(value), _TAKES_GZIP | {"vary": "accept-encoding"}
    if request.accept_encodings.quality("gzip"):
        small = len(body) <= _COMPRESSED_IN_PLACE
        body = gzip.compress(body, 1) if small else await asyncio.to_thread(gzip.compress, body, 1)
        headers["content-encoding"] = "gzip"
    return Response(body, status, headers, content_type=JSON)
