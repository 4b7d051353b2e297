"""What an access token lets a consumer do here (TS 33.501 clause 13.4.1.1.2)."""

import time
from typing import Any, NamedTuple

import msgspec

from nssf.settings import NssfAuth, NssfFile
from nssf.wire.common import SbiStruct
from shared.http.client import HttpClient
from shared.tokens.claims import claim_values
from shared.tokens.keys import KeyRing
from shared.tokens.validation import TokenValidator, bearer_token, insufficient_scope, invalid_token
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem

_MAX_CACHED = 4096
_RECHECK_SECONDS = 60  # so that the tokens of a withdrawn key soon stop working


class _ProducerClaims(SbiStruct, frozen=True):
    """The claims that narrow which producers a token is for."""

    producer_snssai_list: tuple[Snssai, ...] | None = None
    producer_nsi_list: tuple[str, ...] | None = None
    producer_nf_set_id: str | None = None
    producer_plmn_id: Plmn | None = None


class TokenAccess(NamedTuple):
    """The subject and the slices of a valid access token."""

    subject: str
    slices: frozenset[Snssai] | None  # None: any
    until: float

    def check_slice(self, snssai: Snssai) -> None:
        if self.slices is not None and snssai not in self.slices:
            raise insufficient_scope(f"the access token is not for the slice {snssai}")


class NfTokenVerifier:
    """Verifies access tokens against one version of the network file, and caches the results."""

    def __init__(self, file: NssfFile, auth: NssfAuth, instance_id: str, client: HttpClient) -> None:
        source = auth.key or auth.jwks
        assert source
        audiences = ["NSSF", instance_id, instance_id.upper(), *([] if auth.audience is None else [auth.audience])]
        # A core that runs without tokens often lacks the key file that it names.
        keys = KeyRing(source, client, may_be_missing=auth.follow_nrf)
        self._validator = TokenValidator(keys, auth.issuer, audiences)
        self._file = file
        self._cache: dict[tuple[bytes | None, str], TokenAccess] = {}

    def cached(self, authorization: bytes | None, scope: str) -> TokenAccess | None:
        """The result for a token that was verified recently, which saves the signature check."""
        access = self._cache.get((authorization, scope))
        return access if access and time.time() < access.until else None

    async def check(self, authorization: bytes | None, scope: str) -> TokenAccess:
        if access := self.cached(authorization, scope):
            return access
        token = bearer_token(authorization.decode("latin-1") if authorization else None)
        if token is None:
            raise Problem(401, "TOKEN_MISSING", "an access token is needed", headers={"www-authenticate": "Bearer"})
        claims = await self._validator.check(token)
        slices = self._check_producer(claims)
        if scope not in claim_values(claims, "scope"):
            raise insufficient_scope(f"the access token lacks the scope {scope}")
        access = TokenAccess(claims.get("sub", "").lower(), slices, min(claims["exp"], time.time() + _RECHECK_SECONDS))
        if len(self._cache) >= _MAX_CACHED:
            self._cache.clear()
        self._cache[authorization, scope] = access
        return access

    def _check_producer(self, claims: dict[str, Any]) -> frozenset[Snssai] | None:
        try:
            producer = msgspec.convert(claims, _ProducerClaims)
        except msgspec.ValidationError as error:
            raise invalid_token(f"has a claim that is not valid: {error}") from None
        file = self._file
        if producer.producer_plmn_id and producer.producer_plmn_id not in file.plmns:
            raise invalid_token("is for another PLMN")
        if producer.producer_nf_set_id and producer.producer_nf_set_id.lower() != (file.nssf.nf_set or "").lower():
            raise invalid_token("is for another NF set")
        slices = frozenset(producer.producer_snssai_list) if producer.producer_snssai_list else None
        if slices and slices.isdisjoint(file.by_snssai):
            raise invalid_token("is for slices that this NSSF does not have")
        if ids := set(producer.producer_nsi_list or ()):
            having = {entry.snssai for entry in file.slices.values() for each in entry.instances if each.wire_id in ids}
            if not having:
                raise invalid_token("is for slice instances that this NSSF does not have")
            slices = frozenset(having & slices if slices else having)
        return slices


class NfAuthorizer:
    """Holds the verifier for the current network file, or None if no token is required."""

    def __init__(self, file: NssfFile, instance_id: str, client: HttpClient) -> None:
        self._instance_id = instance_id
        self._client = client
        self.verifier = self.verifier_for(file)

    def verifier_for(self, file: NssfFile) -> NfTokenVerifier | None:
        """Reads the key file, and raises a Failure if it cannot."""
        return NfTokenVerifier(file, file.nssf.auth, self._instance_id, self._client) if file.nssf.auth else None

    async def check(self, authorization: bytes | None, scope: str) -> TokenAccess | None:
        return await self.verifier.check(authorization, scope) if self.verifier else None
