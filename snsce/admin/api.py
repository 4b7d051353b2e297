"""The admin listener: the console, the metrics, and the API behind the console. It changes nothing."""

from typing import Annotated

from msgspec import Meta
from prometheus_client import generate_latest
from quart import Quart, Response, request

from shared.http.admin import make_admin_app
from shared.http.app import json_response
from shared.http.openapi import ApiOperation, document
from shared.settings import AdminSettings
from shared.wire.problem import Problem, bad_input
from snsce import metrics
from snsce.admin import views
from snsce.nef.client import NefClient
from snsce.nssf.subscriber import NssfSubscriber
from snsce.state import SnsceState

_MAX_OFFSET, _MAX_LIMIT = 1_000_000_000, 1000
_PAGE_QUERY = {
    "offset": Annotated[int, Meta(ge=0, le=_MAX_OFFSET)],
    "limit": Annotated[int, Meta(ge=0, le=_MAX_LIMIT)],
    "search": str,
}
_SERVICE = "/admin/v1/services/{valServiceId}"
_CONFIGURATIONS, _UES = views.Page[views.ConfigurationView], views.Page[views.UeView]
_ROUTES = (
    ApiOperation("GET", "/admin/v1/status", "Peers, slices and services", {200: views.Overview}),
    ApiOperation("GET", f"{_SERVICE}/configurations", "Its configurations", {200: _CONFIGURATIONS}, query=_PAGE_QUERY),
    ApiOperation("GET", f"{_SERVICE}/ues", "The UEs that it guides", {200: _UES}, query=_PAGE_QUERY),
)


def admin_app(
    server: str, settings: AdminSettings, state: SnsceState, nef: NefClient, subscriber: NssfSubscriber | None
) -> Quart:
    nssf = state.file.snsce.nssf

    def overview() -> views.Overview:
        peers = [
            views.PeerView("store", state.store.name, state.store.available),
            views.PeerView("nef", nef.settings.url, not nef.last_error, nef.last_error),
        ]
        if subscriber and nssf:
            subscribed = bool(state.nssf_subscription and state.nssf_subscription.subscription_id)
            peers.append(
                views.PeerView("nssf", nssf.url, subscribed and not subscriber.last_error, subscriber.last_error)
            )
        return views.overview(state, peers)

    async def scrape() -> bytes:
        _set_gauges(overview())
        return generate_latest(metrics.REGISTRY)

    def known(service_id: str) -> str:
        if service_id not in state.assignments:
            raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no service {service_id!r}")
        return service_id

    app = make_admin_app(server, settings, "snsce", scrape)

    @app.get("/admin/v1/status")
    async def status() -> Response:
        return json_response(overview())

    @app.get("/admin/v1/services/<service_id>/configurations")
    async def configurations(service_id: str) -> Response:
        return json_response(views.configurations(state, known(service_id), _page_query()))

    @app.get("/admin/v1/services/<service_id>/ues")
    async def ues(service_id: str) -> Response:
        return json_response(views.ues(state, known(service_id), _page_query()))

    @app.get("/openapi.json")
    async def description() -> Response:
        return json_response(document("Sliceplane SNSCE admin API", _ROUTES, bearer=bool(settings.token)))

    return app


def _page_query() -> views.PageQuery:
    search = request.args.get("search", "").lower()
    return views.PageQuery(_number("offset", 0, _MAX_OFFSET), _number("limit", 100, _MAX_LIMIT), search)


def _number(name: str, default: int, most: int) -> int:
    text = request.args.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 12 and int(text) <= most):
        raise bad_input("OPTIONAL_QUERY_PARAM_INCORRECT", f"query: {name}", f"must be a number from 0 to {most:,}")
    return int(text)


def _set_gauges(overview: views.Overview) -> None:
    for gauge in (metrics.CONFIGURATIONS, metrics.SUBSCRIPTIONS, metrics.REFUSED):
        gauge.clear()  # a reload may have removed a service
    for service in overview.services:
        metrics.CONFIGURATIONS.labels(service.id).set(service.configurations)
        metrics.SUBSCRIPTIONS.labels(service.id).set(service.subscriptions)
        metrics.REFUSED.labels(service.id).set(service.refused)
    for peer in overview.peers:
        metrics.UP.labels(peer.name).set(peer.up)
    metrics.REPLACED.set(sum(not entry.in_service for entry in overview.slices))
