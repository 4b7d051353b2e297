"""A JSON Schema of the network file, made from the declared sections, for editors."""

import dataclasses
import re
import types
from typing import Any, Literal

from shared.file.fields import SERVER_SECTIONS
from shared.file.introspection import TypeInfo, keys_of, type_info

Schema = dict[str, Any]
# An editor's YAML parser makes numbers and booleans of bare words, and any value may be a ${VARIABLE}.
_JSON_TYPES = {bool: ["boolean", "string"], int: ["integer", "string"]}
_SCALAR = ["string", "number", "boolean"]
_MAPPING_OR_EMPTY: Schema = {"type": ["object", "null", "array"], "maxItems": 0}


def file_schema(*declared: type) -> Schema:
    """One schema for the sections of all these files; a server's section that none declares is left open."""
    schemas = [_schema(type_info(file)) for file in declared]
    properties: Schema = {name: {} for name in SERVER_SECTIONS}
    for schema in schemas:
        properties |= schema["properties"]
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Sliceplane network file"}
    return head | schemas[0] | {"properties": properties, "required": ["plmns", "slices"]}


def _schema(shape: TypeInfo) -> Schema:
    description = shape.marker(str)
    return ({"description": description} if description else {}) | _structure(shape)


def _structure(shape: TypeInfo) -> Schema:
    if shape.kind is Literal:
        return {"anyOf": [{"enum": list(shape.arguments)}, {"type": "string", "pattern": _any_case(shape.arguments)}]}
    if shape.kind is types.UnionType and not shape.written:
        return {"anyOf": [_schema(choice) for choice in shape.arguments]}
    if shape.kind in (tuple, frozenset):
        item = _schema(shape.arguments[0])
        return {"anyOf": [{"type": ["array", "null"], "items": item}, item]}
    if shape.kind is dict:
        return _MAPPING_OR_EMPTY | {"additionalProperties": _schema(shape.arguments[1])}
    if shape.written and shape.written.parts:
        parts = {name: {"type": _SCALAR} for name in shape.written.parts}
        return {"type": [*_SCALAR, "object"], "properties": parts, "additionalProperties": False}
    if dataclasses.is_dataclass(shape.kind) and not shape.written:
        return _section(shape.kind)
    schema: Schema = {"type": _JSON_TYPES.get(shape.kind, _SCALAR)}
    if bounds := shape.bounds:
        schema |= {"minimum": bounds.least, "maximum": bounds.most}
    return schema


def _any_case(words: tuple[object, ...]) -> str:
    """The patterns of JSON Schema have no flags."""
    choices = re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", "|".join(map(str, words)).lower())
    return rf"^\s*({choices})\s*$|\$\{{"


def _section(section: Any) -> Schema:
    keys = keys_of(section)
    properties = {
        name: _schema(key.shape) | ({"default": key.default} if isinstance(key.default, str | int | float) else {})
        for name, key in keys.items()
    }
    required = [name for name, key in keys.items() if key.required]
    presence = {"type": "object", "required": required} if required else _MAPPING_OR_EMPTY
    return presence | {"properties": properties, "additionalProperties": False}
