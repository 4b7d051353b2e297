"""A Problem as a CoAP answer (RFC 9290), and back. Its status is the code without the dot: 403 is 4.03."""

import contextlib
from typing import Any

import cbor2
from aiocoap import Code, Message

from shared.logs import refusals
from shared.wire.problem import Problem
from snsce.coap.wire.cbor import parse_cbor
from snsce.coap.wire.formats import PROBLEM_CBOR

_TITLE, _DETAIL, _RESPONSE_CODE = -1, -2, -4
_TUNNEL = 7807  # RFC 9290 appendix B: the members of an HTTP problem that have no standard key
_CODES = frozenset((*range(400, 407), 408, 409, 412, 413, 415, 422, 429, *range(500, 506)))


class BodyTooLarge(Problem):
    """A 4.13, whose Size1 option gives the limit."""

    def __init__(self, limit: int) -> None:
        super().__init__(413, "PAYLOAD_TOO_LARGE", f"the body is larger than the limit of {limit:,} bytes")
        self.limit = limit


def refusal(problem: Problem) -> Message:
    """The answer that tells of a problem, which is logged."""
    kind, detail = divmod(problem.status, 100)
    code = Code(kind << 5 | (detail if problem.status in _CODES else 0))
    refusals.log(problem.detail, code=code.dotted, cause=problem.cause)
    members: dict[str, Any] = {"cause": problem.cause}
    if problem.invalid:
        members["invalidParams"] = [{"param": param, "reason": reason} for param, reason in problem.invalid]
    body = {_TITLE: code.name_printable, _DETAIL: problem.detail, _RESPONSE_CODE: int(code), _TUNNEL: members}
    return Message(
        code=code,
        content_format=PROBLEM_CBOR,
        payload=cbor2.dumps(body),
        max_age=int(problem.headers.get("retry-after", 0)),  # absent, a proxy would keep it for a minute
        size1=problem.limit if isinstance(problem, BodyTooLarge) else None,
    )


def status_of(answer: Message) -> int:
    return int(answer.code.dotted.replace(".", ""))


def problem_members(answer: Message) -> dict[str, Any]:
    """What an error answer says, under the names that an HTTP problem has."""
    members = {"title": answer.code.name_printable}
    if answer.opt.content_format is None:
        members["detail"] = answer.payload.decode(errors="replace")
    elif answer.opt.content_format == PROBLEM_CBOR:
        with contextlib.suppress(Problem, AttributeError, TypeError):
            body = parse_cbor(answer.payload)
            members |= {"detail": body.get(_DETAIL, ""), **body.get(_TUNNEL, {})}
    return members
