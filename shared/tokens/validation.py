"""Checks a signed JWT access token (RFC 6750, RFC 9068, TS 33.501 clause 13.4.1) with Authlib."""

import math
import time
from collections.abc import Collection
from typing import Any

from authlib.oauth2.claims import JWTClaims
from joserfc import jws, jwt
from joserfc.errors import ClaimError, ExpiredTokenError, JoseError, MissingClaimError

from shared.tokens.claims import Claims
from shared.tokens.keys import Key, KeyRing
from shared.wire.problem import Problem, try_later

_MAX_TOKEN = 16 * 1024
_TYPES = ("at+jwt", "application/at+jwt", "jwt", "jose")
_CLOCK_SKEW = 30  # allowed on `nbf` and `iat`; `exp` has none


class _Registry(jws.JWSRegistry):
    max_header_length = _MAX_TOKEN  # a header may hold a certificate chain


def bearer_token(authorization: str | None) -> str | None:
    scheme, _, token = (authorization or "").strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def invalid_token(reason: str) -> Problem:
    challenge = {"www-authenticate": 'Bearer error="invalid_token"'}
    return Problem(401, "TOKEN_INVALID", f"the access token {reason}", headers=challenge)


def insufficient_scope(detail: str) -> Problem:
    return Problem(403, "NOT_AUTHORIZED", detail, headers={"www-authenticate": 'Bearer error="insufficient_scope"'})


class TokenValidator:
    """Validates the signature and claims of access tokens."""

    def __init__(
        self, keys: KeyRing, issuer: str | None, audiences: Collection[str], required: Collection[str] = ()
    ) -> None:
        """With no issuer, any will do that is named. An empty issuer or audience accepts a token with none."""
        self._keys = keys
        self._issuer = issuer
        self._audiences = audiences
        self._options = {name: {"essential": True} for name in ("exp", *required)}
        self._options |= {name: {"allow_blank": True} for name in ("iss", "aud")}

    async def check(self, token: str) -> Claims:
        """The claims of a token that is good now; `exp` is a number. Raises a Problem."""
        try:
            if len(token) > _MAX_TOKEN:
                raise ValueError
            header = jws.extract_compact(token.encode(), registry=_Registry()).headers()
            kid, algorithm, media_type = header.get("kid"), header["alg"], header.get("typ", "jwt").lower()
        except (JoseError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise invalid_token("is not a signed JWT") from None
        keys = await self._keys.candidates(kid, algorithm)
        if not self._keys.keys:
            raise try_later(503, "SYSTEM_FAILURE", "the token issuer's keys cannot be fetched", 2)
        claims = _verified(token, keys, algorithm)
        if media_type not in _TYPES:
            raise invalid_token("is a JWT of another type")
        self._validate(JWTClaims(claims, header, self._options))
        return claims

    def _validate(self, claims: Any) -> None:
        try:
            claims.validate(leeway=_CLOCK_SKEW)
        except ExpiredTokenError:
            raise invalid_token("has expired") from None
        except ClaimError as error:
            fault = "lacks a claim" if isinstance(error, MissingClaimError) else "has a claim that is not valid"
            raise invalid_token(f"{fault}: {error.claim}") from None
        if not time.time() < claims["exp"] < math.inf:
            raise invalid_token("has expired")
        issuer, audience = claims.get("iss") or "", claims.get("aud") or ""
        if not (issuer if self._issuer is None else issuer == self._issuer):
            raise invalid_token("is from another issuer" if issuer else "names no issuer")
        if not any(name in list(self._audiences) for name in (audience if isinstance(audience, list) else [audience])):
            raise invalid_token("is for another audience" if audience else "names no audience")
        if not all(isinstance(claims.get(name, ""), str) for name in ("sub", "client_id")):
            raise invalid_token("has a sub or client_id that is not a string")
        if not isinstance(claims.get("scope", ""), str | list):
            raise invalid_token("has a scope that is neither a string nor a list")


def _verified(token: str, keys: list[Key], algorithm: str) -> Claims:
    for key in keys:
        try:
            registry = _Registry(algorithms=[algorithm], strict_check_header=False)
            claims = jwt.decode(token, key, registry=registry).claims
        except (JoseError, ValueError, TypeError, RecursionError):
            continue
        if isinstance(claims, dict):
            return claims
    raise invalid_token("is not signed by a trusted key, with an algorithm that fits it")
