"""A CWT's wrapper: COSE_Encrypt0 with AES-CCM-16-64-128. Only this module knows the cwt library.

It uses the library's COSE layer, because its CWT layer refuses an OSCORE `cnf` and checks too few claims.
"""

import secrets
from typing import Any

import cbor2
from cwt import COSE, COSEKey, CWTError

from shared.problem import Problem
from snsce.coap.cbor import parse_cbor

_ENCRYPT0_TAG, _CWT_TAG = 16, 61
_ALG, _CRIT, _IV = 1, 2, 5
_AES_CCM_16_64_128 = 10
_IV_BYTES = 13


def invalid_token(reason: str) -> Problem:
    return Problem(401, "TOKEN_INVALID", f"the access token {reason}")


class TokenKey:
    """The key that an issuer and a resource server share."""

    def __init__(self, key: bytes) -> None:
        self._key = COSEKey.from_symmetric_key(key, alg="AES-CCM-16-64-128")
        self._cose = COSE.new()

    def seal(self, claims: dict[Any, Any], iv: bytes | None = None) -> bytes:
        unprotected = {_IV: iv or secrets.token_bytes(_IV_BYTES)}
        return bytes(self._cose.encode(cbor2.dumps(claims), self._key, {_ALG: _AES_CCM_16_64_128}, unprotected))

    def open(self, token: bytes) -> dict[Any, Any]:
        """The claims, authentic but not yet checked. Raises a Problem."""
        try:
            claims = parse_cbor(self._cose.decode(_encrypt0(token), self._key))
        except (Problem, CWTError, ValueError):
            claims = None
        if not isinstance(claims, dict):
            raise invalid_token("is not a CWT encrypted with the issuer's key and AES-CCM-16-64-128")
        return claims


def _encrypt0(token: bytes) -> cbor2.CBORTag:
    """The message with only what decryption needs, so that a header cannot choose another path."""
    value = parse_cbor(token)
    for tag in (_CWT_TAG, _ENCRYPT0_TAG):
        if isinstance(value, cbor2.CBORTag) and value.tag == tag:
            value = value.value
    match value:
        case [bytes(protected), dict(unprotected), bytes(ciphertext)] if isinstance(
            head := parse_cbor(protected), dict
        ):
            iv = head.get(_IV, unprotected.get(_IV))
            if head.get(_ALG) == _AES_CCM_16_64_128 and _CRIT not in head and isinstance(iv, bytes):
                return cbor2.CBORTag(_ENCRYPT0_TAG, [protected, {_IV: iv}, ciphertext])
    raise ValueError
