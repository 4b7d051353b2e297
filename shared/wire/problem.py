"""A refusal, in the form of TS 29.500 clause 5.2.7 and RFC 9457."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

MEDIA_TYPE = "application/problem+json"
_MAX_TEXT = 2000
_MAX_PARAMS = 100


class Problem(Exception):
    """An error response. `invalid` pairs a JSON Pointer, `query: name`, `header: name` or `{name}` with a reason."""

    def __init__(
        self,
        status: int,
        cause: str,
        detail: str,
        *,
        invalid: Iterable[tuple[str, str]] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        self.status = status
        self.cause = cause
        self.detail = _shorten(detail)
        self.invalid = [(_shorten(param), _shorten(reason)) for param, reason in invalid][:_MAX_PARAMS]
        self.headers = dict(headers or {})
        super().__init__(self.detail)

    def body(self) -> dict[str, Any]:
        title = HTTPStatus(self.status).phrase
        body: dict[str, Any] = {
            "title": title,
            "status": self.status,
            "cause": self.cause,
            "detail": self.detail,
        }
        if self.invalid:
            body["invalidParams"] = [{"param": param, "reason": reason} for param, reason in self.invalid]
        return body


def bad_input(cause: str, param: str, reason: str) -> Problem:
    return Problem(400, cause, f"{param}: {reason}", invalid=[(param, reason)])


def too_large(detail: str) -> Problem:
    return Problem(413, "PAYLOAD_TOO_LARGE", detail)


def try_later(status: int, cause: str, detail: str, seconds: int = 1) -> Problem:
    return Problem(status, cause, detail, headers={"retry-after": str(seconds)})


def _shorten(text: str) -> str:
    """A detail may quote the request, which can be megabytes long and need not be valid Unicode."""
    text = text if len(text) <= _MAX_TEXT else text[:_MAX_TEXT] + "..."
    return text.encode(errors="backslashreplace").decode()
