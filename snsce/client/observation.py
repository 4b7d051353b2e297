"""A client's side of Observe (RFC 7641), with OSCORE (RFC 8613 clause 4.1.3.5) or DTLS."""

import asyncio
import contextlib
import secrets

from aiocoap import Code, Message

from snsce.client.connection import CoapConnection, ConnectionLost
from snsce.coap.oscore import SecurityContext

_REGISTER, _DEREGISTER = 0, 1
_SEQUENCE_NUMBERS = 1 << 24
_MAX_UNREAD = 16


class CoapObservation:
    """Observes one resource. It keeps its token, so that a new registration replaces the old one at the server."""

    def __init__(self, path: tuple[str, ...]) -> None:
        self._token = secrets.token_bytes(8)
        # With a tag, notifications do not disturb a plain GET that is fetching blocks (RFC 9175 clause 3.3).
        self._request = Message(code=Code.GET, uri_path=path, request_tag=[b"o"])
        self._unread: asyncio.Queue[Message | None] = asyncio.Queue(_MAX_UNREAD)
        self._connection: CoapConnection | None = None
        self._context: SecurityContext | None = None
        self._request_id: object = None
        self._latest: int | None = None  # the newest notification's number, while registered

    async def register(self, connection: CoapConnection, context: SecurityContext | None) -> Message:
        """The first answer. It has no Observe option if the server declines. Raises ConnectionLost."""
        self._stop_listening()
        self._connection, self._context = connection, context
        connection.listen(self._token, self._on_answer)
        answer = await self._ask(connection, None)
        if answer.code is Code.UNAUTHORIZED and answer.opt.echo:
            answer = await self._ask(connection, answer.opt.echo)
        self._latest = answer.opt.observe
        return answer

    async def notification(self, seconds: float) -> Message | None:
        """The next one, or None if the connection is lost or the server is silent for so long."""
        with contextlib.suppress(TimeoutError, ConnectionLost):
            async with asyncio.timeout(seconds):
                while not self._is_new(answer := await self._receive()):
                    pass
                self._latest = answer.opt.observe
                return answer
        return None

    def close(self) -> None:
        """Deregisters. If that is lost, the next notification is reset (clause 3.6)."""
        if self._connection and self._latest is not None:
            self._connection.send_once(self._token, self._protected(self._connection, _DEREGISTER, None))
        self._stop_listening()

    async def _ask(self, connection: CoapConnection, echo: bytes | None) -> Message:
        await connection.send_confirmable(self._token, self._protected(connection, _REGISTER, echo))
        return await self._receive()

    def _protected(self, connection: CoapConnection, observe: int, echo: bytes | None) -> Message:
        request = connection.addressed(self._request.copy(observe=observe, echo=echo))
        if self._context:
            request, self._request_id = self._context.protect(request)
        return request

    async def _receive(self) -> Message:
        while answer := await self._unread.get():
            if opened := self._context.open_answer(answer, self._request_id) if self._context else answer:
                return opened
        raise ConnectionLost("the connection was closed")

    def _is_new(self, answer: Message) -> bool:
        if answer.opt.observe is None or self._latest is None:
            return True
        ahead: int = answer.opt.observe - self._latest
        # Under OSCORE the number is the Partial IV, which never wraps (RFC 8613 clause 7.4.1).
        return ahead > 0 if self._context else 0 < ahead % _SEQUENCE_NUMBERS < _SEQUENCE_NUMBERS // 2

    def _on_answer(self, answer: Message | None) -> None:
        if self._unread.full():
            self._unread.get_nowait()
        self._unread.put_nowait(answer)

    def _stop_listening(self) -> None:
        if self._connection:
            self._connection.listen(self._token, None)
        self._connection, self._latest, self._unread = None, None, asyncio.Queue(_MAX_UNREAD)
