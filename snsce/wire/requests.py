"""Parses the two kinds of adaptation request, and finds the members that guidance cannot express."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from shared.wire.decoding import convert
from shared.wire.problem import bad_input
from snsce.wire.seal import MAX_ID, AdaptationRequest, ServerRequest

# Guidance has no time, RAT or threshold, and an AF outside the core may not name cells or tracking areas
# (TS 29.522 clause 5.11.2.3.5).
_APPLIED_AREAS = ("geographicAreas", "civicAddresses")
_MONITORING = ("reqAdaptThres", "monNetSliceIds")
_MAX_NOT_APPLIED = 64


class ParsedRequest(NamedTuple):
    """A valid request, and JSON Pointers to those of its members that will have no effect."""

    body: AdaptationRequest | ServerRequest
    not_applied: tuple[str, ...]


def parse_adaptation(value: Any) -> ParsedRequest:
    """A decoded JSON or CBOR body of TS 24.549. Raises a Problem."""
    body = convert(value, AdaptationRequest)
    pointers = (*islice(_unused_requirements(value.get("appReqs", {})), _MAX_NOT_APPLIED), *_given(value, _MONITORING))
    return ParsedRequest(body, pointers)


def parse_server_request(value: Any) -> ParsedRequest:
    """A decoded JSON body of TS 29.435. Raises a Problem."""
    if isinstance(value, dict) and "sliceId" in value:
        # Ignoring it would move the UEs to the service's first slice.
        raise bad_input("OPTIONAL_IE_INCORRECT", "/sliceId", "is not a member of this API; give the slice as snssai")
    body = convert(value, ServerRequest)
    return ParsedRequest(body, tuple(_given(value, (*_MONITORING, "appReqs"))))


def _given(value: dict[str, Any], names: tuple[str, ...]) -> Iterator[str]:
    return (f"/{name}" for name in names if value.get(name) is not None)


def _unused_requirements(requirements: dict[str, Any]) -> Iterator[str]:
    known = dict.fromkeys(name for name in ("timeIntervals", "ratType") if name in requirements)
    yield from (f"/appReqs/{_escaped(name)}" for name in known | requirements if name != "area")
    yield from (
        f"/appReqs/area/{_escaped(name)}" for name in requirements.get("area", ()) if name not in _APPLIED_AREAS
    )


def _escaped(name: str) -> str:
    """RFC 6901 clause 3."""
    return name[:MAX_ID].replace("~", "~0").replace("/", "~1")
