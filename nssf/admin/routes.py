"""The routes of the admin listener."""

import asyncio
import os
from urllib.parse import unquote

from quart import Quart, Response, request

from nssf.admin import views
from nssf.admin.decisions import with_decisions
from nssf.admin.history import RecentQueries
from nssf.admin.status import StatusSources
from nssf.admin.switches import SWITCH_OPERATIONS, switch_routes
from nssf.metrics import RefusalRecord
from nssf.selection.explanation import Explanation, explain
from nssf.selection.shorthand import QueryShorthand, query_string
from nssf.services.availability import AvailabilityService
from shared.http.admin import RELOAD_OPERATION, make_admin_app, number_argument, operator, store_errors_shown
from shared.http.app import json_response, no_content, read_json
from shared.http.openapi import ApiOperation, document
from shared.settings import AdminSettings
from shared.wire.problem import Problem

_MAX_AREAS = 100
_ROUTES = (
    ApiOperation("GET", "/admin/v1/status", "Slices, AMFs and subscriptions", {200: views.NssfStatus}),
    ApiOperation(
        "GET",
        "/admin/v1/map",
        "Slices against some areas",
        {200: views.SliceMap},
        query={"search": str, "offset": int, "limit": int},
    ),
    ApiOperation("GET", "/admin/v1/queries", "Each slice's queries over the last minutes", {200: RecentQueries}),
    ApiOperation("GET", "/admin/v1/refusals", "Recent refusals, the latest first", {200: list[RefusalRecord]}),
    ApiOperation("POST", "/admin/v1/explain", "What a query is answered, and why", {200: Explanation}, QueryShorthand),
    *SWITCH_OPERATIONS,
    ApiOperation("DELETE", "/admin/v1/reports/{nfId}", "Drop an AMF's report", {204: None}),
    RELOAD_OPERATION,
)


def admin_app(settings: AdminSettings, sources: StatusSources, availability: AvailabilityService) -> Quart:
    own_id, manager, reloader = sources.instance_id, sources.manager, sources.reloader
    app = make_admin_app(f"NSSF-{own_id}", settings, "nssf.admin", sources.metrics, reloader)
    app.register_blueprint(switch_routes(manager))

    @app.before_request
    async def check_instance() -> None:
        """Refuses a command meant for another NSSF on this machine that has the same default admin address."""
        instance, file = request.headers.get("sliceplane-instance"), request.headers.get("sliceplane-file")
        if (instance or file) and instance != own_id and not _is_same_file(unquote(file or ""), reloader.status.path):
            raise Problem(409, "WRONG_INSTANCE", "another NSSF has this admin address; set nssf.admin.listen")

    @app.get("/openapi.json")
    async def description() -> Response:
        return json_response(document("The NSSF's admin API", _ROUTES, bearer=bool(settings.token)))

    @app.get("/admin/v1/status")
    async def status() -> Response:
        return json_response(await sources.status())

    @app.get("/admin/v1/queries")
    async def queries() -> Response:
        return json_response(await sources.history.recent())

    @app.get("/admin/v1/map")
    async def slice_map() -> Response:
        page = (
            request.args.get("search", ""),
            number_argument("offset", 0),
            min(number_argument("limit", 20), _MAX_AREAS),
        )
        return json_response(await asyncio.to_thread(views.slice_map, manager.state.snapshot, *page))

    @app.get("/admin/v1/refusals")
    async def refusals() -> Response:
        return json_response((await sources.history.counts()).refusals[::-1])

    @app.post("/admin/v1/explain")
    async def explanation() -> Response:
        shorthand, state = await read_json(QueryShorthand), manager.state
        sent = query_string(shorthand, state.file.nssf.compat, state.file.slices)
        found = await asyncio.to_thread(explain, state.file, state.snapshot, sent)
        return json_response(with_decisions(found, state))

    @app.delete("/admin/v1/reports/<nf_id>")
    async def drop_report(nf_id: str) -> Response:
        with store_errors_shown():
            await availability.drop_report(nf_id.lower(), operator())
        return no_content()

    return app


def _is_same_file(one: str, other: str) -> bool:
    return "\0" not in one and os.path.realpath(one) == os.path.realpath(other)
