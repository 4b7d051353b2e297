"""Finds out which AF sent a request, from its access token (TS 33.501 clause 12.4)."""

from shared.http.client import HttpClient
from shared.tokens.provider import IdentityProvider
from shared.tokens.validation import bearer_token, insufficient_scope
from shared.wire.problem import Problem
from ursp.services.subscriptions import RequestingAf
from ursp.settings import AfAuth


class AfAuthenticator:
    """Checks AFs' tokens against the current settings. With none, every request is let in."""

    def __init__(self, settings: AfAuth | None, http: HttpClient) -> None:
        self._http = http
        self._trusted: tuple[AfAuth, IdentityProvider] | None = None
        self.use(settings)

    def use(self, settings: AfAuth | None) -> None:
        """Raises a Failure, and changes nothing, if the keys are in a file that cannot be read."""
        previous = self._trusted[1] if self._trusted else None
        self._trusted = (settings, IdentityProvider(settings, self._http, previous)) if settings else None

    async def identify(self, af_id: str, authorization: str | None) -> RequestingAf:
        if not self._trusted:
            return RequestingAf(af_id)
        settings, provider = self._trusted
        if (token := bearer_token(authorization)) is None:
            raise Problem(
                401, "TOKEN_MISSING", "the request has no bearer token", headers={"www-authenticate": "Bearer"}
            )
        client, _, scopes = await provider.holder(token)
        if lacking := settings.lacking_scope(scopes):
            raise insufficient_scope(f"the token lacks the scope {lacking}")
        return RequestingAf(af_id, client)
