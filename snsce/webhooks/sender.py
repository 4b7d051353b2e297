"""Posts notifications, a limited number at once."""

import asyncio
import functools
import weakref
from urllib.parse import urlsplit

import httpx

from shared.http.callbacks import post_to_callback
from shared.http.client import HttpClient
from snsce.rules.admission import why_callback_forbidden
from snsce.rules.services import ValService

_AT_ONCE_PER_HOST = 8
_AT_ONCE_PER_SERVICE = 256


class WebhookSender:
    """Bounds the requests in progress, so that a slow receiver delays only its own notifications."""

    def __init__(self, http: HttpClient) -> None:
        self._http = http
        self._slots: weakref.WeakValueDictionary[object, asyncio.Semaphore] = weakref.WeakValueDictionary()

    async def post(self, service: ValService, uri: str, body: object) -> httpx.Response:
        """Returns any answer, or raises Unreachable."""
        host = self._slots.setdefault((service.id, urlsplit(uri).netloc), asyncio.Semaphore(_AT_ONCE_PER_HOST))
        total = self._slots.setdefault(service.id, asyncio.Semaphore(_AT_ONCE_PER_SERVICE))
        async with host, total:
            return await post_to_callback(self._http, uri, body, functools.partial(why_callback_forbidden, service))
