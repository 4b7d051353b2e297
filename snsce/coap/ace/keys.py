"""The key that a token is bound to: its `cnf` (RFC 8747), in the three forms that the two profiles use."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import cbor2

from shared.wire.problem import Problem
from snsce.coap.ace.labels import CwtClaim
from snsce.coap.oscore import AEADS, AES_CCM_16_64_128, HASHES, HKDF_SHA_256, SecurityContext, longest_id

Value = TypeVar("Value")

_COSE_KEY, _KID, _OSC = 1, 3, 4  # the members of a cnf
_KEY_TYPE, _KEY_ID, _KEY_BYTES, _SYMMETRIC = 1, 2, -1, 4  # of a COSE_Key
_ID, _VERSION, _SECRET, _HKDF, _ALG, _SALT, _CONTEXT_ID = range(7)  # of an OSCORE_Input_Material
_LONGEST_PSK = 64  # RFC 4279 clause 5.3


@dataclass(frozen=True)
class KeyId:
    """Names a key that the server already has, to update the rights that go with it."""

    id: bytes

    def cnf(self) -> dict[int, Any]:
        return {_KID: self.id}


@dataclass(frozen=True)
class PreSharedKey:
    """The key of the DTLS profile (RFC 9202 clause 3.3)."""

    id: bytes
    secret: bytes = field(repr=False)

    def cnf(self) -> dict[int, Any]:
        return {_COSE_KEY: {_KEY_TYPE: _SYMMETRIC, _KEY_ID: self.id, _KEY_BYTES: self.secret}}

    @property
    def identity(self) -> bytes:
        """The PSK identity that names it once its token is uploaded."""
        return cbor2.dumps({CwtClaim.CNF: {_COSE_KEY: {_KEY_TYPE: _SYMMETRIC, _KEY_ID: self.id}}})


@dataclass(frozen=True)
class InputMaterial:
    """The key of the OSCORE profile (RFC 9203 clause 3.2.1)."""

    id: bytes
    secret: bytes = field(repr=False)
    salt: bytes = field(default=b"", repr=False)
    context_id: bytes | None = None
    aead: int = AES_CCM_16_64_128
    hkdf: int = HKDF_SHA_256

    def cnf(self) -> dict[int, Any]:
        rare = (
            (_CONTEXT_ID, self.context_id, None),
            (_ALG, self.aead, AES_CCM_16_64_128),
            (_HKDF, self.hkdf, HKDF_SHA_256),
        )
        given = {label: value for label, value, default in rare if value != default}
        return {_OSC: {_ID: self.id, _SECRET: self.secret, _SALT: self.salt, **given}}

    def master_salt(self, nonce1: bytes, nonce2: bytes) -> bytes:
        """RFC 9203 clause 4.3: three CBOR byte strings, heads included."""
        return b"".join(map(cbor2.dumps, (self.salt, nonce1, nonce2)))

    def context(self, nonce1: bytes, nonce2: bytes, *, sender_id: bytes, recipient_id: bytes) -> SecurityContext:
        if len(sender_id) > longest_id(self.aead) or sender_id == recipient_id:
            raise unusable(f"a recipient ID has at most {longest_id(self.aead)} bytes, and the two must differ")
        return SecurityContext(
            self.secret,
            self.master_salt(nonce1, nonce2),
            sender_id=sender_id,
            recipient_id=recipient_id,
            id_context=self.context_id,
            aead=self.aead,
            hkdf=self.hkdf,
        )


Key = KeyId | PreSharedKey | InputMaterial


def unusable(detail: str) -> Problem:
    return Problem(400, "MANDATORY_IE_INCORRECT", detail)


def member(holder: Any, label: int, kind: type[Value], name: str, default: Value | None = None) -> Value:
    """One member of a CBOR map, of exactly this type."""
    value = holder.get(label, default) if isinstance(holder, dict) else None
    if type(value) is not kind:
        raise unusable(f"{name} ({label}) is missing, or of the wrong type")
    return value


def parse_cnf(cnf: dict[Any, Any]) -> Key:
    if _OSC in cnf:
        return _input_material(cnf[_OSC])
    if _COSE_KEY not in cnf:
        return KeyId(member(cnf, _KID, bytes, "the cnf's kid"))
    key = cnf[_COSE_KEY]
    if member(key, _KEY_TYPE, int, "the key's kty") != _SYMMETRIC:
        raise unusable("the key must be symmetric")
    key_id = member(key, _KEY_ID, bytes, "the key's kid")
    if _KEY_BYTES not in key:
        return KeyId(key_id)
    if not 0 < len(secret := member(key, _KEY_BYTES, bytes, "the key's k")) <= _LONGEST_PSK:
        raise unusable(f"the key must have 1 to {_LONGEST_PSK} bytes")
    return PreSharedKey(key_id, secret)


def _input_material(osc: Any) -> InputMaterial:
    material = InputMaterial(
        member(osc, _ID, bytes, "the material's id"),
        member(osc, _SECRET, bytes, "the material's ms"),
        member(osc, _SALT, bytes, "the material's salt", b""),
        member(osc, _CONTEXT_ID, bytes, "the material's contextId") if _CONTEXT_ID in osc else None,
        member(osc, _ALG, int, "the material's alg", AES_CCM_16_64_128),
        member(osc, _HKDF, int, "the material's hkdf", HKDF_SHA_256),
    )
    if osc.get(_VERSION, 1) != 1 or material.aead not in AEADS or material.hkdf not in HASHES:
        raise unusable("the material's version, alg or hkdf is not supported")
    if not material.secret or osc.keys() - set(range(7)):
        raise unusable("the material has an empty ms, or an unknown member")
    return material
