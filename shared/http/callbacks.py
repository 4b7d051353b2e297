"""Posts to a URI that a subscriber chose. The destination is checked again at every attempt and redirect."""

from collections.abc import Callable, Sequence

import httpx

from shared.http.client import HttpClient, Unreachable
from shared.http.redirects import following_redirects
from shared.http.resolving import addresses_of

# TS 29.500 clause 5.2.3.2.3 marks a notification so, and admin listeners refuse whatever has the mark.
_HEADERS = {"3gpp-sbi-callback": "Notification"}
_MAX_ANSWER = 64 * 1024


async def post_to_callback(
    http: HttpClient, uri: str, body: object, why_forbidden: Callable[[str, Sequence[str]], str | None]
) -> httpx.Response:
    """Posts `body` as JSON. Returns any answer, or raises Unreachable.

    `why_forbidden` is given a URL and, once they are known, the addresses of its host.
    """

    async def post(url: str, address: str | None) -> httpx.Response:
        return await http.request("POST", url, json=body, headers=_HEADERS, address=address, limit=_MAX_ANSWER)

    async def send(url: str) -> httpx.Response:
        addresses = [] if why_forbidden(url, ()) else await addresses_of(url)
        if reason := why_forbidden(url, addresses):
            raise Unreachable(f"the callback {reason}", sent=False)
        # We connect to the addresses that were checked, so a second DNS answer cannot bypass the check.
        for address in addresses[:-1]:
            try:
                return await post(url, address)
            except Unreachable as error:
                if error.sent:
                    raise
        return await post(url, addresses[-1] if addresses else None)

    return await following_redirects(send, uri)
