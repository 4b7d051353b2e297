"""The calls that a client makes, whatever carries them."""

import asyncio
import contextlib
import dataclasses
import math
import re
import time
from collections.abc import AsyncGenerator, Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar
from urllib.parse import urlsplit

import msgspec

from shared.wire.identifiers import Snssai
from snsce.client.credentials import Credentials
from snsce.client.errors import NoAnswer, NoToken, Refused
from snsce.rules.outcome import outcome_of
from snsce.wire.seal import PermittedSlice, Status, Summary

Value = TypeVar("Value")
_HTTP, _COAP = ("http", "https"), ("coap", "coaps")
_RETRY_SECONDS = 1


class _Transport(Protocol):
    async def call(self, method: str, path: tuple[str, ...], body: object) -> Any:
        """The decoded body of a successful answer, or None. Raises a ClientError."""

    def watch(self, path: tuple[str, ...]) -> AsyncGenerator[Any, None]:
        """The decoded body now, and again whenever it may have changed. Raises a ClientError."""

    async def aclose(self) -> None: ...


class Client:
    """Adapts the slices of one VAL service. Use it with `async with`, or call `aclose`.

    It connects when first used, gets and renews its own tokens, and enrols again after the server restarts.
    """

    def __init__(
        self,
        url: str,
        service: str,
        credentials: Credentials | str,
        *,
        timeout: float = 30,
        ca: str | Path | None = None,
        authz_info: str | None = None,
    ) -> None:
        """`url` is the server's root. Over HTTP, `credentials` may be a bearer token. Raises ValueError.

        `timeout` is the seconds for a whole CoAP call, or for each HTTP request. `ca` is a PEM file to trust in place
        of the system's CAs. `authz_info` is the coap:// URL to upload a DTLS token to. Without it, the token is sent
        as the PSK identity, which OpenSSL allows only for at most 256 bytes with no zero byte.
        """
        self._configurations = ("su_nsc", "v1", "val-services", _identifier(service, "service"), "configurations")
        self._timeout = timeout
        url = _url(url, (*_HTTP, *_COAP), "the server's URL").rstrip("/")
        over_http = url.startswith("http")
        if isinstance(credentials, Credentials):
            token_url = _url(credentials.token_url, _HTTP if over_http else ("coaps",), "this server's token URL")
            scope = credentials.scope or f"snsce:{service}"
            credentials = dataclasses.replace(credentials, token_url=token_url, scope=scope)
        elif not over_http:
            raise ValueError("a bearer token works only over HTTP; give a token URL, a client ID and a secret")
        elif not re.fullmatch("[!-~]+", credentials):
            raise ValueError("the bearer token is empty, or has a character that a token cannot have")
        if not 0 < timeout < math.inf:
            raise ValueError("the timeout must be a number of seconds above 0")
        if authz_info and not url.startswith("coaps:"):
            raise ValueError("an authz-info URL is only for a coaps:// server")
        # Imported here, so that a program loads only the protocol that it speaks.
        self._transport: _Transport
        if isinstance(credentials, str) or over_http:
            from snsce.client.http import HttpTransport

            self._transport = HttpTransport(url, credentials, Path(ca) if ca else None, timeout)
        else:
            from snsce.client.coap import CoapTransport

            authz_info = authz_info and _url(authz_info, ("coap",), "the authz-info URL")
            self._transport = CoapTransport(url, credentials, authz_info, timeout)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._transport.aclose()

    async def adapt(
        self,
        configuration: str,
        snssai: str,
        *,
        ues: Iterable[str] = (),
        users: Iterable[str] = (),
        group: str | None = None,
        dnn: str | None = None,
        cause: str | None = None,
        requirements: Mapping[str, Any] | None = None,
        notif_uri: str | None = None,
    ) -> Status:
        """Moves UEs, users' UEs or a group to the slice `snssai`, written as `1` or `2-000001`."""
        if isinstance(ues, str) or isinstance(users, str):
            raise TypeError('ues and users are lists, as in ues=["robot-1"]')
        members = {
            "valUeIds": [*({"valUeId": ue} for ue in ues), *({"valUserId": user} for user in users)],
            "valGroupId": group,
            "sliceId": msgspec.to_builtins(Snssai.parse(snssai)),
            "dnn": dnn,
            "configCause": cause,
            "appReqs": requirements and dict(requirements),
            "notifUri": notif_uri,
        }
        body = {name: value for name, value in members.items() if value}
        answer = await self._transport.call("PUT", self._path(configuration), body)
        # A Release 19 server answers 204.
        return await self.status(configuration) if answer is None else _typed(answer, Status)

    async def status(self, configuration: str) -> Status:
        return _typed(await self._transport.call("GET", self._path(configuration), None), Status)

    async def watch(self, configuration: str) -> AsyncGenerator[Status, None]:
        """Yields the status now, and again at each change, until the configuration is withdrawn.

        It goes on over a restart of the server, if that takes less than the client's timeout.
        """
        path, last, failing_since = self._path(configuration), None, None
        while True:
            try:
                async with contextlib.aclosing(self._transport.watch(path)) as answers:
                    async for answer in answers:
                        failing_since = None
                        if (status := _typed(answer, Status)) != last:
                            yield (last := status)
            except (Refused, NoAnswer, NoToken) as error:
                code = error.status if isinstance(error, Refused) else 503
                if last and code == 404:
                    return
                failing_since = failing_since or time.monotonic()
                if not last or code not in (429, 502, 503, 504) or time.monotonic() - failing_since > self._timeout:
                    raise
            await asyncio.sleep(_RETRY_SECONDS)

    async def wait(self, configuration: str, *, timeout: float | None = None) -> Status:
        """The status once every UE is delivered or one has failed. Raises TimeoutError after `timeout` seconds."""
        async with asyncio.timeout(timeout), contextlib.aclosing(self.watch(configuration)) as statuses:
            async for status in statuses:
                if outcome_of((ue.state, ue.reason) for ue in status.ues):
                    return status
        raise Refused(404, {"cause": "RESOURCE_NOT_FOUND", "detail": "the configuration was withdrawn"})

    async def slices(self) -> list[PermittedSlice]:
        """The slices and DNNs that the service may use, and whether each slice is available now."""
        path = (*self._configurations[:-1], "slices")
        return _typed(await self._transport.call("GET", path, None), list[PermittedSlice])

    async def configurations(self) -> list[Summary]:
        """Those of the service that this client has rights to, the latest first."""
        return _typed(await self._transport.call("GET", self._configurations, None), list[Summary])

    async def withdraw(self, configuration: str) -> None:
        await self._transport.call("DELETE", self._path(configuration), None)

    def _path(self, configuration: str) -> tuple[str, ...]:
        return (*self._configurations, _identifier(configuration, "configuration"))


def _identifier(text: str, what: str) -> str:
    if not text or not text.isprintable():
        raise ValueError(f"the {what} ID is empty, or has a character that cannot be printed")
    return text


def _url(text: str, schemes: tuple[str, ...], what: str) -> str:
    try:
        url = urlsplit(text)
        valid = url.scheme in schemes and url.hostname and url.port != 0 and re.fullmatch("[!-~]+", text)
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"{what} must be {' or '.join(f'{scheme}://HOST[:PORT]' for scheme in schemes)}, not {text!r}")
    return url.scheme + text[len(url.scheme) :]


def _typed(answer: object, declared: type[Value]) -> Value:
    try:
        return msgspec.convert(answer, declared)
    except msgspec.ValidationError as error:
        raise NoAnswer(f"the server's answer is not a status: {error}") from None
