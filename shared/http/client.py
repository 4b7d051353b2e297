"""Outgoing HTTP on httpx, with a deadline, a bounded answer, and no request held up by another."""

import asyncio
import contextlib
import email.utils
import functools
import logging
import ssl
import time
from collections.abc import Mapping
from typing import Any, Protocol, Self

import httpx
import msgspec

from shared.errors import Failure
from shared.http.tls import TlsCredentials
from shared.settings import ClientTls

_MAX_ANSWER = 64_000_000
_MAX_IDLE_CONNECTIONS = 256

logger = logging.getLogger(__name__)


class Unreachable(Failure):
    """No answer came. If `sent`, the peer may have acted all the same."""

    def __init__(self, message: str, *, sent: bool) -> None:
        super().__init__(message)
        self.sent = sent


class AuthProvider(Protocol):
    """Supplies the Authorization header of outgoing requests."""

    async def authorization(self) -> str:
        """The value of the Authorization header."""

    def refused(self, authorization: str) -> None:
        """The peer answered 401 to this value."""


class _Connection:
    """Carries one request at a time.

    We keep our own pool because in httpx's a stalled HTTP/2 stream holds back the answers of others, one timeout fails
    them all, and every request scans every connection.
    """

    def __init__(self, origin: tuple[object, ...], transport: httpx.AsyncHTTPTransport) -> None:
        self.origin = origin
        self.transport = transport
        self._stream: Any = None

    @property
    def is_stale(self) -> bool:
        """Anything to read while idle is most likely a GOAWAY or a close, which httpx misses on HTTP/2."""
        try:
            return bool(self._stream.get_extra_info("is_readable"))
        except (OSError, ValueError):
            return True

    async def send(self, request: httpx.Request, limit: int) -> httpx.Response:
        answer = await self.transport.handle_async_request(request)
        self._stream = answer.extensions["network_stream"]
        body = bytearray()
        async with contextlib.aclosing(answer):
            async for chunk in answer.aiter_raw():
                body += chunk
                if len(body) > limit:
                    raise httpx.ReadError(f"its answer is larger than the limit of {limit:,} bytes")
        # We ask for no content coding, and will not inflate one that comes anyway.
        answer.headers.pop("content-encoding", None)
        return httpx.Response(answer.status_code, headers=answer.headers, content=bytes(body), request=request)


class HttpClient:
    """Sends requests over a pool of connections."""

    def __init__(
        self, user_agent: str, *, http2: bool = False, tls: ClientTls | None = None, timeout: float = 5
    ) -> None:
        """With `http2` it speaks nothing else, by prior knowledge; without, HTTP/2 only if TLS agrees on it."""
        self._user_agent = user_agent
        self._http2 = http2
        self._tls = TlsCredentials(tls, lambda _: self._close_idle()) if tls else None
        self._timeout = timeout
        self._idle: dict[_Connection, None] = {}  # oldest first
        self._closed = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        self._closed = True
        if self._tls:
            self._tls.close()
        await self._close_idle()

    async def _close_idle(self) -> None:
        while self._idle:
            await self._idle.popitem()[0].transport.aclose()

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
        """Any answer, redirects included, or Unreachable. `address` is connected to in place of the URL's host."""
        fields = {"user-agent": self._user_agent}
        if json is not None:
            content, fields["content-type"] = msgspec.json.encode(json), "application/json"
        try:
            request = httpx.Request(method, url, content=content, data=form, headers=fields | dict(headers or {}))
        except (httpx.InvalidURL, UnicodeError) as error:
            raise Unreachable(f"the URL is not valid: {error}", sent=False) from None
        if address:
            request.extensions["sni_hostname"] = request.url.host
            request.url = request.url.copy_with(host=address)
        send = functools.partial(self._send, request, self._timeout if timeout is None else timeout, limit)
        if credentials is None:
            return await send()
        request.headers["authorization"] = await credentials.authorization()
        if (response := await send()).status_code == 401:
            credentials.refused(request.headers["authorization"])
            request.headers["authorization"] = await credentials.authorization()
            response = await send()
        return response

    async def _send(self, request: httpx.Request, seconds: float, limit: int) -> httpx.Response:
        # Only the origin is ever shown: the path of a callback is a secret.
        peer = f"{request.url.scheme}://{request.headers.get('host')}"
        connection = await self._connection((request.url.scheme, request.url.host, request.url.port, peer))
        try:
            async with asyncio.timeout(seconds):
                response = await connection.send(request, limit)
        except BaseException as error:
            await connection.transport.aclose()
            if not isinstance(error, Exception):
                raise
            # Not only httpx's errors: h2's and ssl's come through it unwrapped.
            reason = f"no answer within {seconds:g} s" if isinstance(error, TimeoutError) else _reason(error)
            sent = not isinstance(error, httpx.ConnectError | httpx.UnsupportedProtocol)
            raise Unreachable(f"{peer} cannot be reached: {reason}", sent=sent) from error
        logger.debug("%s %s answered %d", request.method, peer, response.status_code)
        self._idle[connection] = None
        if self._closed or len(self._idle) > _MAX_IDLE_CONNECTIONS:
            del self._idle[oldest := next(iter(self._idle))]
            await oldest.transport.aclose()
        return response

    async def _connection(self, origin: tuple[object, ...]) -> _Connection:
        while connection := next((idle for idle in reversed(self._idle) if idle.origin == origin), None):
            del self._idle[connection]
            if not connection.is_stale:
                return connection
            await connection.transport.aclose()
        if origin[0] == "https" and self._tls is None:
            self._tls = TlsCredentials(ClientTls())
        transport = httpx.AsyncHTTPTransport(
            verify=self._tls.context if self._tls else _unused_context(),
            http1=not self._http2,
            http2=True,
            limits=httpx.Limits(max_connections=1, keepalive_expiry=60),
        )
        return _Connection(origin, transport)


@functools.cache
def _unused_context() -> ssl.SSLContext:
    """Spares cleartext connections the loading of the system's CAs."""
    return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _reason(error: BaseException) -> str:
    """The innermost cause that says anything: httpx's own messages are often empty or vague."""
    reason: str = type(error).__name__
    cause: BaseException | None = error
    for _ in range(8):
        if isinstance(cause, BaseExceptionGroup):
            cause = cause.exceptions[0]
        if cause is None:
            break
        if isinstance(cause, ConnectionRefusedError):
            return "the connection was refused"
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message})"
        reason = str(cause) or reason
        cause = cause.__cause__ or cause.__context__
    return reason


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
