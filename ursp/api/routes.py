"""The ServiceParameter API (TS 29.522 clause 5.11), and the callback for N1MessageNotify (TS 29.518)."""

from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from quart import Blueprint, Response, request

from shared.http.app import json_response, no_content, read_body, read_json
from shared.wire.decoding import decode
from shared.wire.problem import bad_input
from ursp import metrics
from ursp.api.authentication import AfAuthenticator
from ursp.rules.subscriptions import patched, replaced
from ursp.services.replies import CALLBACK_PATH, ReplyReceiver
from ursp.services.subscriptions import GuidanceService, RequestingAf
from ursp.wire.service_parameter import API_NAME, ServiceParameterData

_MERGE_PATCH = "application/merge-patch+json"
_MAX_AF_ID = 255


def subscription_routes(
    service: GuidanceService, authenticator: AfAuthenticator, own_url: Callable[[], str | None]
) -> Blueprint:
    """`own_url` gives the root of new subscriptions' links; without one, that of the request is used."""
    routes = Blueprint("subscriptions", __name__, url_prefix=f"/{API_NAME}/v1/<af_id>/subscriptions")

    async def identify(af_id: str) -> RequestingAf:
        if len(af_id) > _MAX_AF_ID:
            raise bad_input("MANDATORY_IE_INCORRECT", "{afId}", f"is longer than {_MAX_AF_ID} characters")
        return await authenticator.identify(af_id, request.headers.get("authorization"))

    @routes.after_request
    async def count(response: Response) -> Response:
        metrics.REQUESTS.labels(request.method, response.status_code).inc()
        return response

    @routes.get("")
    async def find(af_id: str) -> Response:
        af = await identify(af_id)
        if request.args.keys() & {"ip-addrs", "mac-addrs"}:
            return json_response([])  # no subscription names its device by an address
        gpsis = {gpsi for listed in request.args.getlist("gpsis") for gpsi in listed.split(",")}
        return json_response(await service.find(af, gpsis))

    @routes.post("")
    async def create(af_id: str) -> Response:
        af, root = await identify(af_id), own_url() or request.host_url.rstrip("/")
        collection = f"{root}/{API_NAME}/v1/{quote(af_id, safe='')}/subscriptions"
        data = await service.create(af, await read_json(ServiceParameterData), collection)
        return json_response(data, 201, {"location": data.link})

    @routes.get("/<subscription_id>")
    async def read(af_id: str, subscription_id: str) -> Response:
        return json_response(await service.get(await identify(af_id), subscription_id))

    @routes.put("/<subscription_id>")
    async def put(af_id: str, subscription_id: str) -> Response:
        af, asked = await identify(af_id), await read_json(ServiceParameterData)
        return json_response(await service.update(af, subscription_id, lambda held: replaced(held, asked)))

    @routes.patch("/<subscription_id>")
    async def patch(af_id: str, subscription_id: str) -> Response:
        af, changes = await identify(af_id), await read_body(lambda raw: decode(raw, dict[str, Any]), _MERGE_PATCH)
        return json_response(await service.update(af, subscription_id, lambda held: patched(held, changes)))

    @routes.delete("/<subscription_id>")
    async def delete(af_id: str, subscription_id: str) -> Response:
        await service.delete(await identify(af_id), subscription_id)
        return no_content()

    return routes


def callback_routes(receiver: ReplyReceiver) -> Blueprint:
    routes = Blueprint("callbacks", __name__)

    @routes.post(f"{CALLBACK_PATH}/<secret>/<supi>")
    async def n1_message_notify(secret: str, supi: str) -> Response:
        await receiver.receive(secret, supi, request.headers.get("content-type", ""), bytes(await request.body))
        return no_content()

    return routes
