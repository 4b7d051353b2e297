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


def _schema(info: TypeInfo) -> Schema:
    description = info.marker(str)
    return ({"description": description} if description else {}) | _structure(info)


def _structure(info: TypeInfo) -> Schema:
    if info.kind is Literal:
        return {"anyOf": [{"enum": list(info.arguments)}, {"type": "string", "pattern": _any_case(info.arguments)}]}
    if info.kind is types.UnionType and not info.parser:
        return {"anyOf": [_schema(choice) for choice in info.arguments]}
    if info.kind in (tuple, frozenset):
        item = _schema(info.arguments[0])
        return {"anyOf": [{"type": ["array", "null"], "items": item}, item]}
    if info.kind is dict:
        return _MAPPING_OR_EMPTY | {"additionalProperties": _schema(info.arguments[1])}
    if info.parser and info.parser.parts:
        parts = {name: {"type": _SCALAR} for name in info.parser.parts}
        return {"type": [*_SCALAR, "object"], "properties": parts, "additionalProperties": False}
    if dataclasses.is_dataclass(info.kind) and not info.parser:
        return _section(info.kind)
    schema: Schema = {"type": _JSON_TYPES.get(info.kind, _SCALAR)}
    if bounds := info.bounds:
        schema |= {"minimum": bounds.least, "maximum": bounds.most}
    return schema


def _any_case(words: tuple[object, ...]) -> str:
    """The patterns of JSON Schema have no flags."""
    choices = re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", "|".join(map(str, words)).lower())
    return rf"^\s*({choices})\s*$|\$\{{"


def _section(section: Any) -> Schema:
    keys = keys_of(section)
    properties = {
        name: _schema(key.info) | ({"default": key.default} if isinstance(key.default, str | int | float) else {})
        for name, key in keys.items()
    }
    required = [name for name, key in keys.items() if key.required]
    presence = {"type": "object", "required": required} if required else _MAPPING_OR_EMPTY
    return presence | {"properties": properties, "additionalProperties": False}
