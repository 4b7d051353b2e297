"""An OAuth 2.0 or OpenID identity provider whose access tokens a server accepts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from shared.file.fields import Violation, parse_url
from shared.http.client import HttpClient
from shared.http.proxy import ProxiedClient, ProxyUrl
from shared.settings import ClientTls, PathOrUrl, missing_files
from shared.tokens.claims import CLIENT_CLAIMS, client_of, scopes_of
from shared.tokens.keys import KeyRing, OpenIdIssuer
from shared.tokens.validation import TokenValidator, invalid_token


@dataclass(frozen=True, kw_only=True)
class ProviderSettings:
    """Whose access tokens are accepted."""

    issuer: Annotated[str, "The `iss` that a token must have."]
    audience: Annotated[str, "The `aud` that a token must have."]
    jwks: Annotated[
        PathOrUrl | None,
        "The issuer's keys: a JWKS at a path or a URL, or a PEM file. They are read again every 5 minutes, and for "
        "an unknown `kid`. Absent: OpenID discovery.",
    ] = None
    tls: Annotated[ClientTls | None, "The TLS settings for calls to the issuer."] = None
    issuer_proxy: Annotated[ProxyUrl, 'A proxy to fetch the keys through, as "${HTTPS_PROXY:-}". Absent: none.'] = None
    scope_map: Annotated[
        dict[str, dict[str, str]], "Grants scopes for the values of a claim, as {groups: {operators: SCOPE}}."
    ] = field(default_factory=dict)

    def violations(self) -> Iterator[Violation]:
        if self.jwks is None:
            try:
                parse_url(self.issuer)
            except ValueError:
                yield Violation(("jwks",), "is missing, and the issuer is no URL to discover the keys at; add it")
        yield from missing_files(self)


class TokenHolder(NamedTuple):
    """Whom a valid token was issued to, and what it allows."""

    client: str
    subject: str | None
    scopes: frozenset[str]


class IdentityProvider:
    """Checks tokens against one provider's settings and keys."""

    def __init__(self, settings: ProviderSettings, http: HttpClient, previous: Self | None = None) -> None:
        """Raises a Failure if the keys are in a file that cannot be read.

        Keys that `previous` fetched from the same place are kept, in case the issuer is down during a reload.
        """
        self._settings = settings
        self._source: Path | str | OpenIdIssuer = settings.jwks or OpenIdIssuer(settings.issuer)
        client = ProxiedClient(settings.issuer_proxy, settings.tls) if settings.issuer_proxy else http
        self._keys: KeyRing = KeyRing(self._source, client)
        if previous and previous._source == self._source and not isinstance(self._source, Path):
            self._keys.keys = previous._keys.keys
        self._validator = TokenValidator(self._keys, settings.issuer, [settings.audience])

    async def holder(self, token: str) -> TokenHolder:
        """Raises a Problem if the token is not good now."""
        claims = await self._validator.check(token)
        if claims.get("typ") == "ID":  # Keycloak signs its ID tokens with the same key
            raise invalid_token("is an ID token")
        if not (client := client_of(claims)):
            raise invalid_token(f"names no client in any of {', '.join(CLIENT_CLAIMS)}")
        return TokenHolder(client, claims.get("sub"), scopes_of(claims, self._settings.scope_map))
