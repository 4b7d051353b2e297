"""JSON Patch (RFC 6902) on a stored document, within the limits on size."""

from typing import Any

import jsonpatch
import jsonpointer
import msgspec

from shared.wire.decoding import MAX_BODY, parse_json
from shared.wire.problem import Problem, bad_input, too_large

MAX_OPERATIONS = 10_000
_NEEDS = {"add": "value", "replace": "value", "test": "value", "copy": "from", "move": "from", "remove": "path"}
# jsonpatch lets Python's own errors through when a path meets the wrong kind of value.
_FAILURES = (jsonpatch.JsonPatchException, jsonpointer.JsonPointerException, TypeError, LookupError, ValueError)

Patch = list[dict[str, Any]]


def read_patch(raw: bytes) -> Patch:
    patch = parse_json(raw)
    if not isinstance(patch, list) or not patch:
        raise Problem(400, "INVALID_MSG_FORMAT", "a patch must be an array of one operation or more")
    if len(patch) > MAX_OPERATIONS:
        raise too_large(f"the patch has more than the limit of {MAX_OPERATIONS:,} operations")
    for index, operation in enumerate(patch):
        _check(operation, f"/{index}")
    return patch


def patched(document: bytes, patch: Patch) -> bytes:
    """A new document, which the caller must validate."""
    workspace, size = {"document": msgspec.json.decode(document)}, len(document)
    try:
        for index, operation in enumerate(patch):
            step = operation | {name: f"/document{operation[name]}" for name in _pointers(operation)}
            try:
                if step["op"] == "copy":
                    # Only a copy can make more than was sent, so its size is checked first.
                    copied = msgspec.json.encode(jsonpointer.resolve_pointer(workspace, step["from"]))
                    _check_size(size := size + len(copied))
                    workspace["copy"] = msgspec.json.decode(copied)
                    step |= {"op": "move", "from": "/copy"}
                jsonpatch.apply_patch(workspace, [step], in_place=True)
            except jsonpatch.JsonPatchTestFailed:
                raise bad_input("MANDATORY_IE_INCORRECT", f"/{index}/value", "the test failed") from None
            except _FAILURES:
                reason = f"cannot be applied: the document has no fitting place for {operation['path']!r}"
                raise bad_input("MANDATORY_IE_INCORRECT", f"/{index}/path", reason) from None
        result = msgspec.json.encode(workspace.get("document"))
    except RecursionError:
        raise Problem(400, "INVALID_MSG_FORMAT", "the patch nests the document past the limit of 32 levels") from None
    _check_size(len(result))
    return result


def _check(operation: object, pointer: str) -> None:
    if not isinstance(operation, dict):
        raise bad_input("MANDATORY_IE_INCORRECT", pointer, "must be an object")
    kind = operation.get("op")
    for name in ("op", "path", _NEEDS.get(str(kind), "op")):
        if name not in operation:
            raise bad_input("MANDATORY_IE_MISSING", f"{pointer}/{name}", "is missing")
        if name != "value" and not isinstance(operation[name], str):
            raise bad_input("MANDATORY_IE_INCORRECT", f"{pointer}/{name}", "must be a string")
    if kind not in _NEEDS:
        raise bad_input("MANDATORY_IE_INCORRECT", f"{pointer}/op", f"must be one of {', '.join(_NEEDS)}")
    for name in _pointers(operation):
        if operation[name][:1] not in ("", "/"):
            raise bad_input("MANDATORY_IE_INCORRECT", f"{pointer}/{name}", "must be a JSON Pointer, starting with /")


def _pointers(operation: dict[str, Any]) -> tuple[str, ...]:
    return ("path", "from") if _NEEDS[operation["op"]] == "from" else ("path",)


def _check_size(size: int) -> None:
    if size > MAX_BODY:
        raise too_large(f"the patch makes the document larger than the limit of {MAX_BODY:,} bytes")
