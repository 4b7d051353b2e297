"""The Quart app that serves everything on the main port except the selection GET."""

import re
from time import perf_counter

import msgspec
from quart import Blueprint, Quart, Response, g, request
from werkzeug.exceptions import MethodNotAllowed

from nssf.metrics import NssfMetrics, outcome_of
from nssf.wire.selection import PATHS
from shared.http.app import make_app
from shared.wire.problem import Problem

_APIS = ("/nnssf-nsselection/v2", "/nnssf-nsselection/v1", "/nnssf-nssaiavailability/v1", "/nssf-callbacks/v1")


def service_app(server: str, metrics: NssfMetrics, *routes: Blueprint) -> Quart:
    app = make_app(server)
    for blueprint in routes:
        app.register_blueprint(blueprint)

    @app.before_request
    async def check_path() -> None:
        g.began = perf_counter()
        if request.path in PATHS:
            raise MethodNotAllowed(["GET"])
        if (api := re.match("/[^/]+/v[0-9]+(?=/|$)", request.path)) and api[0] not in _APIS:
            raise Problem(400, "INVALID_API", f"the APIs here are {', '.join(_APIS[:3])}")

    @app.after_request
    async def count(response: Response) -> Response:
        procedure = (request.endpoint or "unknown").rpartition(".")[2].replace("_", "-")
        metrics.count("requests", procedure, outcome_of(response.status_code))
        metrics.time(procedure, perf_counter() - g.get("began", perf_counter()))
        if response.status_code >= 400:
            metrics.note_refusal(procedure, response.status_code, msgspec.json.decode(await response.data)["detail"])
        return response

    return app
