"""JSON from a consumer to a typed value, or to a Problem that names the member."""

import json
import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from shared.wire.problem import Problem, bad_input, too_large

Value = TypeVar("Value")

MAX_BODY = 16_000_000  # TS 29.501 clause 6.2
MAX_DEPTH = 32
# A body of nothing but empty arrays would take twenty times its size in memory.
MAX_CONTAINERS = 2_000_000

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_ONE_KIND_OF_BRACKET = bytes.maketrans(b"{}", b"[]")
_MESSAGE = re.compile(r"(.*?)(?: - at (?:`key` in )?`\$(.*)`)?", re.DOTALL)
_MISSING = re.compile("Object missing required field `(.*)`")
_PATTERN = re.compile(r"Expected `str` matching regex '\^\(\?:(.*)\)\$.*")


def decode(raw: bytes, declared: type[Value]) -> Value:
    return convert(parse_json(raw), declared)


def parse_json(raw: bytes) -> Any:
    """Untyped JSON, held to the limits on depth and duplicate keys."""
    if raw.count(b"[") + raw.count(b"{") > MAX_DEPTH:
        _check_nesting(raw)
    try:
        value = msgspec.json.decode(raw)
        # A repeated key loses a colon on the way through. Only an escape can add one.
        if b"\\u003" in raw or msgspec.json.encode(value).count(b":") != raw.count(b":"):
            json.loads(raw, object_pairs_hook=_refuse_duplicates)
    except (msgspec.DecodeError, ValueError) as error:
        raise _malformed(f"not valid JSON: {str(error).removeprefix('JSON is malformed: ')}") from None
    return value


def convert(value: object, declared: type[Value]) -> Value:
    """Checks a decoded JSON or CBOR value against a wire type."""
    try:
        return msgspec.convert(value, declared)
    except msgspec.ValidationError as error:
        raise _name_the_member(str(error), declared) from None


def _malformed(detail: str) -> Problem:
    return Problem(400, "INVALID_MSG_FORMAT", detail)


def _check_nesting(raw: bytes) -> None:
    unescaped = raw.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = unescaped.translate(_ONE_KIND_OF_BRACKET, _NOT_STRUCTURE).replace(b'""', b"")
    if structure.count(b"[") > MAX_CONTAINERS:
        raise too_large(f"the JSON has more than the limit of {MAX_CONTAINERS:,} objects and arrays")
    brackets = re.sub(b'"[^"]*"?', b"", structure)
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or brackets.count(b"[") > MAX_DEPTH:
        raise _malformed(f"the JSON is nested deeper than the limit of {MAX_DEPTH} levels")


def _refuse_duplicates(pairs: list[tuple[str, object]]) -> None:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise _malformed(f"the JSON has the duplicate key {key!r} in one object")
        seen.add(key)


def _name_the_member(message: str, declared: type) -> Problem:
    parts = _MESSAGE.fullmatch(message)
    assert parts
    reason, steps = parts[1], re.findall(r"[^.\[\]]+", parts[2] or "")
    if missing := _MISSING.fullmatch(reason):
        return bad_input("MANDATORY_IE_MISSING", "/".join(["", *steps, missing[1]]), "is missing")
    if pattern := _PATTERN.fullmatch(reason):
        reason = f"must be a string matching {pattern[1]}"
    reason = reason.replace("`", "").replace("Expected", "expected")
    if not steps:
        return _malformed(reason)
    cause = "MANDATORY_IE_INCORRECT" if _is_mandatory(declared, steps) else "OPTIONAL_IE_INCORRECT"
    return bad_input(cause, "/".join(["", *steps]), reason)


def _is_mandatory(declared: type, steps: list[str]) -> bool:
    """Whether the first member on this path is; what lies within it is part of that IE."""
    kind = inspect.type_info(declared)
    if not isinstance(kind, inspect.StructType):
        return True
    return any(field.required for field in kind.fields if field.encode_name == steps[0])
