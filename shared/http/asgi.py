"""ASGI types and responses, for the code that runs in front of Quart."""

import functools
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

import msgspec

from shared.wire.problem import MEDIA_TYPE, Problem

Scope = dict[str, Any]
Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Any, Any, Any], Awaitable[None]]
AsgiResponse = tuple[Message, Message]  # the start and the body; engines leave them as they are, so they can be kept
ResponseOrAwaitable = AsgiResponse | Awaitable[AsgiResponse]
Responder = Callable[[Scope], ResponseOrAwaitable | None]


def responder_of(app: App) -> Responder:
    """An app's method `respond`, if it has one. That answers from the scope alone, or gives None to be called as usual.

    It lets an engine answer a frequent request without making a task.
    """
    return getattr(app, "respond", lambda _: None)


def answer(status: int, media_type: str, body: bytes, headers: Iterable[tuple[str, str]] = ()) -> AsgiResponse:
    return _start(status, media_type, len(body), tuple(headers)), {"type": "http.response.body", "body": body}


@functools.lru_cache(1024)
def _start(status: int, media_type: str, length: int, headers: tuple[tuple[str, str], ...]) -> Message:
    """Shared between answers, so that a thousand kept ones still fit the processor's cache."""
    fields = [(b"content-type", media_type.encode()), (b"content-length", b"%d" % length)]
    fields += [(name.encode(), value.encode()) for name, value in headers]
    return {"type": "http.response.start", "status": status, "headers": fields}


def problem_answer(problem: Problem, server: str) -> AsgiResponse:
    """`Server` tells a consumer behind an SCP who refused (TS 29.500 clause 6.10.8.2)."""
    body = msgspec.json.encode(problem.body())
    return answer(problem.status, MEDIA_TYPE, body, [*problem.headers.items(), ("server", server)])


def header(scope: Scope, name: bytes) -> bytes | None:
    headers: Iterable[tuple[bytes, bytes]] = scope["headers"]
    for key, value in headers:
        if key == name:
            return value
    return None
