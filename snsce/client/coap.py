"""The client's transport over CoAP."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator, Awaitable, Callable
from typing import Any

import cbor2
from aiocoap import Code, Message

from shared.wire.problem import Problem
from snsce.client.ace import AccessInformation, dtls_psk, get_access, oscore_context, refused
from snsce.client.connection import CoapConnection, ConnectionLost, HandshakeFailed, address_of, path_of
from snsce.client.credentials import Credentials
from snsce.client.errors import NoAnswer, NoToken, Refused
from snsce.client.observation import CoapObservation
from snsce.coap.ace.labels import AceProfile
from snsce.coap.oscore import SecurityContext
from snsce.coap.wire.cbor import parse_cbor
from snsce.coap.wire.formats import CBOR

_POLL_SECONDS = 1
_DEFAULT_MAX_AGE = 60

# Sends a request over a channel, and gives its answer.
_Ask = Callable[[CoapConnection, SecurityContext | None], Awaitable[Message]]


class CoapTransport:
    """Carries a client's calls over coap:// with OSCORE, or coaps:// with DTLS."""

    def __init__(self, url: str, credentials: Credentials, authz_info: str | None, timeout: float) -> None:
        self._url = url
        self._profile = AceProfile.COAP_DTLS if url.startswith("coaps:") else AceProfile.COAP_OSCORE
        self._credentials = credentials
        self._authz_info = authz_info
        self._timeout = timeout
        self._one_at_a_time = asyncio.Lock()  # RFC 7252 clause 4.7
        self._connection: CoapConnection | None = None
        self._context: SecurityContext | None = None
        self._access: AccessInformation | None = None

    async def call(self, method: str, path: tuple[str, ...], body: object) -> Any:
        request = Message(code=Code[method], uri_path=(*path_of(self._url), *path))
        if body is not None:
            request.opt.content_format, request.payload = CBOR, cbor2.dumps(body)
        return _content(await self._ask(lambda connection, context: connection.request(request.copy(), context)))

    async def watch(self, path: tuple[str, ...]) -> AsyncGenerator[Any, None]:
        """Observes, and registers again after a silence or a loss. A server that declines is asked once a second."""
        with contextlib.closing(CoapObservation((*path_of(self._url), *path))) as observation:
            while True:
                asked_at = time.monotonic()
                answer = await self._ask(observation.register)
                while True:
                    is_partial = answer.opt.block2 and answer.opt.block2.more
                    yield await self.call("GET", path, None) if is_partial else _content(answer)
                    if answer.opt.observe is None:
                        break
                    answer = await observation.notification(self._patience(answer))
                    if not answer or not _is_authenticated(answer):
                        break
                await asyncio.sleep(asked_at + _POLL_SECONDS - time.monotonic())

    def _patience(self, notification: Message) -> float:
        """How long to wait for the next notification. A server that has crashed sends none."""
        max_age: int = _DEFAULT_MAX_AGE if notification.opt.max_age is None else notification.opt.max_age
        return min(max_age, self._timeout)

    async def _ask(self, ask: _Ask) -> Message:
        async with self._one_at_a_time:
            try:
                return await self._exchange(ask, asyncio.get_running_loop().time() + self._timeout)
            except BaseException as failure:
                await self._disconnect()
                if isinstance(failure, HandshakeFailed):
                    raise NoAnswer(f"{address_of(self._url)} did not accept the access token: {failure}") from None
                if isinstance(failure, ConnectionLost | TimeoutError):
                    reason = str(failure) or f"no answer within {self._timeout:g} s"
                    raise NoAnswer(f"{address_of(self._url)} cannot be reached: {reason}") from None
                raise

    async def aclose(self) -> None:
        async with self._one_at_a_time:  # or a call under way would take this for a loss, and enrol again
            await self._disconnect()

    async def _disconnect(self) -> None:
        connection, self._connection, self._context = self._connection, None, None
        if connection:
            await connection.aclose()

    async def _exchange(self, ask: _Ask, deadline: float) -> Message:
        """Tries the channel that it has, then a new one with the same token, then a new token.

        Every call is safe to repeat. A server's restart thus needs no issuer, which spares it a burst of requests.
        """
        if self._access and time.monotonic() < self._access.renew_at:
            async with asyncio.timeout_at(deadline):
                with contextlib.suppress(ConnectionLost):
                    if self._connection and _is_authenticated(answer := await ask(self._connection, self._context)):
                        return answer
                with contextlib.suppress(HandshakeFailed, Refused):
                    if _is_authenticated(answer := await self._enrol_and_ask(self._access, ask)):
                        return answer
        try:
            async with asyncio.timeout_at(deadline):
                access = await get_access(self._credentials, self._profile)
        except TimeoutError:
            issuer = address_of(self._credentials.token_url)
            raise NoToken(f"no access token from {issuer} within {self._timeout:g} s") from None
        async with asyncio.timeout_at(deadline):
            return await self._enrol_and_ask(access, ask)

    async def _enrol_and_ask(self, access: AccessInformation, ask: _Ask) -> Message:
        await self._disconnect()
        if self._profile is AceProfile.COAP_DTLS:
            self._connection = await CoapConnection.open(self._url, await dtls_psk(access, self._authz_info))
        else:
            self._connection = await CoapConnection.open(self._url)
            self._context = await oscore_context(self._connection, (*path_of(self._url), "authz-info"), access)
        self._access = access
        return await ask(self._connection, self._context)


def _content(answer: Message) -> Any:
    if not answer.code.is_successful():
        raise refused(answer)
    try:
        return parse_cbor(answer.payload) if answer.payload else None
    except Problem as problem:
        raise NoAnswer(f"in the server's answer, {problem.detail}") from None


def _is_authenticated(answer: Message) -> bool:
    return answer.code is not Code.UNAUTHORIZED
