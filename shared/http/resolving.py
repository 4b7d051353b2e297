"""Resolves a callback's host, so that its addresses can be checked before they are used."""

import asyncio
import socket
from urllib.parse import urlsplit

from shared.http.client import Unreachable
from shared.wire.destinations import parse_address

_RESOLVE_SECONDS = 5


async def addresses_of(url: str) -> list[str]:
    """Empty if the host is an address already. Raises Unreachable."""
    host = urlsplit(url).hostname or ""
    if parse_address(host):
        return []
    try:
        async with asyncio.timeout(_RESOLVE_SECONDS):
            found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Unreachable(f"the name {host} does not resolve", sent=False) from None
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))
