"""Requests through a forward proxy, for the few calls that leave the operator's network."""

import asyncio

import httpx

from shared.http.client import Unreachable
from shared.http.outgoing.exchange import reason_of
from shared.http.tls import TlsCredentials
from shared.settings import ClientTls

_TIMEOUT_SECONDS = 10


class ProxiedClient:
    """Makes each request on a new connection, with httpx, which speaks CONNECT and proxy authentication."""

    def __init__(self, proxy: str, tls: ClientTls | None) -> None:
        self._proxy = proxy
        self._credentials = TlsCredentials(tls or ClientTls())

    async def request(self, method: str, url: str, *, limit: int) -> httpx.Response:
        """Returns any answer, or raises Unreachable. No message shows the proxy's URL, which may hold a password."""
        body = bytearray()
        try:
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                httpx.AsyncClient(proxy=self._proxy, verify=self._credentials.context, trust_env=False) as client,
                client.stream(method, url, headers={"accept-encoding": "identity"}) as response,
            ):
                async for chunk in response.aiter_raw():
                    body += chunk
                    if len(body) > limit:
                        raise httpx.ReadError(f"its answer is larger than the limit of {limit:,} bytes")
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            raise Unreachable(f"{url} cannot be reached through the proxy: {reason_of(error)}", sent=True) from None
        return httpx.Response(response.status_code, content=bytes(body), request=response.request)
