"""Accepts the ACE access tokens that clients upload or show in a handshake."""

import asyncio
import secrets
import time
from typing import Any

import cbor2
from aiocoap import Code, Message

from shared.logs import refusals
from shared.wire.problem import Problem
from snsce.coap.ace.cose import TokenKey, invalid_token
from snsce.coap.ace.keys import InputMaterial, KeyId, PreSharedKey, member, parse_cnf, unusable
from snsce.coap.ace.labels import AceParameter, CreationHint, CwtClaim
from snsce.coap.ace.token import AceToken, check_claims
from snsce.coap.resources.grants import Grant, GrantTable
from snsce.coap.wire.cbor import parse_cbor
from snsce.coap.wire.formats import ACE_CBOR, CWT, OCTETS
from snsce.settings.coap import AceSettings, CoapCaps

_SWEEP_SECONDS = 5
_NONCE_BYTES = 8
_ID_BYTES = 4


class Authorizer:
    """Turns tokens into grants: at /authz-info (RFC 9200 clause 5.10.1), and in a DTLS handshake."""

    def __init__(self, settings: AceSettings, caps: CoapCaps) -> None:
        self._settings = settings
        self._token_key = TokenKey(settings.key)
        self.contexts = GrantTable(caps, "OSCORE contexts")
        self.psks = GrantTable(caps, "DTLS keys")

    def unauthorized(self, reason: str) -> Message:
        """The answer that says where to get a token (RFC 9200 clause 5.3)."""
        refusals.log(reason, code="4.01")
        hints = {CreationHint.AS: self._settings.as_uri, CreationHint.AUDIENCE: self._settings.audience}
        return Message(code=Code.UNAUTHORIZED, content_format=ACE_CBOR, max_age=0, payload=cbor2.dumps(hints))

    def use(self, grant: Grant) -> None:
        (self.contexts if grant.context else self.psks).use(grant)

    def current(self, grant: Grant) -> Grant:
        """What has become of a grant that protected an earlier request. Raises a Problem if its rights have ended."""
        grant = grant if grant.context else self.psks.latest(grant)
        if grant.expires <= time.time():
            raise invalid_token("has expired")
        held = (self.contexts if grant.context else self.psks).find(grant.name)
        if held is not grant and (held or grant.context):
            raise invalid_token("has been replaced")
        return grant

    def upload(self, request: Message, channel: Grant | None) -> Message:
        """Answers a POST to /authz-info. `channel` is the grant that protected it, if any did."""
        if request.opt.content_format not in (ACE_CBOR, CWT, OCTETS, None):
            raise Problem(415, "UNSUPPORTED_MEDIA_TYPE", f"Content-Format must be {ACE_CBOR} or {CWT}")
        body = parse_cbor(request.payload)
        is_bare = not isinstance(body, dict)
        token = self._check(
            request.payload if is_bare else member(body, AceParameter.ACCESS_TOKEN, bytes, "access_token")
        )
        if channel and channel.context:
            # RFC 9203 clause 4.2: the rights change and the context stays.
            if token.key != KeyId(channel.key.id):
                raise invalid_token("does not name this context's input material by its kid")
            self.contexts.replace_token(channel, token)
        elif isinstance(token.key, InputMaterial):
            return self._derive_context(token, token.key, body)
        else:
            self._hold_psk(token, token.key)
        return Message(code=Code.CREATED)

    def grant_for_identity(self, identity: bytes) -> Grant:
        """A PSK identity is a token, or the `cnf` of an uploaded one (RFC 9202 clause 3.3.2)."""
        named = parse_cbor(identity)
        if isinstance(named, dict):
            if grant := self.psks.find(parse_cnf(member(named, CwtClaim.CNF, dict, "the identity's cnf")).id):
                return grant
            raise invalid_token("that the PSK identity names has expired, or was not uploaded")
        token = self._check(identity)
        if isinstance(token.key, InputMaterial):
            raise unusable("the token is for the OSCORE profile")
        return self._hold_psk(token, token.key)

    async def drop_expired(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            self.contexts.drop_expired()
            self.psks.drop_expired()

    def _check(self, token: bytes) -> AceToken:
        return check_claims(self._token_key.open(token), self._settings.audience, time.time())

    def _derive_context(self, token: AceToken, material: InputMaterial, body: Any) -> Message:
        nonce1, nonce2 = member(body, AceParameter.NONCE1, bytes, "nonce1"), secrets.token_bytes(_NONCE_BYTES)
        theirs = ours = member(body, AceParameter.CLIENT_RECIPIENT_ID, bytes, "ace_client_recipientid")
        while ours == theirs or self.contexts.find(ours):
            ours = secrets.token_bytes(_ID_BYTES)
        context = material.context(nonce1, nonce2, sender_id=theirs, recipient_id=ours)
        self.contexts.offer(Grant(ours, material, token, context))
        answer = {AceParameter.NONCE2: nonce2, AceParameter.SERVER_RECIPIENT_ID: ours}
        return Message(code=Code.CREATED, content_format=ACE_CBOR, payload=cbor2.dumps(answer))

    def _hold_psk(self, token: AceToken, key: PreSharedKey | KeyId) -> Grant:
        """A token for a key that is held updates its rights (RFC 9202 clause 4), but a replay never undoes that."""
        held = self.psks.find(key.id)
        is_stale = held is not None and token.issued < held.token.issued
        if held and key in (held.key, KeyId(key.id)):
            if not is_stale:
                self.psks.replace_token(held, token)
            return held
        if isinstance(key, KeyId):
            raise invalid_token("names a key that the server does not have")
        if is_stale:
            raise invalid_token("has been replaced")
        if held:
            self.psks.drop(held)
        self.psks.offer(grant := Grant(key.id, key, token))
        return grant
