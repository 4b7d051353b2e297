"""Requests to the core's network functions (TS 29.500), with a token from the NRF for those that want one."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

import httpx
import msgspec

from shared.errors import Failure
from shared.http.client import HttpClient, Unreachable, describe
from shared.http.redirects import following_redirects
from shared.tokens.grant import TokenSource

Value = TypeVar("Value")
# We act as a PCF, but free5GC would send a registered PCF the work of the real one.
NF_TYPE = "AF"
_MAX_ANSWER = 4_000_000


class CoreService(NamedTuple):
    """A service of the core. The NRF discovers it, and issues tokens for it, by these names."""

    nf_type: str
    name: str


class CoreClient:
    """Sends requests on the service-based interface, a limited number at once to each peer."""

    def __init__(self, http: HttpClient, instance_id: str, nrf: str | None, concurrency: int) -> None:
        self.instance_id = instance_id
        self.nrf = nrf
        self._http = http
        self._slots: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(concurrency))
        self._tokens: dict[CoreService, TokenSource] = {}

    async def call(
        self, service: CoreService, method: str, url: str, content: bytes | None = None, media_type: str = ""
    ) -> httpx.Response:
        """Follows 307 and 308, and gets a token after a 401. Raises Unreachable if no answer comes."""
        headers = {"content-type": media_type} if media_type else {}

        async def send(url: str) -> httpx.Response:
            had_token = service in self._tokens
            response = await self._send(service, method, url, content, headers)
            if response.status_code == 401 and self.nrf and not had_token:
                tokens = TokenSource.for_nrf(self._http, self.nrf, self.instance_id, NF_TYPE, *service)
                self._tokens.setdefault(service, tokens)
                response = await self._send(service, method, url, content, headers)
            return response

        return await following_redirects(send, url)

    async def get(self, service: CoreService, url: str, declared: type[Value]) -> Value | None:
        """Returns None for a 404, and raises a Failure for any other refusal."""
        response = await self.call(service, "GET", url)
        # SD-Core's UDM answers 200 and null for a GPSI that it cannot translate.
        if response.status_code == 404 or (response.status_code, response.content.strip()) == (200, b"null"):
            return None
        if response.status_code != 200:
            raise Failure(f"the {service.nf_type} answered {describe(response)}")
        try:
            return msgspec.json.decode(response.content, type=declared)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Failure(f"the {service.nf_type}'s answer cannot be read: {error}") from None

    async def _send(
        self, service: CoreService, method: str, url: str, content: bytes | None, headers: Mapping[str, str]
    ) -> httpx.Response:
        async with self._slots[urlsplit(url).netloc]:
            tokens = self._tokens.get(service)
            try:
                return await self._http.request(
                    method, url, content=content, headers=headers, credentials=tokens, limit=_MAX_ANSWER
                )
            except Unreachable as error:
                self._tokens.pop(service, None)  # the core may come back with OAuth turned off
                raise Unreachable(f"the {service.nf_type}: {error}", sent=error.sent) from None
