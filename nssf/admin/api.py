"""The routes of the admin listener."""

import asyncio
import contextlib
import re
from collections.abc import Iterator
from importlib.metadata import version

from quart import Quart, Response, request

from nssf import metrics
from nssf.admin import views
from nssf.admin.switches import Switch, Switched, set_disabled
from nssf.availability.events import is_in_doubt
from nssf.crew import Crew
from nssf.peers.nrf import NrfRegistration
from nssf.records import TOLD, Told
from nssf.selection.asking import Asked, query_string
from nssf.selection.explanation import Explanation, explain
from nssf.state import State
from nssf.worker import Worker
from shared.http.admin import make_admin_app, operator
from shared.http.app import json_response, no_content, read_json
from shared.http.openapi import ApiOperation, document
from shared.settings import AdminSettings
from shared.store import StoreUnavailable
from shared.wire.problem import Problem, bad_input, try_later

_MAX_AREAS = 100
_ROUTES = (
    ApiOperation("GET", "/admin/v1/status", "Slices, AMFs and subscriptions", {200: views.Status}),
    ApiOperation(
        "GET",
        "/admin/v1/map",
        "Slices against some areas",
        {200: views.SliceMap},
        query={"search": str, "offset": int, "limit": int},
    ),
    ApiOperation("GET", "/admin/v1/refusals", "Recent refusals, the latest first", {200: list[metrics.Refused]}),
    ApiOperation("POST", "/admin/v1/explain", "What a query is answered, and why", {200: Explanation}, Asked),
    ApiOperation("POST", "/admin/v1/disable", "Take a slice or an instance out of service", {200: Switched}, Switch),
    ApiOperation("POST", "/admin/v1/enable", "Put it back", {200: Switched}, Switch),
    ApiOperation("DELETE", "/admin/v1/reports/{nfId}", "Drop an AMF's report", {204: None}),
)


def admin_app(settings: AdminSettings, worker: Worker, crew: Crew, registration: NrfRegistration | None) -> Quart:
    live, own_id = worker.live, worker.sbi.instance_id

    async def counts() -> metrics.Counts:
        return metrics.merged([*await crew.counts(), worker.tally.copy()])

    async def exposition() -> bytes:
        return await asyncio.to_thread(metrics.exposition, await counts(), _gauges(worker, registration))

    app = make_admin_app(f"NSSF-{own_id}", settings, "nssf", exposition)

    @app.before_request
    async def check_instance() -> None:
        """Two NSSFs on one machine may both leave their admin address to the default."""
        if request.headers.get("sliceplane-instance", own_id) != own_id:
            raise Problem(409, "WRONG_INSTANCE", "another NSSF has this admin address; set nssf.admin.listen")

    @app.get("/openapi.json")
    async def description() -> Response:
        return json_response(document("The NSSF's admin API", _ROUTES, bearer=bool(settings.token)))

    @app.get("/admin/v1/status")
    async def status() -> Response:
        state, told = live.state, dict(live.store.rows(TOLD))
        nrf = registration.state if registration else "none"
        return json_response(await asyncio.to_thread(_status, worker, state, told, nrf))

    @app.get("/admin/v1/map")
    async def slice_map() -> Response:
        page = request.args.get("search", ""), _number("offset", 0), min(_number("limit", 20), _MAX_AREAS)
        return json_response(await asyncio.to_thread(views.slice_map, live.state.snapshot, *page))

    @app.get("/admin/v1/refusals")
    async def refusals() -> Response:
        return json_response((await counts()).refusals[::-1])

    @app.post("/admin/v1/explain")
    async def explanation() -> Response:
        asked, state = await read_json(Asked), live.state
        sent = query_string(asked, state.file.nssf.compat)
        return json_response(await asyncio.to_thread(explain, state.file, state.snapshot, sent))

    @app.post("/admin/v1/<any(disable, enable):verb>")
    async def switch(verb: str) -> Response:
        with _telling_why():
            return json_response(await set_disabled(live, await read_json(Switch), verb == "disable", operator()))

    @app.delete("/admin/v1/reports/<nf_id>")
    async def drop_report(nf_id: str) -> Response:
        with _telling_why():
            await worker.availability.drop_report(nf_id.lower(), operator())
        return no_content()

    return app


@contextlib.contextmanager
def _telling_why() -> Iterator[None]:
    """A consumer is not told what ails the store, but the operator is."""
    try:
        yield
    except StoreUnavailable as error:
        raise try_later(503, "SYSTEM_FAILURE", str(error)) from None


def _status(worker: Worker, state: State, told: dict[str, Told], nrf: str) -> views.Status:
    return views.Status(
        id=worker.sbi.instance_id,
        version=version("sliceplane"),
        plmns=[str(plmn) for plmn in state.file.plmns],
        nrf=nrf,
        store=worker.live.store.name,
        store_available=worker.live.store.available,
        workers=state.file.nssf.workers,
        slices=views.slice_views(state.snapshot),
        amfs=views.amf_views(state),
        subscriptions=views.subscription_views(state, told),
    )


def _gauges(worker: Worker, registration: NrfRegistration | None) -> metrics.Gauges:
    state, store = worker.live.state, worker.live.store
    owed = sum(is_in_doubt(told.facts.values()) or bool(told.error) for told in store.rows(TOLD).values())
    gauges: dict[str, tuple[str, float]] = {
        "notification_backlog": ("Subscribers that are owed a notification.", owed),
        "subscriptions": ("Subscriptions in force.", len(state.subscriptions)),
        "reports": ("AMFs that have reported.", len(state.rows.reports)),
        "disabled_slices": ("Slices that are out of service.", state.snapshot.disabled.bit_count()),
        "store_up": ("Whether the store answers.", store.available),
    }
    if registration:
        gauges["nrf_registered"] = ("Whether the NRF holds our profile.", registration.state == "registered")
    return gauges


def _number(name: str, default: int) -> int:
    text = request.args.get(name, str(default))
    if not re.fullmatch("[0-9]{1,9}", text):
        raise bad_input("OPTIONAL_QUERY_PARAM_INCORRECT", f"query: {name}", "must be a whole number")
    return int(text)
