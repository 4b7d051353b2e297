"""Posts notifications to an AF's callback (TS 29.522 clause 5.11.1A)."""

import asyncio
import socket
from collections.abc import Sequence
from urllib.parse import urlsplit

import httpx

from shared.http.client import HttpClient, Unreachable
from shared.wire.destinations import parse_address, why_forbidden
from ursp.peers.core import redirected
from ursp.wire.service_parameter import DeliveryNotification

_MAX_REDIRECTS = 3
_MAX_ANSWER = 64 * 1024


async def notify_af(http: HttpClient, url: str, notifications: Sequence[DeliveryNotification]) -> httpx.Response:
    """Follows 307 and 308. Raises Unreachable if no answer comes."""
    for _ in range(1 + _MAX_REDIRECTS):
        response = await _post(http, url, notifications)
        if response.status_code not in (307, 308) or "location" not in response.headers:
            break
        url = redirected(url, response)
    return response


async def _post(http: HttpClient, url: str, body: object) -> httpx.Response:
    """Connects to an address that was checked, so that a second DNS answer cannot bypass the check."""
    *others, last = await _addresses(url)
    for address in others:
        try:
            return await http.request("POST", url, json=body, address=address, limit=_MAX_ANSWER)
        except Unreachable as error:
            if error.sent:
                raise
    return await http.request("POST", url, json=body, address=last, limit=_MAX_ANSWER)


async def _addresses(url: str) -> list[str]:
    if parse_address(host := urlsplit(url).hostname or ""):
        return [host]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Unreachable(f"the name {host} does not resolve", sent=False) from None
    addresses = list(dict.fromkeys(str(where[0]) for *_, where in found))
    if fault := why_forbidden(url, None, addresses):
        raise Unreachable(f"the callback {fault}", sent=False)
    return addresses
