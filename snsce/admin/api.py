"""The admin listener: the console, the metrics, and the API behind the console."""

from typing import Annotated

from msgspec import Meta
from prometheus_client import generate_latest
from quart import Quart, Response, request

from shared.http.admin import RELOAD_OPERATION, make_admin_app, number_argument, operator, store_errors_shown
from shared.http.app import json_response, read_json
from shared.http.openapi import ApiOperation, document
from shared.reloading import Reloader
from shared.settings import AdminSettings
from snsce import metrics
from snsce.admin import views
from snsce.admin.fleet import change_fleet, fleet_groups, fleet_ues, known_service
from snsce.nef.client import NefClient
from snsce.nssf.subscriber import NssfSubscriber
from snsce.settings import SnsceFile
from snsce.state import SnsceState
from snsce.wire.fleet import FleetChange, FleetChangeResult, FleetGroupView, FleetUeView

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
    ApiOperation("GET", f"{_SERVICE}/fleet/ues", "Its UEs", {200: views.Page[FleetUeView]}, query=_PAGE_QUERY),
    ApiOperation("GET", f"{_SERVICE}/fleet/groups", "Its groups", {200: views.Page[FleetGroupView]}, query=_PAGE_QUERY),
    ApiOperation("POST", f"{_SERVICE}/fleet", "Add and remove UEs and groups", {200: FleetChangeResult}, FleetChange),
    RELOAD_OPERATION,
)


def admin_app(
    server: str,
    settings: AdminSettings,
    state: SnsceState,
    nef: NefClient,
    subscriber: NssfSubscriber | None,
    reloader: Reloader[SnsceFile],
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
        return views.overview(state, peers, reloader.status)

    async def scrape() -> bytes:
        _set_gauges(overview())
        return generate_latest(metrics.REGISTRY)

    async def known(service_id: str) -> str:
        with store_errors_shown():
            await state.catch_up()
        return known_service(state, service_id)

    app = make_admin_app(server, settings, "snsce", scrape, reloader)

    @app.get("/admin/v1/status")
    async def status() -> Response:
        return json_response(overview())

    @app.get("/admin/v1/services/<service_id>/configurations")
    async def configurations(service_id: str) -> Response:
        return json_response(views.configurations(state, await known(service_id), _page_query()))

    @app.get("/admin/v1/services/<service_id>/ues")
    async def ues(service_id: str) -> Response:
        return json_response(views.ues(state, await known(service_id), _page_query()))

    @app.get("/admin/v1/services/<service_id>/fleet/ues")
    async def ues_of_fleet(service_id: str) -> Response:
        return json_response(fleet_ues(state, await known(service_id), _page_query()))

    @app.get("/admin/v1/services/<service_id>/fleet/groups")
    async def groups_of_fleet(service_id: str) -> Response:
        return json_response(fleet_groups(state, await known(service_id), _page_query()))

    @app.post("/admin/v1/services/<service_id>/fleet")
    async def change(service_id: str) -> Response:
        with store_errors_shown():
            return json_response(await change_fleet(state, service_id, await read_json(FleetChange), operator()))

    @app.get("/openapi.json")
    async def description() -> Response:
        return json_response(document("Sliceplane SNSCE admin API", _ROUTES, bearer=bool(settings.token)))

    return app


def _page_query() -> views.PageQuery:
    search = request.args.get("search", "").lower()
    return views.PageQuery(number_argument("offset", 0, _MAX_OFFSET), number_argument("limit", 100, _MAX_LIMIT), search)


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
