"""The NAS messages of the UE policy delivery protocol (TS 24.501 annex D)."""

import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from shared.wire.identifiers import Plmn
from shared.wire.problem import Problem
from ursp.wire.route_selection import with_length

PTIS = range(0x80, 0xFF)  # those that a PCF allocates (clause D.1.2)
MAX_COMMAND = 1399  # free5GC's AMF silently cuts a part at 1,400 bytes
COMMAND_HEADER = 9  # the PTI, the message type, two lengths and the PLMN
INSTRUCTION_HEADER = 7  # two lengths, the section code and the part type
_URSP_PART = b"\x01"
_RESULT = struct.Struct("!HHB")  # the section code, the instruction's position and the cause
_SUBRESULT_HEADER = 4  # the number of results and the PLMN


class _MessageType(IntEnum):
    COMMAND = 1
    COMPLETE = 2
    REJECT = 3
    STATE_INDICATION = 4
    PROVISIONING_REQUEST = 5


class PolicyReply(NamedTuple):
    """A MANAGE UE POLICY COMPLETE or, if it has causes, a MANAGE UE POLICY COMMAND REJECT."""

    pti: int
    causes: dict[int, int]  # by the code of each section that the device rejected


def encode_command(pti: int, home: Plmn, sections: Mapping[int, bytes]) -> bytes:
    """A MANAGE UE POLICY COMMAND, from encoded rules by section code. A section with none is deleted."""
    instructions = b"".join(
        # The length of a part includes its type octet.
        with_length(2, code.to_bytes(2) + (with_length(2, _URSP_PART + rules) if rules else b""))
        for code, rules in sections.items()
    )
    return bytes([pti, _MessageType.COMMAND]) + with_length(2, with_length(2, _encode_plmn(home) + instructions))


def decode_reply(message: bytes) -> PolicyReply | None:
    """Returns None for a message that a device sends unasked, and raises a Problem for a malformed one."""
    if len(message) < 2:
        raise _malformed("is shorter than its header")
    pti, message_type = message[:2]
    if message_type == _MessageType.COMPLETE:
        return PolicyReply(pti, {})
    if message_type == _MessageType.REJECT:
        return PolicyReply(pti, _decode_result(message[2:]))
    if message_type in (_MessageType.STATE_INDICATION, _MessageType.PROVISIONING_REQUEST):
        if not _first_element(message[2:])[1]:
            raise _malformed("is cut short")
        return None
    raise _malformed(f"has the type {message_type}, which no device sends")


def describe_cause(cause: int) -> str:
    """Clause D.6.3 defines one cause, and has any other treated like it."""
    return f"cause #{cause}" + (" (protocol error, unspecified)" if cause == 111 else "")


def _encode_plmn(plmn: Plmn) -> bytes:
    mcc, mnc = plmn.mcc, plmn.mnc.ljust(3, "f")
    return bytes.fromhex(mcc[1] + mcc[0] + mnc[2] + mcc[2] + mnc[1] + mnc[0])


def _first_element(body: bytes) -> tuple[bytes, bool]:
    """The contents of the element with a two-octet length that starts `body`, and whether all of it is there."""
    length = int.from_bytes(body[:2])
    return body[2 : 2 + length], len(body) >= 2 + length


def _decode_result(body: bytes) -> dict[int, int]:
    """The UE policy section management result (clause D.6.3). Later releases' elements may follow it."""
    rest, whole = _first_element(body)
    causes: dict[int, int] = {}
    while whole and rest:
        end = _SUBRESULT_HEADER + rest[0] * _RESULT.size
        if whole := len(rest) >= end:
            causes |= {code: cause for code, _, cause in _RESULT.iter_unpack(rest[_SUBRESULT_HEADER:end])}
        rest = rest[end:]
    if not whole or not causes:
        raise _malformed("is a REJECT whose result is empty or cut short")
    return causes


def _malformed(fault: str) -> Problem:
    return Problem(400, "INVALID_MSG_FORMAT", f"the UE policy message {fault}")
