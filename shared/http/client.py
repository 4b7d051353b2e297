"""Outgoing HTTP, with a deadline, a bounded answer, and no request held up by another.

URLs and answers are httpx's. The connections are our own, because httpx cannot tell which requests a GOAWAY has left
unprocessed, lets one stalled stream hold back the others, and spends about a millisecond on each request.
"""

import asyncio
import email.utils
import functools
import logging
import re
import time
from collections.abc import Mapping
from typing import Any, Protocol, Self
from urllib.parse import urlencode

import httpx
import msgspec

from shared.errors import Failure
from shared.http.outgoing.exchange import (
    ConnectionBroken,
    Exchange,
    ExchangeFailed,
    Fields,
    NotProcessed,
    Origin,
    OutgoingRequest,
    reason_of,
)
from shared.http.outgoing.pool import ConnectionPool
from shared.settings import ClientTls

_MAX_ANSWER = 64_000_000
_MAX_REFUSALS = 8  # of one request, by a peer that serves nothing else on the connection either
_READ_ALREADY = httpx.ByteStream(b"")
_DEFAULT_PORTS = {"http": 80, "https": 443}
# A URL whose path needs no escaping and has no dot segments. httpx parses all others.
_PLAIN_URL = re.compile(r"(https?://[^/?#]+)((?:/(?!\.)[\w.~%:,=+-]*)+(?:\?[\w.~%:,=+&-]+)?)", re.ASCII)
_FIELD_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_FIELD_VALUE = re.compile(r"[\t -~]*")

logger = logging.getLogger(__name__)


class Unreachable(Failure):
    """No answer came. If `sent`, the peer may have acted all the same; if also `timed_out`, it may yet."""

    def __init__(self, message: str, *, sent: bool, timed_out: bool = False) -> None:
        super().__init__(message)
        self.sent = sent
        self.timed_out = timed_out


class AuthProvider(Protocol):
    """Supplies the Authorization header of outgoing requests."""

    async def authorization(self) -> str:
        """The value of the Authorization header."""

    def refused(self, authorization: str) -> None:
        """The peer answered 401 to this value."""


class _Response(httpx.Response):
    """Skips httpx's decoding of the body, and builds its `request` only when asked. Both are slow."""

    def __init__(self, exchange: Exchange) -> None:
        # We ask for no content coding, and will not inflate one that comes anyway.
        fields = [field for field in exchange.fields if field[0] != b"content-encoding"]
        super().__init__(exchange.status, headers=fields, stream=_READ_ALREADY)
        self._content, self.is_closed = bytes(exchange.body), True
        self._sent = exchange.request

    @property  # type: ignore[misc]
    def request(self) -> httpx.Request:
        origin, method, target, *_ = self._sent
        return httpx.Request(method.decode(), f"{origin.scheme}://{origin.authority}{target.decode()}")


class HttpClient:
    """Sends requests over a pool of connections, many at once on each where the peer speaks HTTP/2."""

    def __init__(
        self, user_agent: str, *, http2: bool = False, tls: ClientTls | None = None, timeout: float = 5
    ) -> None:
        """With `http2` it speaks nothing else, by prior knowledge; without, HTTP/2 only if TLS agrees on it."""
        self._user_agent = user_agent
        self._timeout = timeout
        self._pool = ConnectionPool(tls, http2=http2)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._pool.close()

    async def request(
        self,
        method: str,
        url: str | httpx.URL,
        *,
        json: object = None,
        content: bytes | None = None,
        form: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        credentials: AuthProvider | None = None,
        timeout: float | None = None,
        address: str | None = None,
        limit: int = _MAX_ANSWER,
    ) -> httpx.Response:
        """Any answer, redirects included, or Unreachable. `address` is connected to in place of the URL's host.

        Within the timeout, a request is sent again if the peer has provably not processed it. So is a GET, once, if
        its connection breaks.
        """
        origin, target = _split(str(url))
        if address:
            origin = origin._replace(address=address)
        fields = {"user-agent": self._user_agent}
        if json is not None:
            content, fields["content-type"] = msgspec.json.encode(json), "application/json"
        elif form and content is None:
            content, fields["content-type"] = urlencode(form).encode(), "application/x-www-form-urlencoded"
        if content or method in ("POST", "PUT", "PATCH"):
            fields["content-length"] = str(len(content or b""))
        for name, value in (headers or {}).items():
            fields[name.lower()] = value
        if authority := fields.pop("host", None):
            origin = origin._replace(authority=authority)

        async def send() -> httpx.Response:
            request = OutgoingRequest(origin, method.encode(), target, _encoded(fields), content or b"", limit)
            return _Response(await self._send(request, self._timeout if timeout is None else timeout))

        if credentials is None:
            return await send()
        fields["authorization"] = await credentials.authorization()
        if (response := await send()).status_code == 401:
            credentials.refused(fields["authorization"])
            fields["authorization"] = await credentials.authorization()
            response = await send()
        return response

    async def _send(self, request: OutgoingRequest, seconds: float) -> Exchange:
        # Only the origin is ever shown: the path of a callback is a secret.
        peer = f"{request.origin.scheme}://{request.origin.authority}"
        refusals, in_doubt, repeated = 0, False, False
        try:
            async with asyncio.timeout(seconds) as deadline:
                while True:
                    connection = await self._pool.connection(request.origin)
                    try:
                        in_doubt = True
                        exchange = await connection.send(request)
                        break
                    except NotProcessed as refusal:
                        in_doubt = False
                        refusals += not refusal.served_others
                        if refusals > _MAX_REFUSALS:
                            raise
                        await asyncio.sleep(0.005 * 2**refusals if refusals > 1 else 0)
                    except ConnectionBroken:
                        if repeated or request.method != b"GET":
                            raise
                        repeated = True
        except (OSError, UnicodeError, ExchangeFailed) as error:
            reason = f"no answer within {seconds:g} s" if deadline.expired() else reason_of(error)
            message = f"{peer} cannot be reached: {reason}"
            raise Unreachable(message, sent=in_doubt, timed_out=deadline.expired()) from error
        logger.debug("%s %s answered %d", request.method.decode(), peer, exchange.status)
        return exchange


def _split(url: str) -> tuple[Origin, bytes]:
    try:
        if plain := _PLAIN_URL.fullmatch(url):
            return _origin_of(plain[1]), plain[2].encode()
        return _origin_of(url), httpx.URL(url).raw_path
    except (httpx.InvalidURL, ValueError) as error:
        raise Unreachable(f"the URL is not valid: {error}", sent=False) from None


@functools.lru_cache(1024)
def _origin_of(text: str) -> Origin:
    url = httpx.URL(text)
    host = url.raw_host.decode()
    if url.scheme not in _DEFAULT_PORTS or not host or not 0 <= (url.port or 0) < 65536:
        raise ValueError("it must start with http:// or https://, a host, and at most a valid port")
    port = _DEFAULT_PORTS[url.scheme] if url.port is None else url.port
    return Origin(url.scheme, url.netloc.decode(), host, host, port)


def _encoded(fields: Mapping[str, str]) -> Fields:
    for name, value in fields.items():
        if not (_FIELD_NAME.fullmatch(name) and _FIELD_VALUE.fullmatch(value)):
            raise Unreachable(f"the header {name!r} holds a character that HTTP does not allow", sent=False)
    return [(name.encode(), value.strip().encode()) for name, value in fields.items()]


def retry_after(response: httpx.Response) -> float | None:
    """The seconds that the answer asks us to wait (RFC 9110 clause 10.2.3), at most an hour."""
    text = response.headers.get("retry-after", "").strip()
    try:
        seconds = int(text) if text.isdigit() else email.utils.parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return None
    return min(max(seconds, 0), 3600)


def describe(response: httpx.Response) -> str:
    """A refusal in a few words: the status, and what its problem details say."""
    try:
        body = msgspec.json.decode(response.content[:65536], type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        body = {}
    words = [body.get("cause") or body.get("error"), body.get("detail") or body.get("title")]
    return ": ".join([str(response.status_code), *(str(word)[:500] for word in words if word)])
