"""What an access token lets a consumer do here (TS 33.501 clause 13.4.1.1.2)."""

import time
from typing import Any, NamedTuple

import msgspec

from nssf.settings import Auth, NssfFile
from nssf.wire import Wire
from shared.http.client import HttpClient
from shared.tokens.bearer import TokenValidator, bearer_token, insufficient_scope, invalid_token
from shared.tokens.keys import KeyRing
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem

SELECTION = "nnssf-nsselection"
AVAILABILITY = "nnssf-nssaiavailability"
_MAX_REMEMBERED = 4096
_RECHECK_SECONDS = 60  # so that a key which is withdrawn takes its tokens with it


class _Producer(Wire, frozen=True):
    """The claims that narrow which producers a token is for."""

    producer_snssai_list: tuple[Snssai, ...] | None = None
    producer_nsi_list: tuple[str, ...] | None = None
    producer_nf_set_id: str | None = None
    producer_plmn_id: Plmn | None = None


class Access(NamedTuple):
    subject: str
    slices: frozenset[Snssai] | None  # None: any
    until: float

    def check_slice(self, snssai: Snssai) -> None:
        if self.slices is not None and snssai not in self.slices:
            raise insufficient_scope(f"the access token is not for the slice {snssai}")


class Gate:
    def __init__(self, file: NssfFile, auth: Auth, instance_id: str, client: HttpClient) -> None:
        source = auth.key or auth.jwks
        assert source
        audiences = ["NSSF", instance_id, instance_id.upper(), *([] if auth.audience is None else [auth.audience])]
        self._checker = TokenValidator(KeyRing(source, client), auth.issuer, audiences)
        self._file = file
        self._remembered: dict[tuple[bytes | None, str], Access] = {}

    def known(self, authorization: bytes | None, scope: str) -> Access | None:
        """Spares the signature check for a token that passed a moment ago."""
        access = self._remembered.get((authorization, scope))
        return access if access and time.time() < access.until else None

    async def check(self, authorization: bytes | None, scope: str) -> Access:
        if access := self.known(authorization, scope):
            return access
        token = bearer_token(authorization.decode("latin-1") if authorization else None)
        if token is None:
            raise Problem(401, "TOKEN_MISSING", "an access token is needed", headers={"www-authenticate": "Bearer"})
        claims = await self._checker.check(token)
        slices = self._check_producer(claims)
        if scope not in claims.get("scope", "").split():
            raise insufficient_scope(f"the access token lacks the scope {scope}")
        access = Access(claims.get("sub", "").lower(), slices, min(claims["exp"], time.time() + _RECHECK_SECONDS))
        if len(self._remembered) >= _MAX_REMEMBERED:
            self._remembered.clear()
        self._remembered[authorization, scope] = access
        return access

    def _check_producer(self, claims: dict[str, Any]) -> frozenset[Snssai] | None:
        try:
            meant = msgspec.convert(claims, _Producer)
        except msgspec.ValidationError as error:
            raise invalid_token(f"has a claim that is not valid: {error}") from None
        file = self._file
        if meant.producer_plmn_id and meant.producer_plmn_id not in file.plmns:
            raise invalid_token("is for another PLMN")
        if meant.producer_nf_set_id and meant.producer_nf_set_id.lower() != (file.nssf.nf_set or "").lower():
            raise invalid_token("is for another NF set")
        slices = frozenset(meant.producer_snssai_list) if meant.producer_snssai_list else None
        if slices and slices.isdisjoint(file.by_snssai):
            raise invalid_token("is for slices that this NSSF does not have")
        if ids := set(meant.producer_nsi_list or ()):
            having = {entry.snssai for entry in file.slices.values() if any(each.id in ids for each in entry.instances)}
            if not having:
                raise invalid_token("is for slice instances that this NSSF does not have")
            slices = frozenset(having & slices if slices else having)
        return slices


class Gatekeeper:
    """Holds the gate of the file in force, which is None where no token is required."""

    def __init__(self, file: NssfFile, instance_id: str, client: HttpClient) -> None:
        self._instance_id = instance_id
        self._client = client
        self.gate = self.gate_for(file)

    def gate_for(self, file: NssfFile) -> Gate | None:
        """Reads the key, and so may fail."""
        return Gate(file, file.nssf.auth, self._instance_id, self._client) if file.nssf.auth else None

    async def check(self, authorization: bytes | None, scope: str) -> Access | None:
        return await self.gate.check(authorization, scope) if self.gate else None
