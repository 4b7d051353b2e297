"""The routes of the admin listener."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from urllib.parse import unquote

from quart import Quart, Response, request

from nssf.admin import views
from nssf.admin.decisions import SliceDecisions, healing_warnings, with_decisions
from nssf.admin.switches import SWITCH_OPERATIONS, switch_routes
from nssf.availability.events import is_unacknowledged
from nssf.metrics import Gauges, MetricValues, RefusalRecord, prometheus_text
from nssf.peers.nrf import REGISTERED, NrfRegistrations
from nssf.selection.explanation import Explanation, explain
from nssf.selection.shorthand import QueryShorthand, query_string
from nssf.services.availability import AvailabilityService
from nssf.settings import NssfFile
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import LAST_NOTIFIED, LastNotified
from shared.http.admin import RELOAD_OPERATION, make_admin_app, number_argument, operator, store_errors_shown
from shared.http.app import json_response, no_content, read_json
from shared.http.openapi import ApiOperation, document
from shared.reloading import Reloader, ReloadStatus
from shared.settings import AdminSettings
from shared.store import Store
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
    ApiOperation("GET", "/admin/v1/refusals", "Recent refusals, the latest first", {200: list[RefusalRecord]}),
    ApiOperation("POST", "/admin/v1/explain", "What a query is answered, and why", {200: Explanation}, QueryShorthand),
    *SWITCH_OPERATIONS,
    ApiOperation("DELETE", "/admin/v1/reports/{nfId}", "Drop an AMF's report", {204: None}),
    RELOAD_OPERATION,
)


def admin_app(
    settings: AdminSettings,
    own_id: str,
    manager: StateManager,
    availability: AvailabilityService,
    counts: Callable[[], Awaitable[MetricValues]],
    registrations: NrfRegistrations,
    webui_status: Callable[[], str | None],
    reloader: Reloader[NssfFile],
) -> Quart:
    async def exposition() -> bytes:
        return await asyncio.to_thread(prometheus_text, await counts(), _gauges(manager, registrations))

    app = make_admin_app(f"NSSF-{own_id}", settings, "nssf.admin", exposition, reloader)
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
        state, notified = manager.state, dict(manager.store.rows(LAST_NOTIFIED))
        return json_response(
            await asyncio.to_thread(
                _status, own_id, manager.store, state, notified, registrations, webui_status(), reloader.status
            )
        )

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
        return json_response((await counts()).refusals[::-1])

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


def _status(
    own_id: str,
    store: Store,
    state: NssfState,
    notified: dict[str, LastNotified],
    registrations: NrfRegistrations,
    webui: str | None,
    file: ReloadStatus,
) -> views.NssfStatus:
    return views.NssfStatus(
        id=own_id,
        version=version("sliceplane"),
        plmns=[str(plmn) for plmn in state.file.plmns],
        file=file,
        nrf=registrations.state,
        nrfs=[views.NrfView(each.location, each.state) for each in registrations.each],
        webui=webui,
        store=store.name,
        store_available=store.available,
        workers=state.file.nssf.workers,
        self_healing=views.SelfHealingView(healing_warnings(state)) if state.file.nssf.self_healing else None,
        slices=views.slice_views(state),
        amfs=views.amf_views(state),
        subscriptions=views.subscription_views(state, notified),
    )


def _gauges(manager: StateManager, registrations: NrfRegistrations) -> Gauges:
    state, store = manager.state, manager.store
    backlog = sum(
        is_unacknowledged(notified.facts.values()) or bool(notified.error)
        for notified in store.rows(LAST_NOTIFIED).values()
    )
    gauges: dict[str, tuple[str, float]] = {
        "notification_backlog": ("Subscribers that are owed a notification.", backlog),
        "subscriptions": ("Subscriptions in force.", len(state.subscriptions)),
        "reports": ("AMFs that have reported.", len(state.rows.reports)),
        "disabled_slices": ("Slices that are out of service.", state.snapshot.disabled.bit_count()),
        "unavailable_slices": (
            "Slices that list instances, none of which is usable.",
            state.snapshot.unusable.bit_count(),
        ),
        "congested_slices": ("Slices that are declared congested.", SliceDecisions(state).congested),
        "failed_instances": (
            "Instances of slices that self-healing keeps out of service.",
            len(state.snapshot.unhealthy),
        ),
        "self_healing_warnings": ("Reasons why self-healing cannot judge; see status.", len(healing_warnings(state))),
        "store_up": ("Whether the store answers.", store.available),
    }
    if registrations.each:
        gauges["nrf_registered"] = ("Whether an NRF holds our profile.", registrations.state == REGISTERED)
    return gauges


def _is_same_file(one: str, other: str) -> bool:
    return "\0" not in one and os.path.realpath(one) == os.path.realpath(other)
