"""The client of a running server's admin API, and the commands `reload` and `health`."""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import click
import httpx
import msgspec

from shared.cli.endpoints import ServerEndpoints
from shared.cli.server import ServerProgram
from shared.errors import Failure
from shared.file.overrides import Override
from shared.http.client import HttpClient, Unreachable, describe
from shared.loading import ConfigError
from shared.reloading import ReloadStatus
from shared.settings import ClientTls

Value = TypeVar("Value")
_ADMIN_SECONDS = 60
_HEALTH_SECONDS = 5


class AdminClient:
    """Calls the admin API. It needs only the address and the token, from flags, variables or the file."""

    def __init__(self, server: ServerProgram[Any], path: Path, overrides: Sequence[Override]) -> None:
        endpoints = ServerEndpoints(server.name, path, overrides)
        self._title = server.title
        self._where = f"--admin-listen, {server.variable('admin-listen')} or {server.name}.admin.listen in {path}"
        self._token_sources = f"--admin-token or {server.variable('admin-token')}"
        if not (address := endpoints.admin_listen or server.default_admin):
            raise Failure(f"the admin address is not known; give it with {self._where}")
        self._tls = endpoints.tls("admin")
        self._url = address.url(secure=bool(self._tls))
        self._headers = {"authorization": f"Bearer {token}"} if (token := endpoints.admin_token) else {}
        if endpoints.admin_listen is None and path.exists():
            # Several servers on one machine share the default address, and only the first has it.
            self._headers["sliceplane-file"] = quote(bytes(path.absolute()))
            with contextlib.suppress(Failure):
                self._headers |= server.identity(server.load(path, overrides).file)

    def call(self, method: str, path: str, declared: type[Value], body: object = None) -> Value:
        """`path` is under /admin/v1/."""
        try:
            response = _request(method, f"{self._url}/admin/v1/{path}", self._tls, _ADMIN_SECONDS, self._headers, body)
        except Unreachable as error:
            raise Failure(f"{error}; is {self._title} running? Its address comes from {self._where}") from None
        if not response.is_success:
            fix = f"; give it with {self._token_sources}" if response.status_code == 401 else ""
            raise Failure(describe(response).split(": ", 2)[-1] + fix)
        try:
            return msgspec.json.decode(b"null" if response.status_code == 204 else response.content, type=declared)
        except (msgspec.DecodeError, UnicodeError):
            raise Failure(f"what answers at {self._url} is not {self._title}; check {self._where}") from None


def admin_options(server: ServerProgram[Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds --config, --admin-listen and --admin-token. The command gets an AdminClient as its first argument."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_client(path: Path, overrides: list[Override], **others: Any) -> None:
            command(AdminClient(server, path, overrides), **others)

        return server.options("admin-listen", "admin-token")(with_client)

    return decorate


def reload_lines(status: ReloadStatus) -> Iterator[str]:
    """The part of a server's status that is about its file."""
    when = f"{status.time:%Y-%m-%dT%H:%M:%SZ}"
    if status.successful:
        yield f"file: {status.path}, loaded at {when}"
    else:
        yield f"file: {status.path} was REJECTED at {when}, and the last good one is still in force"
    yield from (f"  {line}" for line in (*status.errors, *status.warnings))


def reload_command(server: ServerProgram[Any]) -> click.Command:
    @click.command(
        help=f"""Make the running server read its file again. Exits 2 if the server rejects the file.

        \b
        Example:
          {server.name} reload -c network.yaml
        """
    )
    @admin_options(server)
    def reload(admin: AdminClient) -> None:
        status = admin.call("POST", "reload", ReloadStatus)
        if not status.successful:
            raise ConfigError("\n".join([*status.errors, "the server goes on with the last good file"]))
        for warning in status.warnings:
            click.echo(warning, err=True)
        click.echo(f"reloaded {status.path}")

    return reload


def health_command(server: ServerProgram[Any]) -> click.Command:
    @click.command(
        help=f"""Exit 0 if the running server is ready, and 1 if not. Use it as a container's health check.

        \b
        Example:
          {server.name} health -c network.yaml
        """
    )
    @server.options("listen", "admin-listen")
    def health(path: Path, overrides: list[Override]) -> None:
        try:
            url, tls = _probe_target(server, path, overrides)
        except ConfigError as error:
            raise Failure(str(error)) from None  # Docker reserves the exit code 2
        # The probe sends no secret, and a certificate seldom names loopback.
        response = _request("GET", f"{url}/readyz", tls and replace(tls, verify=False), _HEALTH_SECONDS)
        if not response.is_success:
            raise Failure(describe(response))
        click.echo(f"{server.name} is ready at {url}")

    return health


def _probe_target(server: ServerProgram[Any], path: Path, overrides: list[Override]) -> tuple[str, ClientTls | None]:
    """Prefers the main listener, unless its address is not known or it may want a client certificate."""
    endpoints = ServerEndpoints(server.name, path, overrides)
    tls, only_admin = endpoints.tls(), endpoints.is_overridden("admin", "listen") > endpoints.is_overridden("listen")
    if (tls or only_admin) and (admin := endpoints.admin_listen):
        tls = endpoints.tls("admin")
        return admin.url(secure=bool(tls)), tls
    if address := endpoints.listen:
        return address.url(secure=bool(tls)), tls
    # Another program's file names its address in its own way, and may load only when it is given some PLMN.
    for more in ([], [Override(("plmns",), ("001-01",), "--plmn")]):
        with contextlib.suppress(Failure):
            settings = getattr(server.load(path, [*overrides, *more]).file, server.name)
            tls = tls or (ClientTls() if getattr(settings.tls, "cert", None) else None)
            return settings.listen.url(secure=bool(tls)), tls
    # The file has a fault, but the server may well be running on the last good one.
    if path.exists() and (admin := endpoints.admin_listen or server.default_admin):
        tls = endpoints.tls("admin")
        return admin.url(secure=bool(tls)), tls
    return server.default_listen.url(secure=bool(tls)), tls


def _request(
    method: str,
    url: str,
    tls: ClientTls | None,
    seconds: float,
    headers: Mapping[str, str] | None = None,
    body: object = None,
) -> httpx.Response:
    async def request() -> httpx.Response:
        async with HttpClient("sliceplane", tls=tls, timeout=seconds) as client:
            return await client.request(method, url, json=body, headers=headers)

    return asyncio.run(request())
