"""An OpenAPI 3.1 document, made from the wire types so that it cannot drift from them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from importlib.metadata import version
from typing import Any

import msgspec

from shared.wire.problem import MEDIA_TYPE

Schema = dict[str, Any]


@dataclass(frozen=True)
class ApiOperation:
    """One method on one path, as OpenAPI describes it."""

    method: str
    path: str  # with its variables as {name}
    summary: str
    answers: Mapping[int, Any]  # the successes: each status with its body's type, or None
    body: Any = None
    query: Mapping[str, Any] = field(default_factory=dict)  # optional parameters, with their types


class InvalidParam(msgspec.Struct):
    """`param` is a JSON Pointer, `query: name`, `header: name` or `{name}`."""

    param: str
    reason: str


class ProblemDetails(msgspec.Struct, rename="camel"):
    """A refusal (RFC 9457)."""

    title: str
    status: int
    cause: str
    detail: str
    invalid_params: tuple[InvalidParam, ...] = ()


def document(title: str, routes: Iterable[ApiOperation], *, bearer: bool = True) -> Schema:
    """`bearer` says whether the routes want a token."""
    routes = list(routes)
    used = (kind for route in routes for kind in (route.body, *route.answers.values(), *route.query.values()))
    kinds = list(dict.fromkeys([ProblemDetails, *filter(None, used)]))
    schemas, components = msgspec.json.schema_components(kinds, ref_template="#/components/schemas/{name}")
    schema_of = dict(zip(kinds, schemas, strict=True))
    for component in components.values():
        for member in component.get("properties", {}).values():
            # An empty default stands for an absent member, and would not fit the member's own constraints.
            if member.get("default", 0) in ("", (), [], {}, None):
                del member["default"]
    paths: dict[str, Schema] = {}
    for route in routes:
        paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schema_of)
    return {
        "openapi": "3.1.0",
        "info": {"title": title, "version": version("sliceplane")},
        "security": [{"bearer": []}] if bearer else [],
        "paths": paths,
        "components": {"schemas": components, "securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}}},
    }


def _operation(route: ApiOperation, schema_of: Mapping[Any, Schema]) -> Schema:
    def content(kind: Any, media_type: str = "application/json") -> Schema:
        return {"content": {media_type: {"schema": schema_of[kind]}}} if kind else {}

    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string", "minLength": 1}}
        for name in re.findall(r"\{(\w+)\}", route.path)
    ]
    parameters += [{"name": name, "in": "query", "schema": schema_of[kind]} for name, kind in route.query.items()]
    responses = {
        str(status): {"description": HTTPStatus(status).phrase, **content(kind)}
        for status, kind in route.answers.items()
    }
    responses["default"] = {"description": "A refusal", **content(ProblemDetails, MEDIA_TYPE)}
    body = {"requestBody": {"required": True, **content(route.body)}} if route.body else {}
    return {"summary": route.summary, "parameters": parameters, **body, "responses": responses}
