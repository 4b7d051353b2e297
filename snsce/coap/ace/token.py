"""What an access token's claims must be (RFC 9200 clause 5.10.1.1)."""

import sys
from dataclasses import dataclass
from typing import Any

from shared.wire.problem import Problem
from snsce.coap.ace.cose import invalid_token
from snsce.coap.ace.keys import Key, member, parse_cnf, unusable
from snsce.coap.ace.labels import CwtClaim

_CLOCK_SKEW = 30  # allowed on `nbf`; `exp` has none


@dataclass(frozen=True)
class AceToken:
    """The checked claims of an access token."""

    subject: str
    scope: str
    issued: float
    expires: float
    key: Key


def check_claims(claims: dict[Any, Any], audience: str, now: float) -> AceToken:
    """Refuses in the RFC's order: 4.01 for the time, 4.03 for the audience, 4.00 for what cannot be used."""
    expires = _time(claims, CwtClaim.EXP, None)
    if expires <= now:
        raise invalid_token("has expired")
    if _time(claims, CwtClaim.NBF, 0) > now + _CLOCK_SKEW:
        raise invalid_token("is not valid yet")
    named = claims.get(CwtClaim.AUD)
    if audience not in (named if isinstance(named, list) else [named]):
        raise Problem(403, "NOT_AUTHORIZED", "the access token is for another audience")
    scope = member(claims, CwtClaim.SCOPE, str, "the token's scope")
    if not any(word.startswith("snsce:") for word in scope.split()):
        raise unusable("the token's scope names no service; ask for snsce:<valServiceId>")
    key = parse_cnf(member(claims, CwtClaim.CNF, dict, "the token's cnf"))
    subject = member(claims, CwtClaim.SUB, str, "the token's sub", f"key-{key.id.hex()}")
    return AceToken(subject, scope, _time(claims, CwtClaim.IAT, 0), expires, key)


def _time(claims: dict[Any, Any], claim: CwtClaim, default: float | None) -> float:
    value: Any = claims.get(claim, default)
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise invalid_token(f"has no valid {claim.name.lower()}")
    return float(value)
