"""A Quart app whose every error is a problem answer, and the helpers that its routes use."""

import asyncio
import gc
import gzip
import io
import logging
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import unquote

import msgspec
from quart import Quart, Response, current_app, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from shared.http.admission import body_too_large
from shared.logs import RateLimitedLogger, refusals
from shared.store import StoreUnavailable
from shared.wire.decoding import MAX_BODY, decode
from shared.wire.problem import MEDIA_TYPE, Problem, bad_input, try_later

Value = TypeVar("Value")
JSON = "application/json"
JSON_PATCH = "application/json-patch+json"
_SMALL = 16 * 1024  # bytes that are quicker to handle on the event loop than to hand to a thread
_INFLATED_AT_ONCE = 4

logger = logging.getLogger(__name__)
_store_failures = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


def make_app(server: str) -> Quart:
    """Serve it behind an `AdmissionMiddleware`. `server` is the Server header of its errors."""
    app = Quart(__name__, static_folder=None)
    app.name = server
    app.config.update(MAX_CONTENT_LENGTH=None, RESPONSE_TIMEOUT=30, PROVIDE_AUTOMATIC_OPTIONS=False)
    app.url_map.merge_slashes = False
    app.extensions["large bodies"] = asyncio.Semaphore(_INFLATED_AT_ONCE)

    @app.url_value_preprocessor
    def unescape(_endpoint: str | None, values: dict[str, Any] | None) -> None:
        for name, value in (values or {}).items():
            try:
                values[name] = unquote(value, errors="strict")  # type: ignore[index]
            except UnicodeError:
                raise bad_input("MANDATORY_IE_INCORRECT", f"{{{name}}}", "is not UTF-8") from None

    @app.errorhandler(Exception)
    async def refuse(error: Exception) -> Response:
        problem = as_problem(error)
        # The rule, not the path: a callback's path is a secret.
        route = request.url_rule.rule if request.url_rule else "none"
        refusals.log(problem.detail, status=problem.status, cause=problem.cause, route=route)
        headers = problem.headers | {"server": server}
        return Response(msgspec.json.encode(problem.body()), problem.status, headers, content_type=MEDIA_TYPE)

    return app


def as_problem(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, StoreUnavailable):
        _store_failures.log(str(error))
        return try_later(503, "SYSTEM_FAILURE", "the store is not available; the server's log says why")
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        return Problem(405, "METHOD_NOT_ALLOWED", f"this resource takes {allowed}", headers={"allow": allowed})
    if isinstance(error, HTTPException) and error.code == 404:
        return Problem(404, "RESOURCE_URI_STRUCTURE_NOT_FOUND", "there is no resource at this path")
    if isinstance(error, HTTPException) and error.code and 400 <= error.code < 500:
        return Problem(error.code, "UNSPECIFIED_MSG_FAILURE", error.name)
    logger.error("a request failed", exc_info=error)
    return Problem(500, "SYSTEM_FAILURE", "an internal error, which the server has logged")


async def read_json(declared: type[Value]) -> Value:
    return await read_body(lambda raw: decode(raw, declared))


async def read_body(parse: Callable[[bytes], Value], media_type: str = JSON) -> Value:
    """The request's body, inflated if it is gzip, through `parse`; a large one is parsed on a thread."""
    # The official OpenAPI files end the patch media type with a colon, and generated clients send it so.
    if request.mimetype.rstrip(":") != media_type:
        accepted = {"accept-patch" if media_type == JSON_PATCH else "accept": media_type}
        raise _unsupported("Content-Type", f"must be {media_type}", accepted)
    coding = request.headers.get("content-encoding", "").strip().lower() or "identity"
    if coding not in ("identity", "gzip", "x-gzip"):
        raise _unsupported("Content-Encoding", "must be gzip, or absent", {"accept-encoding": "gzip"})
    raw = bytes(await request.body)
    if coding == "identity" and len(raw) <= _SMALL:
        return parse(raw)
    async with current_app.extensions["large bodies"]:
        # JSON has no cycles. A collection would only walk all of it, while every other request waits.
        gc.disable()
        try:
            return await asyncio.to_thread(lambda: parse(raw if coding == "identity" else _inflate(raw)))
        finally:
            gc.enable()


def _unsupported(name: str, reason: str, headers: Mapping[str, str]) -> Problem:
    invalid = [(f"header: {name}", reason)]
    return Problem(415, "UNSUPPORTED_MEDIA_TYPE", f"{name} {reason}", invalid=invalid, headers=headers)


def _inflate(raw: bytes) -> bytes:
    try:
        inflated = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_BODY + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise Problem(400, "INVALID_MSG_FORMAT", f"the body is not valid gzip: {error}") from None
    if len(inflated) > MAX_BODY:
        raise body_too_large()
    return inflated


def json_response(value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(value), status, dict(headers or {}), content_type=JSON)


def no_content(status: int = 204, headers: Mapping[str, str] | None = None) -> Response:
    response = Response(b"", status, dict(headers or {}))
    del response.headers["content-type"]
    if status == 204:
        del response.headers["content-length"]  # RFC 9110 clause 8.6
    return response
