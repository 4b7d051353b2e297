"""How a call can fail."""

from collections.abc import Mapping
from typing import Any

from shared.errors import Failure


class ClientError(Failure):
    """The base of the errors below."""

    def __init__(self, message: str) -> None:
        # It may quote a peer, whose text must not drive a terminal or forge a log line.
        super().__init__("".join(character if character.isprintable() else "?" for character in message))


class NoAnswer(ClientError):
    """The server did not answer in time, or not with anything that can be trusted. It may have acted."""


class NoToken(ClientError):
    """The issuer gave no access token that can be used. The server has not acted."""


class Refused(ClientError):
    """The server said no. Over CoAP, `status` is the code without its dot: 403 for 4.03."""

    def __init__(self, status: int, problem: Mapping[str, Any], retry_after: float | None = None) -> None:
        self.status = status
        self.cause = str(problem.get("cause") or "")
        self.detail = str(problem.get("detail") or problem.get("title") or "")
        self.retry_after = retry_after
        super().__init__(": ".join(filter(None, (f"the server answered {status}", self.cause, self.detail))))
