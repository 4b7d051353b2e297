"""Finds out which AF sent a request, from its access token (TS 33.501 clause 12.4)."""

from pathlib import Path

from shared.http.client import HttpClient
from shared.tokens.bearer import TokenValidator, bearer_token, insufficient_scope, invalid_token
from shared.tokens.keys import KeyRing
from shared.wire.problem import Problem
from ursp.services.subscriptions import AfIdentity
from ursp.settings import AfAuth


class AfAuthenticator:
    """Checks AFs' tokens against the current settings. With none, every request is let in."""

    def __init__(self, settings: AfAuth | None, http: HttpClient) -> None:
        self._http = http
        self._trusted: tuple[AfAuth, KeyRing] | None = None
        self.use(settings)

    def use(self, settings: AfAuth | None) -> None:
        """Raises a Failure, and changes nothing, if the keys are in a file that cannot be read."""
        if settings is None:
            self._trusted = None
        elif self._trusted and self._trusted[0].jwks == settings.jwks and not isinstance(settings.jwks, Path):
            self._trusted = settings, self._trusted[1]  # fetched keys are kept, in case the issuer is down
        else:
            self._trusted = settings, KeyRing(settings.jwks, self._http)

    async def identify(self, af_id: str, authorization: str | None) -> AfIdentity:
        if not self._trusted:
            return AfIdentity(af_id)
        settings, keys = self._trusted
        if (token := bearer_token(authorization)) is None:
            raise Problem(
                401, "TOKEN_MISSING", "the request has no bearer token", headers={"www-authenticate": "Bearer"}
            )
        claims = await TokenValidator(keys, settings.issuer, [settings.audience]).check(token)
        if settings.scope and (scopes := claims.get("scope", "").split()) and settings.scope not in scopes:
            raise insufficient_scope(f"the token lacks the scope {settings.scope}")
        client = claims.get("client_id") or claims.get("azp") or claims.get("sub")
        if not client or not isinstance(client, str):
            raise invalid_token("names no client")
        return AfIdentity(af_id, client)
