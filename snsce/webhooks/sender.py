"""Posts one notification. The destination is checked again at every attempt and redirect."""

import asyncio
import weakref
from urllib.parse import urlsplit

import httpx

from shared.http.app import JSON
from shared.http.client import HttpClient, Unreachable
from shared.http.resolving import addresses_of
from snsce.redirects import following_redirects
from snsce.rules.admission import why_callback_forbidden
from snsce.rules.services import ValService

_AT_ONCE_PER_HOST = 8
_AT_ONCE_PER_SERVICE = 256
_MAX_ANSWER = 64 * 1024


class WebhookSender:
    """Bounds the requests in progress, so that a slow receiver delays only its own notifications."""

    def __init__(self, http: HttpClient) -> None:
        self._http = http
        self._slots: weakref.WeakValueDictionary[object, asyncio.Semaphore] = weakref.WeakValueDictionary()

    async def post(self, service: ValService, uri: str, body: bytes) -> httpx.Response:
        """Any answer, or Unreachable."""

        async def send(url: str) -> httpx.Response:
            addresses = [] if why_callback_forbidden(url, service) else await addresses_of(url)
            if reason := why_callback_forbidden(url, service, addresses):
                raise Unreachable(f"the notifUri {reason}", sent=False)
            # We connect to the addresses that were checked, so a second DNS answer cannot bypass the check.
            for address in addresses[:-1]:
                try:
                    return await self._request(url, body, address)
                except Unreachable as error:
                    if error.sent:
                        raise
            return await self._request(url, body, addresses[-1] if addresses else None)

        host = self._slots.setdefault((service.id, urlsplit(uri).netloc), asyncio.Semaphore(_AT_ONCE_PER_HOST))
        total = self._slots.setdefault(service.id, asyncio.Semaphore(_AT_ONCE_PER_SERVICE))
        async with host, total:
            return await following_redirects(send, uri)

    async def _request(self, url: str, body: bytes, address: str | None) -> httpx.Response:
        headers = {"content-type": JSON}
        return await self._http.request("POST", url, content=body, headers=headers, address=address, limit=_MAX_ANSWER)
