"""Gets access tokens with the client-credentials grant (RFC 6749 clause 4.4), and renews them in time."""

import asyncio
import base64
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Self
from urllib.parse import quote_plus

import httpx
import msgspec

from shared.file.fields import Url
from shared.http.client import HttpClient, Unreachable, describe
from shared.http.proxy import ProxiedClient, ProxyUrl
from shared.settings import ClientTls
from shared.wire.identifiers import matching

_ASSUMED_LIFETIME = 300
_MAX_ANSWER = 1_000_000


@dataclass(frozen=True, kw_only=True)
class OAuthSettings:
    """Our credentials at an OAuth 2.0 token endpoint."""

    token_url: Annotated[Url, "The token endpoint."]
    client_id: Annotated[str, "Our client ID there."]
    client_secret: Annotated[str | None, 'Our secret, as "${NAME}". Absent: mutual TLS alone.'] = None
    scope: Annotated[str | None, "The scope to ask for."] = None
    issuer_proxy: Annotated[ProxyUrl, 'A proxy to ask for tokens through, as "${HTTPS_PROXY:-}". Absent: none.'] = None


class _TokenResponse(msgspec.Struct):
    access_token: Annotated[str, matching("[!-~]+")]
    expires_in: float | None = None


class TokenSource:
    """Supplies the access token of outgoing requests. Concurrent requests share one token."""

    def __init__(self, request_token: Callable[[], Awaitable[httpx.Response]]) -> None:
        self._request_token = request_token
        self._authorization = ""
        self._renew_at = 0.0
        self._lock = asyncio.Lock()

    @classmethod
    def for_client(
        cls,
        client: HttpClient,
        oauth: OAuthSettings,
        extra: Mapping[str, str] | None = None,
        tls: ClientTls | None = None,
    ) -> Self:
        """`extra` is added to the form, as the fields that an NRF wants. `tls` is for a call through a proxy."""
        form = {"grant_type": "client_credentials", **({"scope": oauth.scope} if oauth.scope else {})}
        headers = {}
        if oauth.client_secret:
            pair = f"{quote_plus(oauth.client_id)}:{quote_plus(oauth.client_secret)}"
            headers["authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        else:
            form["client_id"] = oauth.client_id
        form |= extra or {}
        through = ProxiedClient(oauth.issuer_proxy, tls) if oauth.issuer_proxy else client
        return cls(lambda: through.request("POST", oauth.token_url, form=form, headers=headers, limit=_MAX_ANSWER))

    @classmethod
    def for_nrf(cls, client: HttpClient, nrf: str, nf_id: str, nf_type: str, target_type: str, scope: str) -> Self:
        """Asks the NRF at this root URL (TS 29.510 clause 5.4.2.2). free5GC's refuses any other field."""
        form = {"grant_type": "client_credentials", "nfInstanceId": nf_id, "nfType": nf_type}
        form |= {"targetNfType": target_type, "scope": scope}
        return cls(lambda: client.request("POST", f"{nrf}/oauth2/token", form=form))

    async def authorization(self) -> str:
        async with self._lock:
            if time.monotonic() >= self._renew_at:
                granted = await self._grant()
                self._authorization = f"Bearer {granted.access_token}"
                self._renew_at = time.monotonic() + 0.8 * (granted.expires_in or _ASSUMED_LIFETIME)
            return self._authorization

    def refused(self, authorization: str) -> None:
        if authorization == self._authorization:
            self._renew_at = 0

    async def _grant(self) -> _TokenResponse:
        # Whatever fails here, the request that needs the token has not been sent.
        try:
            response = await self._request_token()
            if response.status_code != 200:
                raise Unreachable(f"the issuer answered {describe(response)}", sent=False)
            return msgspec.json.decode(response.content, type=_TokenResponse, strict=False)
        except (Unreachable, msgspec.DecodeError, UnicodeError) as error:
            raise Unreachable(f"no access token: {error}", sent=False) from None
