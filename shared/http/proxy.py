"""Requests through a forward proxy, for the few calls that leave the operator's network."""

import asyncio
from collections.abc import Mapping
from typing import Annotated

import httpx

from shared.file.fields import Parser, parse_url
from shared.http.client import Unreachable
from shared.http.outgoing.exchange import reason_of
from shared.http.tls import TlsCredentials
from shared.settings import ClientTls

_TIMEOUT_SECONDS = 10


def _parse_proxy(text: str) -> str | None:
    try:
        return parse_url(text) if text else None
    except ValueError:  # whose message would show the password
        raise ValueError("is not an http or https URL; write it as http://proxy.example:3128") from None


ProxyUrl = Annotated[str | None, Parser(_parse_proxy)]


class ProxiedClient:
    """Makes each request on a new connection, with httpx, which speaks CONNECT and proxy authentication."""

    def __init__(self, proxy: str, tls: ClientTls | None) -> None:
        self._proxy = proxy
        self._credentials = TlsCredentials(tls or ClientTls())

    async def request(
        self,
        method: str,
        url: str,
        *,
        form: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        limit: int,
    ) -> httpx.Response:
        """Returns any answer, or raises Unreachable. No message shows the proxy's URL, which may hold a password."""
        body = bytearray()
        try:
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                httpx.AsyncClient(proxy=self._proxy, verify=self._credentials.context, trust_env=False) as client,
                client.stream(
                    method, url, data=form, headers={"accept-encoding": "identity", **(headers or {})}
                ) as response,
            ):
                async for chunk in response.aiter_raw():
                    body += chunk
                    if len(body) > limit:
                        raise httpx.ReadError(f"its answer is larger than the limit of {limit:,} bytes")
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise Unreachable(f"{url} cannot be reached through the proxy: {reason_of(error)}", sent=True) from None
        return httpx.Response(response.status_code, content=bytes(body), request=response.request)
