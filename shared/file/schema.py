"""A JSON Schema of the network file, made from the declared sections, for editors."""

import dataclasses
import types
from typing import Any, Literal

from shared.file.forms import Between
from shared.file.load import SERVER_SECTIONS
from shared.file.shapes import Shape, keys_of, shape_of

Schema = dict[str, Any]
# An editor's YAML parser makes numbers of bare identifiers, and any value may be a ${VARIABLE}.
_JSON_TYPES = {bool: ["boolean", "string"], int: ["integer", "string"]}
_SCALAR = ["string", "number"]


def file_schema(*declared: type) -> Schema:
    """One schema for the sections of all these files; a server's section that none declares is left open."""
    schemas = [_schema(shape_of(file)) for file in declared]
    properties: Schema = {name: {} for name in SERVER_SECTIONS}
    for schema in schemas:
        properties |= schema["properties"]
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Sliceplane network file"}
    return head | schemas[0] | {"properties": properties, "required": ["plmns", "slices"]}


def _schema(shape: Shape) -> Schema:
    description = shape.marker(str)
    return ({"description": description} if description else {}) | _structure(shape)


def _structure(shape: Shape) -> Schema:
    if shape.kind is Literal:
        return {"anyOf": [{"enum": list(shape.arguments)}, {"type": "string", "pattern": r"\$\{"}]}
    if shape.kind is types.UnionType and not shape.written:
        return {"anyOf": [_schema(choice) for choice in shape.arguments]}
    if shape.kind in (tuple, frozenset):
        item = _schema(shape.arguments[0])
        return {"anyOf": [{"type": ["array", "null"], "items": item}, item]}
    if shape.kind is dict:
        return {"type": ["object", "null"], "additionalProperties": _schema(shape.arguments[1])}
    if shape.written and shape.written.parts:
        parts = {name: {"type": _SCALAR} for name in shape.written.parts}
        return {"type": [*_SCALAR, "object"], "properties": parts, "additionalProperties": False}
    if dataclasses.is_dataclass(shape.kind) and not shape.written:
        return _section(shape.kind)
    schema: Schema = {"type": _JSON_TYPES.get(shape.kind, _SCALAR)}
    if bounds := shape.marker(Between):
        schema |= {"minimum": bounds.least, "maximum": bounds.most}
    return schema


def _section(section: Any) -> Schema:
    keys = keys_of(section)
    properties = {
        name: _schema(key.shape) | ({"default": key.default} if isinstance(key.default, str | int | float) else {})
        for name, key in keys.items()
    }
    required = [name for name, key in keys.items() if key.required]
    presence = {"type": "object", "required": required} if required else {"type": ["object", "null"]}
    return presence | {"properties": properties, "additionalProperties": False}
