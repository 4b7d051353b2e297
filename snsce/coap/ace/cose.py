"""A CWT's wrapper: COSE_Encrypt0 with AES-CCM-16-64-128. Only this module knows the cwt library.

It uses the library's COSE layer, because its CWT layer refuses an OSCORE `cnf` and checks too few claims.
"""

import secrets
from typing import Any

import cbor2
from cwt import COSE, COSEKey, CWTError

from shared.wire.problem import Problem
from snsce.coap.wire.cbor import parse_cbor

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
            protected, iv, ciphertext = _encrypt0(token)
            # Not COSE.decode, which would look for a key with the header's `kid`. There is only one.
            plaintext = self._key.decrypt(ciphertext, iv, cbor2.dumps(["Encrypt0", protected, b""]))
            # These are the issuer's own bytes, and a claim that we do not know may hold any CBOR (RFC 8392 clause 3).
            claims = cbor2.loads(plaintext)
        except (Problem, CWTError, cbor2.CBORDecodeError, ValueError):
            claims = None
        if not isinstance(claims, dict):
            raise invalid_token("is not a CWT encrypted with the issuer's key and AES-CCM-16-64-128")
        return claims


def _encrypt0(token: bytes) -> tuple[bytes, bytes, bytes]:
    """The protected header, the IV and the ciphertext (RFC 9052 clause 5.2)."""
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
                return protected, iv, ciphertext
    raise ValueError
