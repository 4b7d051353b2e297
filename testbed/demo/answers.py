"""Checks the servers' answers against the expected ones."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

import httpx
import msgspec

from shared.errors import Failure
from shared.http.client import describe

Value = TypeVar("Value")
TIMEOUT_SECONDS = 20.0


class WrongAnswer(Failure):
    """A server's answer is not what the demo expects."""


def expect(what: str, found: Value, wanted: object) -> Value:
    if found != wanted:
        raise WrongAnswer(f"{what} should be {_shown(wanted)}, but is {_shown(found)}")
    return found


async def expect_soon(what: str, poll: Callable[[], Awaitable[Value]], wanted: object) -> Value:
    """Polls for a result that follows from a notification."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while (found := await poll()) != wanted and time.monotonic() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    return expect(what, found, wanted)


def read(response: httpx.Response, declared: type[Value], status: int = 200) -> Value:
    request = f"{response.request.method} {response.request.url.path}"
    if response.status_code != status:
        raise WrongAnswer(f"{request} should be answered {status}, but got {describe(response)}")
    try:
        return msgspec.json.decode(response.content or b"null", type=declared)
    except msgspec.DecodeError as error:
        raise WrongAnswer(f"the answer to {request} cannot be read: {error}") from None


def _shown(value: object) -> str:
    return (", ".join(map(str, value)) if isinstance(value, list) else str(value or "")) or "none"
