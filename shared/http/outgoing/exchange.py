"""One request and its answer, and what the connections of both HTTP versions have in common."""

import asyncio
import select
import ssl
import time
from collections.abc import Callable
from typing import NamedTuple

Fields = list[tuple[bytes, bytes]]


class Origin(NamedTuple):
    """Where a request goes. Requests with the same origin can share a connection."""

    scheme: str
    authority: str
    host: str  # what a certificate must name
    address: str  # what we connect to
    port: int


class OutgoingRequest(NamedTuple):
    """A request that is ready to be written, with its field names in lower case."""

    origin: Origin
    method: bytes
    target: bytes
    fields: Fields
    body: bytes
    limit: int  # on the bytes of the answer


class ExchangeFailed(Exception):
    """No usable answer came, and the peer may have acted."""


class ConnectionBroken(ExchangeFailed):
    """The connection or the stream ended before the answer, and the peer may have acted."""


class NotProcessed(ExchangeFailed):
    """The peer has said that it did not process the request (RFC 9113 clause 8.7)."""

    def __init__(self, reason: str, *, served_others: bool = False) -> None:
        super().__init__(reason)
        self.served_others = served_others


class Exchange:
    """A request on a connection, and as much of its answer as has come."""

    __slots__ = ("body", "fields", "outcome", "request", "status")

    def __init__(self, request: OutgoingRequest) -> None:
        self.request = request
        self.status = 0
        self.fields: Fields = []
        self.body = bytearray()
        self.outcome: asyncio.Future[ExchangeFailed | None] = asyncio.get_running_loop().create_future()

    def add(self, data: bytes) -> ExchangeFailed | None:
        """Adds to the body, and returns the error if that has grown too large."""
        self.body += data
        if len(self.body) > self.request.limit:
            return ExchangeFailed(f"its answer is larger than the limit of {self.request.limit:,} bytes")
        return None

    def end(self, error: ExchangeFailed | None = None) -> None:
        if not self.outcome.done():
            self.outcome.set_result(error)


class ClientConnection(asyncio.Protocol):
    """A connection to one origin. It calls `on_change` when it becomes idle, and when it takes no more requests."""

    def __init__(self, origin: Origin, transport: asyncio.Transport, on_change: "OnChange") -> None:
        self.origin = origin
        self.is_retired = False
        self.idle_since = time.monotonic()
        self._transport = transport
        self._on_change = on_change
        self._poll = select.poll()
        self._poll.register(transport.get_extra_info("socket").fileno(), select.POLLIN)

    @property
    def is_idle(self) -> bool:
        raise NotImplementedError

    @property
    def has_room(self) -> bool:
        raise NotImplementedError

    async def send(self, request: OutgoingRequest) -> Exchange:
        """Returns the finished exchange, or raises ExchangeFailed."""
        raise NotImplementedError

    @property
    def has_unread_input(self) -> bool:
        """While idle, that is most likely a GOAWAY or a close which the event loop has yet to see."""
        return self._transport.is_closing() or bool(self._poll.poll(0))

    def retire(self) -> None:
        """Takes no more requests, and closes once those in progress have ended."""
        self.is_retired = True
        if self.is_idle:
            self._close()
        self._on_change(self)

    def _note_idle(self) -> None:
        self.idle_since = time.monotonic()
        if self.is_retired:
            self._close()
        self._on_change(self)

    def _close(self) -> None:
        self._transport.abort()


OnChange = Callable[[ClientConnection], None]


def reason_of(error: BaseException | None) -> str:
    if error is None:
        return "it closed the connection without an answer"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    if isinstance(error, ConnectionResetError):
        return "it closed the connection"
    return str(error) or type(error).__name__
