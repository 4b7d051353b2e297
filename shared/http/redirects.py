"""A peer may send a call on to another instance (TS 29.122 clause 5.2.10, TS 29.500 clause 6.10.9)."""

from collections.abc import Awaitable, Callable

import httpx

from shared.wire.destinations import why_forbidden

_MAX_REDIRECTS = 3


async def following_redirects(send: Callable[[str], Awaitable[httpx.Response]], url: str) -> httpx.Response:
    """A redirect that is malformed, leaves TLS, names a forbidden host or is one too many is returned as the answer."""
    response = await send(url)
    for _ in range(_MAX_REDIRECTS):
        if response.status_code not in (307, 308) or not (location := response.headers.get("location")):
            break
        try:
            target = response.url.join(location)
        except (httpx.InvalidURL, ValueError):
            break
        if target.scheme not in (response.url.scheme, "https"):
            break
        if target.raw_host != response.url.raw_host and why_forbidden(str(target), None):
            break
        response = await send(str(target))
    return response
