"""The admin listener's app: its guard, the metrics, and the console's files."""

import contextlib
import hmac
import mimetypes
from collections.abc import Awaitable, Callable, Iterator
from importlib import resources
from typing import Any
from urllib.parse import urlsplit

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, generate_latest
from quart import Quart, Response, request

from shared.http.app import json_response, make_app
from shared.http.openapi import ApiOperation
from shared.http.tls import expiry_metric
from shared.reloading import Reloader, ReloadStatus
from shared.settings import AdminSettings, is_loopback
from shared.store import StoreUnavailable
from shared.wire.problem import Problem, bad_input, try_later

RELOAD_OPERATION = ApiOperation("POST", "/admin/v1/reload", "Read the network file again", {200: ReloadStatus})
RELOAD_METRIC = "config_last_reload_successful"  # after the server's name
RELOAD_DESCRIPTION = "1 if the last load of the file succeeded, and 0 if it was rejected."
_PAGE_HEADERS = {
    "content-security-policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


def make_admin_app(
    server: str,
    settings: AdminSettings,
    package: str,
    metrics: Callable[[], Awaitable[bytes]],
    reloader: Reloader[Any],
) -> Quart:
    """Serves /metrics, the reload route, and the files in `console/` of the package and of `shared`."""
    app = make_app(server)
    files = {
        file.name: file.read_bytes()
        for folder in (resources.files("shared") / "console", resources.files(package) / "console")
        if folder.is_dir()
        for file in folder.iterdir()
    }

    @app.before_request
    async def guard() -> None:
        _check_origin(settings)
        # The page holds no data, and is where a person types the token.
        if settings.token and request.endpoint != "console_file":
            _check_token(settings.token)

    @app.after_request
    async def harden(response: Response) -> Response:
        response.headers.update(_PAGE_HEADERS)
        return response

    @app.get("/")
    @app.get("/console/<name>")
    async def console_file(name: str = "index.html") -> Response:
        if name not in files:
            raise Problem(404, "RESOURCE_NOT_FOUND", "the console has no such file")
        return Response(files[name], mimetype=mimetypes.guess_type(name)[0])

    @app.get("/metrics")
    async def scrape() -> Response:
        own = _reload_metrics(reloader)
        return Response(
            await metrics() + own + expiry_metric(package.partition(".")[0]), content_type=CONTENT_TYPE_LATEST
        )

    @app.post(RELOAD_OPERATION.path)
    async def reload() -> Response:
        return json_response(await reloader.reload(operator()))

    return app


def operator() -> str:
    """Who is making this admin request, for the audit line."""
    return f"operator at {(request.scope.get('client') or ['unknown'])[0]}"


def number_argument(name: str, default: int, most: int = 1_000_000_000) -> int:
    """A query parameter of this request that is a whole number."""
    text = request.args.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 12 and int(text) <= most):
        raise bad_input("OPTIONAL_QUERY_PARAM_INCORRECT", f"query: {name}", f"must be a number from 0 to {most:,}")
    return int(text)


@contextlib.contextmanager
def store_errors_shown() -> Iterator[None]:
    """Shows the operator why the store is unavailable; consumers get only a general error."""
    try:
        yield
    except StoreUnavailable as error:
        raise try_later(503, "SYSTEM_FAILURE", str(error)) from None


def _reload_metrics(reloader: Reloader[Any]) -> bytes:
    registry = CollectorRegistry()
    Gauge(f"{reloader.section}_{RELOAD_METRIC}", RELOAD_DESCRIPTION, registry=registry).set(reloader.status.successful)
    return generate_latest(registry)


def _check_origin(settings: AdminSettings) -> None:
    # Else a subscriber could name an admin route on loopback as its callback, and have one of our servers call it.
    if "3gpp-sbi-callback" in request.headers:
        raise Problem(403, "NOT_AUTHORIZED", "a notification may not be sent to the admin API")
    host = request.headers.get("host", "")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    # A page can point a DNS name of its own at loopback, and then counts as the same origin.
    if not settings.token and not is_loopback(name):
        raise Problem(403, "NOT_AUTHORIZED", "with no admin token, the Host header must name loopback")
    origin = request.headers.get("origin")
    foreign = origin is not None and origin.partition("://")[2] != host
    from_elsewhere = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign or (from_elsewhere and request.endpoint != "console_file"):
        raise Problem(403, "NOT_AUTHORIZED", "a web page from another origin may not use the admin API")


def _check_token(token: str) -> None:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not hmac.compare_digest(given.strip().encode(), token.encode()):
        raise Problem(401, "NOT_AUTHORIZED", "the admin token is needed", headers={"www-authenticate": "Bearer"})
