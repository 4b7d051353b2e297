"""The multipart bodies of Namf_Communication that carry a UE policy message (TS 29.518 clause 6.1.2.4)."""

import hashlib
import re
from typing import Literal, NamedTuple

import msgspec
from msgspec import Struct

from shared.wire.decoding import decode
from shared.wire.problem import Problem

# SD-Core finds the parts by these two names, whatever the JSON says, and names its own parts so.
_JSON_ID, _NAS_ID = "jsonData", "binaryDataN1Message"
# There is no pduSessionId: given one, Open5GS takes the message for a reject and drops that session.
_TRANSFER_JSON = msgspec.json.encode(
    {"n1MessageContainer": {"n1MessageClass": "UPDP", "n1MessageContent": {"contentId": _NAS_ID}}}
)
_BOUNDARY = re.compile(r';\s*boundary=(?:"([ !#-~]{1,70})"|([!#-:<-~]{1,70})\s*(?:;|$))', re.IGNORECASE)
_MAX_NOTIFICATION = 128 * 1024  # a NAS message has at most 65,535 bytes
_MAX_PARTS = 8


class _BinaryReference(Struct, rename="camel"):
    content_id: str


class _N1MessageContainer(Struct, rename="camel"):
    n1_message_class: Literal["UPDP"]
    n1_message_content: _BinaryReference


class _N1MessageNotification(Struct, rename="camel"):
    n1_message_container: _N1MessageContainer


class _BodyPart(NamedTuple):
    media_type: str
    content_id: str
    content: bytes


def encode_transfer(message: bytes) -> tuple[str, bytes]:
    """The Content-Type and the body of an N1N2MessageTransfer.

    free5GC needs the JSON first, a space before `boundary`, and Content-IDs without angle brackets.
    """
    boundary = hashlib.blake2s(message, digest_size=16).hexdigest()  # an AF cannot make a rule that contains it
    parts = (("application/json", _JSON_ID, _TRANSFER_JSON), ("application/vnd.3gpp.5gnas", _NAS_ID, message))
    body = b"".join(
        f"--{boundary}\r\nContent-Type: {media_type}\r\nContent-Id: {name}\r\n\r\n".encode() + content + b"\r\n"
        for media_type, name, content in parts
    )
    return f"multipart/related; boundary={boundary}", body + f"--{boundary}--\r\n".encode()


def decode_notification(content_type: str, body: bytes) -> bytes:
    """The NAS message in an N1MessageNotify. Raises a Problem if the body is malformed."""
    parts = _split(content_type, body)
    root = next((part for part in parts if part.media_type == "application/json"), None)
    if root is None:
        raise _malformed("has no JSON part")
    named = decode(root.content, _N1MessageNotification).n1_message_container.n1_message_content.content_id
    for name in (named.strip("<>"), _NAS_ID):
        if found := [part for part in parts if part.content_id == name and part is not root]:
            if len(found) > 1:
                raise _malformed(f"has several parts with the Content-ID {name!r}")
            return found[0].content
    raise _malformed(f"has no part with the Content-ID {named!r}")


def _split(content_type: str, body: bytes) -> list[_BodyPart]:
    """RFC 2046 clause 5.1.1. Python's own parser accepts a body that is cut short, and is several times slower."""
    boundary = _BOUNDARY.search(content_type)
    if not boundary or content_type.partition(";")[0].strip().lower() != "multipart/related":
        raise _malformed("must be multipart/related, with a boundary")
    if len(body) > _MAX_NOTIFICATION:
        raise _malformed(f"is larger than the limit of {_MAX_NOTIFICATION:,} bytes")
    _, *chunks = (b"\r\n" + body).split(f"\r\n--{boundary[1] or boundary[2]}".encode(), _MAX_PARTS + 1)
    if not chunks or not chunks.pop().startswith(b"--"):
        raise _malformed(f"must have at most {_MAX_PARTS} parts, and end with its closing boundary")
    return [_read_part(chunk) for chunk in chunks]


def _read_part(chunk: bytes) -> _BodyPart:
    head, blank_line, content = chunk.partition(b"\r\n\r\n")
    padding, *lines = head.decode("latin-1").split("\r\n")
    if not blank_line or padding.strip(" \t"):
        raise _malformed("has a part whose headers cannot be read")
    headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
    return _BodyPart(media_type, headers.get("content-id", "").strip("<>"), content)


def _malformed(fault: str) -> Problem:
    return Problem(400, "INVALID_MSG_FORMAT", f"the body {fault}")
