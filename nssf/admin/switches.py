"""The admin routes that disable, enable and congest, and that take reports of load."""

from quart import Blueprint, Response

from nssf.services.load_reports import LoadAccepted, LoadRequest, report_load
from nssf.services.switches import SwitchRequest, SwitchResult, Verb, switch
from nssf.state.manager import StateManager
from shared.http.admin import operator, store_errors_shown
from shared.http.app import json_response, read_json
from shared.http.openapi import ApiOperation

SWITCH_OPERATIONS = (
    *(
        ApiOperation("POST", f"/admin/v1/{verb}", summary, {200: SwitchResult}, SwitchRequest)
        for verb, summary in (
            ("disable", "Take a slice or an instance out of service"),
            ("congest", "Move a share of a slice's UEs, or its new UEs, to its alternative"),
            ("enable", "Put a slice or an instance back in service, and end congestion"),
        )
    ),
    ApiOperation(
        "POST", "/admin/v1/load", "Report the load of a slice or an instance", {200: LoadAccepted}, LoadRequest
    ),
)


def switch_routes(manager: StateManager) -> Blueprint:
    routes = Blueprint("switches", __name__, url_prefix="/admin/v1")

    @routes.post("/<any(disable, enable, congest):verb>")
    async def apply_switch(verb: Verb) -> Response:
        with store_errors_shown():
            return json_response(await switch(manager, verb, await read_json(SwitchRequest), operator()))

    @routes.post("/load")
    async def load() -> Response:
        with store_errors_shown():
            return json_response(await report_load(manager, await read_json(LoadRequest)))

    return routes
