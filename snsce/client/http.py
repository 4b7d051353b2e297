"""The client's transport over HTTP."""

import asyncio
import time
from collections.abc import AsyncGenerator
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from shared.errors import Failure
from shared.http.client import HttpClient, Unreachable, retry_after
from shared.settings import ClientTls
from shared.tokens.grant import OAuthSettings, TokenSource
from shared.wire.decoding import parse_json
from shared.wire.problem import Problem
from snsce.client.credentials import Credentials
from snsce.client.errors import ClientError, NoAnswer, NoToken, Refused

_LONGEST_WAIT_SECONDS = 20
_POLL_SECONDS = 1
_BYTES_PER_SECOND = 1_000_000


class _FixedToken:
    def __init__(self, token: str) -> None:
        self._token = token

    async def authorization(self) -> str:
        return f"Bearer {self._token}"

    def refused(self, authorization: str) -> None:
        """There is no other."""


class HttpTransport:
    """Carries a client's calls over http:// or https://, with a bearer token."""

    def __init__(self, url: str, credentials: Credentials | str, ca: Path | None, timeout: float) -> None:
        self._url = url
        self._timeout = timeout
        try:
            self._http = HttpClient("snsce-client", tls=ClientTls(ca=ca) if ca else None, timeout=timeout)
        except Failure as failure:
            raise ClientError(str(failure)) from None
        self._tokens: TokenSource | _FixedToken
        if isinstance(credentials, str):
            self._tokens = _FixedToken(credentials)
        else:
            oauth = OAuthSettings(
                token_url=credentials.token_url,
                client_id=credentials.client_id,
                client_secret=credentials.secret,
                scope=credentials.scope,
            )
            self._tokens = TokenSource.for_client(self._http, oauth)

    async def call(self, method: str, path: tuple[str, ...], body: object) -> Any:
        return _content(await self._request(method, path, json=body))

    async def watch(self, path: tuple[str, ...]) -> AsyncGenerator[Any, None]:
        """Long-polls. A server that does not hold the request is asked once a second."""
        etag, content = "", None
        while True:
            asked_at = time.monotonic()
            headers = {"if-none-match": etag, "prefer": f"wait={_LONGEST_WAIT_SECONDS}"} if etag else None
            seconds = self._timeout + (_LONGEST_WAIT_SECONDS if etag else 0)
            response = await self._request("GET", path, headers=headers, timeout=seconds)
            earlier, etag = etag, response.headers.get("etag", "")
            content = content if response.status_code == 304 else _content(response)
            yield content
            if etag in ("", earlier):
                await asyncio.sleep(asked_at + _POLL_SECONDS - time.monotonic())
            else:  # a large status changes with every delivery, and costs the server much to work out
                await asyncio.sleep(len(response.content) / _BYTES_PER_SECOND)

    async def _request(self, method: str, path: tuple[str, ...], **options: Any) -> httpx.Response:
        # Dots too, or an ID of ".." would be taken for a step up.
        url = "/".join([self._url, *(quote(segment, safe="").replace(".", "%2E") for segment in path)])
        try:
            return await self._http.request(method, url, credentials=self._tokens, **options)
        except Unreachable as failure:
            raise (NoToken if str(failure).startswith("no access token") else NoAnswer)(str(failure)) from None

    async def aclose(self) -> None:
        await self._http.aclose()


def _content(response: httpx.Response) -> Any:
    try:
        content = parse_json(response.content) if response.content else None
    except Problem as problem:
        if response.is_success:
            raise NoAnswer(f"the server's answer is {problem.detail}") from None
        content = None
    if not response.is_success:
        members = content if isinstance(content, dict) else {"title": response.reason_phrase}
        raise Refused(response.status_code, members, retry_after(response))
    return content
