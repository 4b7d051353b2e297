"""CBOR from a peer, held to limits that cbor2 does not have."""

from typing import Any

import cbor2

from shared.wire.decoding import MAX_DEPTH
from shared.wire.problem import Problem

_UNSIGNED, _NEGATIVE, _BYTES, _TEXT, _ARRAY, _MAP, _TAG, _SIMPLE = range(8)
_INDEFINITE, _BREAK = 31, 0xFF
_PLAIN_VALUES = (20, 21, 22, 25, 26, 27)  # false, true, null and the floats
# COSE_Encrypt0 and CWT. On other tags cbor2 builds big numbers, regular expressions and cyclic values.
_TAGS = (16, 61)


def parse_cbor(raw: bytes, *, text_keys: bool = False) -> Any:
    """One item and nothing after it, with no duplicate key. Raises a Problem."""
    scanner = _CborScanner(raw, text_keys)
    decoded_pairs = 0

    def count(_decoder: object, mapping: dict[Any, Any]) -> dict[Any, Any]:
        nonlocal decoded_pairs
        decoded_pairs += len(mapping)
        return mapping

    try:
        scanner.item(depth=0)
        if scanner.position > len(raw):
            raise IndexError
        if scanner.position < len(raw):
            raise _malformed("has bytes after its end")
        value = cbor2.loads(raw, object_hook=count)
    except IndexError:
        raise _malformed("ends too soon") from None
    except (cbor2.CBORDecodeError, ValueError):
        raise _malformed("is not well formed") from None
    if decoded_pairs != scanner.pairs:
        raise _malformed("has a duplicate key in one map")
    return value


def _malformed(fault: str) -> Problem:
    return Problem(400, "INVALID_MSG_FORMAT", f"the CBOR {fault}")


class _CborScanner:
    """Steps over the heads of the items (RFC 8949 clause 3), building nothing."""

    def __init__(self, raw: bytes, text_keys: bool) -> None:
        self._raw = raw
        self._text_keys = text_keys
        self.position = 0
        self.pairs = 0

    def item(self, depth: int) -> int:
        """Passes one item, and gives its major type."""
        kind, info = divmod(self._raw[self.position], 32)
        self.position += 1
        argument = self._argument(info)
        if kind == _SIMPLE and info not in _PLAIN_VALUES:
            raise _malformed("has a simple value other than false, true and null")
        if kind == _TAG and argument not in _TAGS:
            raise _malformed("has a tag, which has no meaning here")
        if kind in (_BYTES, _TEXT) and argument is not None:
            self.position += argument
        elif _BYTES <= kind <= _TAG:
            if depth >= MAX_DEPTH:
                raise _malformed(f"is nested deeper than the limit of {MAX_DEPTH} levels")
            self._members(kind, 1 if kind == _TAG else argument, depth + 1)
        return kind

    def _argument(self, info: int) -> int | None:
        if info < 24:
            return info
        if info == _INDEFINITE:
            return None
        if info > 27:
            raise ValueError
        start, self.position = self.position, self.position + (1 << info - 24)
        return int.from_bytes(self._raw[start : self.position])

    def _members(self, kind: int, count: int | None, depth: int) -> None:
        passed = 0
        while self._raw[self.position] != _BREAK if count is None else passed < count:
            if kind == _MAP:
                if (key := self.item(depth)) != _TEXT and self._text_keys:
                    raise _malformed("has a key that is not text; use the names of the JSON members")
                if key not in (_UNSIGNED, _NEGATIVE, _TEXT):
                    raise _malformed("has a key that is neither text nor an integer")
                self.pairs += 1
            self.item(depth)
            passed += 1
        if count is None:
            self.position += 1
