"""The middleware in front of Quart: health probes, load shedding and the limits on size and time.

Quart gets a body that has fully arrived and hears of a disconnect only after it has answered, so a handler is never
cancelled halfway through a change.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable
from urllib.parse import quote, unquote_to_bytes

from quart import Quart

from shared.http.asgi import Message, Receive, Scope, Send, answer, header, problem_answer
from shared.http.shedding import LoadShedder
from shared.logs import refusals
from shared.settings import Capacity
from shared.wire.decoding import MAX_BODY
from shared.wire.problem import Problem, too_large, try_later

MAX_QUERY = 16 * 1024
_MAX_BUFFERED = 4 * MAX_BODY  # of all bodies together
_ALWAYS_BUFFERED = 16 * 1024  # so that large uploads do not shut out small requests
_READ_TIMEOUT = 2
_LAST_ANSWER_SECONDS = 0.25  # httpx loses an answer that it reads together with the GOAWAY after it
_HEALTHY = answer(200, "application/json", b'{"status":"ok"}')


class _Disconnected(Exception):
    pass


class AdmissionMiddleware:
    """Answers health probes, and admits or refuses every other request."""

    def __init__(
        self,
        app: Quart,
        capacity: Capacity | None = None,
        on_refusal: Callable[[Problem], None] | None = None,
    ) -> None:
        """`on_refusal` is called for each request that is refused before it reaches the app."""
        self._ready = True
        self.shedder = LoadShedder(capacity or Capacity())
        self.server = app.name
        self._app = app
        self._on_refusal = on_refusal
        self._buffered = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return
        body = _Body(receive)
        if scope["method"] == "HEAD":
            send = _without_content(send)
        try:
            if scope["path"] in ("/healthz", "/readyz") and scope["method"] in ("GET", "HEAD"):
                await self._probe(scope["path"], send)
            else:
                await self._forward(scope, body, send)
        except Problem as problem:
            await self._refuse(problem, body, send)
        except _Disconnected:
            pass

    async def drain(self, seconds: float) -> None:
        """Fails the readiness probe from now on, and waits until no request is in progress."""
        self._ready = False
        deadline, was_busy = time.monotonic() + seconds, self.shedder.in_progress
        while self.shedder.in_progress and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        if was_busy:
            await asyncio.sleep(_LAST_ANSWER_SECONDS)

    async def _probe(self, path: str, send: Send) -> None:
        if path == "/readyz" and not self._ready:
            raise try_later(503, "NF_SERVICE_FAILOVER", "the server is stopping")
        for message in _HEALTHY:
            await send(message)

    async def _forward(self, scope: Scope, body: "_Body", send: Send) -> None:
        check_query_length(scope["query_string"])
        self.shedder.admit(scope)
        self.shedder.in_progress += 1
        try:
            await self._read(scope, body)
            scope = scope | {"path": _escaped_path(scope), "query_string": _ascii(scope["query_string"])}
            exchange = _BufferedExchange(body, send)
            await self._app(scope, exchange.receive, exchange.send)  # type: ignore[arg-type]
        finally:
            self.shedder.in_progress -= 1
            self._buffered -= body.size

    async def _read(self, scope: Scope, body: "_Body") -> None:
        declared = header(scope, b"content-length") or b""
        if declared.isdigit() and (len(declared) > 18 or int(declared) > MAX_BODY):
            raise body_too_large()
        seconds = self.shedder.capacity.body_timeout
        try:
            async with asyncio.timeout(seconds):
                while not body.complete:
                    size = await body.read_more()
                    self._buffered += size
                    if body.size > MAX_BODY:
                        raise body_too_large()
                    if body.size > _ALWAYS_BUFFERED and self._buffered > _MAX_BUFFERED:
                        detail = f"bodies in progress have reached the limit of {_MAX_BUFFERED:,} bytes"
                        raise try_later(503, "NF_CONGESTION", detail)
        except TimeoutError:
            detail = f"the body did not arrive within the limit of {seconds:g} seconds"
            raise Problem(408, "TIMED_OUT_REQUEST", detail) from None

    async def _refuse(self, problem: Problem, body: "_Body", send: Send) -> None:
        refusals.log(problem.detail, status=problem.status, cause=problem.cause)
        if self._on_refusal:
            self._on_refusal(problem)
        start, content = problem_answer(problem, self.server)
        await send(start)
        await send(content | {"more_body": True})
        # Many clients read nothing until they have sent everything; a reset would hide the answer from them.
        await body.discard(self.shedder.capacity.body_timeout)
        await send({"type": "http.response.body", "body": b""})


class _Body:
    def __init__(self, receive: Receive) -> None:
        self.size = 0
        self.complete = False
        self._receive = receive
        self._content: bytearray | None = bytearray()

    async def read_more(self) -> int:
        message = await self._receive()
        if message["type"] != "http.request":
            raise _Disconnected
        chunk = message.get("body", b"")
        if self._content is not None:
            self._content += chunk
        self.size += len(chunk)
        self.complete = not message.get("more_body")
        return len(chunk)

    async def discard(self, seconds: float) -> None:
        """Reads on for this long at most, and only while the client keeps sending."""
        self._content = None
        with contextlib.suppress(TimeoutError, _Disconnected):
            async with asyncio.timeout(seconds):
                while not self.complete:
                    await asyncio.wait_for(self.read_more(), _READ_TIMEOUT)

    def take(self) -> bytearray | None:
        """The content the first time, and None after that."""
        content, self._content = self._content, None
        return content


class _BufferedExchange:
    """Gives Quart the whole body, then a disconnect after the answer. Without one, Quart 0.23 never returns."""

    def __init__(self, body: _Body, send: Send) -> None:
        self._body = body
        self._send = send
        self._ended = asyncio.Event()

    async def receive(self) -> Message:
        if (content := self._body.take()) is None:
            await self._ended.wait()
            return {"type": "http.disconnect"}
        return {"type": "http.request", "body": content}

    async def send(self, message: Message) -> None:
        try:
            await self._send(message)
        except asyncio.CancelledError:  # Quart has given up on a client that does not read
            self._ended.set()
            raise
        if message["type"] == "http.response.body" and not message.get("more_body"):
            self._ended.set()


def check_query_length(query: bytes) -> None:
    if len(query) > MAX_QUERY:
        raise Problem(414, "URI_TOO_LONG", f"the query is longer than the limit of {MAX_QUERY:,} bytes (16 KiB)")


def body_too_large() -> Problem:
    return too_large(f"the body is larger than the limit of {MAX_BODY:,} bytes")


def _without_content(send: Send) -> Send:
    """Granian would send it over HTTP/2."""
    return lambda message: send(message | {"body": b""} if "body" in message else message)


def _escaped_path(scope: Scope) -> str:
    """The path with one spelling for each segment, in which %2F is still not a slash."""
    return "/".join(quote(unquote_to_bytes(segment), safe="") for segment in scope["raw_path"].split(b"/"))


def _ascii(query: bytes) -> bytes:
    return query if query.isascii() else quote(query, safe="%&=+").encode()
