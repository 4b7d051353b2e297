"""The issuer's ACE token endpoint (RFC 9200 clause 5.8), at coaps://…/token.

A client proves itself in the DTLS handshake: its PSK identity is its client ID, and its key is the secret.
"""

import contextlib
import math
import secrets
import time
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import cbor2
from aiocoap import Code, Message

from shared.settings import Address
from shared.wire.problem import Problem
from snsce.coap.ace.cose import TokenKey
from snsce.coap.ace.keys import InputMaterial, Key, KeyId, PreSharedKey, member, parse_cnf
from snsce.coap.ace.labels import AceParameter, AceProfile, CwtClaim, TokenError
from snsce.coap.dtls.listener import psk_of, serving_dtls
from snsce.coap.dtls.session import MAX_IDENTITY
from snsce.coap.transport.cache import TtlCache
from snsce.coap.transport.problems import refusal
from snsce.coap.wire.cbor import parse_cbor
from snsce.coap.wire.formats import ACE_CBOR
from snsce.settings.coap import CoapCaps
from testbed.issuer.clients import CLIENTS, may_ask
from testbed.issuer.issuer import LIFETIME, Issuer

_CLIENT_CREDENTIALS = 2
_REMEMBERED_KEYS = 100_000


def new_key(profile: AceProfile) -> PreSharedKey | InputMaterial:
    if profile is AceProfile.COAP_OSCORE:
        return InputMaterial(secrets.token_bytes(8), secrets.token_bytes(16), secrets.token_bytes(8))
    return PreSharedKey(_without_zeros(8), _without_zeros(16))


def cwt(
    issuer: Issuer,
    scope: str,
    key: Key,
    *,
    client_id: str = "device",
    lifetime: float = LIFETIME,
    claims: Mapping[int, object] | None = None,
) -> bytes:
    """A token for any scope. `claims` replace the usual ones; None leaves one out."""
    now = time.time()
    usual: dict[int, object] = {
        CwtClaim.SUB: client_id,
        CwtClaim.AUD: issuer.audience,
        CwtClaim.EXP: now + lifetime,
        CwtClaim.IAT: now,  # with its fraction, which orders two tokens of one second
        CwtClaim.CNF: key.cnf(),
        CwtClaim.SCOPE: scope,
    }
    payload = {label: value for label, value in {**usual, **(claims or {})}.items() if value is not None}
    sealer = TokenKey(issuer.ace_key)
    while True:
        token = sealer.seal(payload)
        # Neither OpenSSL nor a command line can carry a PSK identity that has a zero byte.
        if not isinstance(key, PreSharedKey) or len(token) > MAX_IDENTITY or 0 not in token:
            return token


@contextlib.asynccontextmanager
async def serving_ace(issuer: Issuer, address: Address) -> AsyncIterator[None]:
    """Serves while the block runs. A port that is taken raises a Failure."""
    endpoint = _TokenEndpoint(issuer)
    async with serving_dtls(address, endpoint.answer, CoapCaps(), endpoint.authenticate):
        yield


def _without_zeros(length: int) -> bytes:
    return bytes(1 + secrets.randbelow(255) for _ in range(length))


@dataclass(eq=False)
class _AceClient:
    id: str
    secret: bytes = field(repr=False)
    expires: float = math.inf


class _Denied(Exception):
    """Its arguments are the error and the description of RFC 9200 clause 5.8.3."""


class _TokenEndpoint:
    def __init__(self, issuer: Issuer) -> None:
        self._issuer = issuer
        self._holders: TtlCache[str] = TtlCache(_REMEMBERED_KEYS, LIFETIME)  # who was given each key

    def authenticate(self, identity: bytes) -> _AceClient:
        if (client_id := identity.decode(errors="replace")) not in CLIENTS:
            raise Problem(401, "TOKEN_INVALID", f"the client is none of {', '.join(CLIENTS)}")
        return _AceClient(client_id, self._issuer.secret.encode())

    async def answer(self, request: Message) -> Message:
        if request.opt.uri_path != ("token",):
            return refusal(Problem(404, "RESOURCE_URI_STRUCTURE_NOT_FOUND", "there is only /token"))
        if request.code is not Code.POST:
            return refusal(Problem(405, "METHOD_NOT_ALLOWED", "this resource takes POST"))
        client = psk_of(request)
        assert isinstance(client, _AceClient)
        try:
            return _ace_message(Code.CREATED, self._grant(client.id, parse_cbor(request.payload)))
        except Problem as problem:
            error, description = TokenError.INVALID_REQUEST, problem.detail
        except _Denied as denied:
            error, description = denied.args
        return _ace_message(Code.BAD_REQUEST, {AceParameter.ERROR: error, AceParameter.ERROR_DESCRIPTION: description})

    def _grant(self, client_id: str, asked: Any) -> dict[AceParameter, object]:
        scope = member(asked, AceParameter.SCOPE, str, "scope")
        if asked.get(AceParameter.GRANT_TYPE, _CLIENT_CREDENTIALS) != _CLIENT_CREDENTIALS:
            raise _Denied(TokenError.UNSUPPORTED_GRANT_TYPE, "the grant must be client_credentials")
        if asked.get(AceParameter.AUDIENCE, self._issuer.audience) != self._issuer.audience:
            raise _Denied(TokenError.INVALID_REQUEST, f"the only audience is {self._issuer.audience}")
        if not scope.split() or not may_ask(client_id, scope):
            raise _Denied(TokenError.INVALID_SCOPE, f"the scopes of {client_id} match {CLIENTS[client_id]}")
        granted: dict[AceParameter, object] = {AceParameter.EXPIRES_IN: LIFETIME}
        if AceParameter.REQ_CNF in asked:  # new rights for a key that it has (RFC 9203 clause 3.1)
            key = parse_cnf(member(asked, AceParameter.REQ_CNF, dict, "req_cnf"))
            if not isinstance(key, KeyId) or self._holders.get(key.id) != client_id:
                raise _Denied(TokenError.UNSUPPORTED_POP_KEY, "req_cnf must be the kid of a key given to this client")
        else:
            if (profile := asked.get(AceParameter.ACE_PROFILE) or AceProfile.COAP_OSCORE) not in list(AceProfile):
                raise _Denied(TokenError.INCOMPATIBLE_ACE_PROFILES, "the profiles are 1 (DTLS) and 2 (OSCORE)")
            key = new_key(AceProfile(profile))
            granted |= {AceParameter.ACE_PROFILE: AceProfile(profile), AceParameter.CNF: key.cnf()}
        self._holders.put(key.id, client_id)
        return {AceParameter.ACCESS_TOKEN: cwt(self._issuer, scope, key, client_id=client_id), **granted}


def _ace_message(code: Code, body: Mapping[AceParameter, object]) -> Message:
    return Message(code=code, content_format=ACE_CBOR, payload=cbor2.dumps(body))
