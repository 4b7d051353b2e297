"""`ursp show` and `ursp resend`. They work on the store, so the server need not be running.

They ask the server instead if its admin address is given by a flag or a variable, or if the file has a fault.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlencode

import click

from shared.cli.admin import AdminClient
from shared.cli.endpoints import ServerEndpoints
from shared.cli.output import json_option, plural, pretty, printable
from shared.errors import Failure
from shared.file.overrides import Override
from shared.loading import ConfigError
from shared.store import Store
from shared.wire.problem import Problem
from ursp.admin.views import DeviceListing, device_listing
from ursp.cli.definition import URSP
from ursp.cli.wording import device_lines
from ursp.services.resending import resend_rules
from ursp.settings import UrspFile
from ursp.state.index import PolicyIndex
from ursp.state.records import TABLES

Result = TypeVar("Result")
_device_argument = click.argument("device", metavar="[GPSI]", required=False)


@click.command()
@URSP.options("store", "admin-listen", "admin-token")
@_device_argument
@click.option(
    "--hex", "with_bytes", is_flag=True, help="Also print the rules of each section as TS 24.526 encodes them."
)
@json_option
def show(path: Path, overrides: list[Override], device: str | None, with_bytes: bool, as_json: bool) -> None:
    """Print each device's rules, whether it has confirmed them, and if not, why. A SUPI will do for the GPSI.

    \b
    Examples:
      ursp show -c network.yaml
      ursp show -c network.yaml msisdn-15550100001 --hex
    """

    async def read(file: UrspFile) -> DeviceListing:
        if _has_no_store(file) and not device:
            return DeviceListing([], {}, [])
        async with _opened(file) as index:
            return device_listing(index, device)

    query = f"?{urlencode({'device': device}, errors='replace')}" if device else ""
    listing = _from_server_or_store(
        path, overrides, lambda admin: admin.call("GET", f"devices{query}", DeviceListing), read
    )
    for link in listing.without_devices:
        click.echo(printable(f"warning: the file lists no device for {link}"), err=True)
    if as_json:
        click.echo(pretty(listing.devices))
    else:
        names = {snssai: name for name, snssai in listing.slices.items()}
        paragraphs = ("\n".join(map(printable, device_lines(view, names, with_bytes))) for view in listing.devices)
        click.echo("\n\n".join(paragraphs) or "No device has guidance.")


@click.command()
@URSP.options("store", "admin-listen", "admin-token")
@_device_argument
def resend(path: Path, overrides: list[Override], device: str | None) -> None:
    """Have the server send a device, or every device, all its rules again.

    Use it when a device has lost its rules, or when the cause of a failure has been fixed.

    \b
    Example:
      ursp resend -c network.yaml msisdn-15550100001
    """

    async def write(file: UrspFile) -> int:
        async with _opened(file) as index:
            return await resend_rules(index, device)

    count = _from_server_or_store(
        path, overrides, lambda admin: admin.call("POST", "resend", int, {"device": device}), write
    )
    click.echo(f"{count:,} {plural('device', count)} will be sent all rules again")


def _from_server_or_store(
    path: Path,
    overrides: list[Override],
    ask: Callable[[AdminClient], Result],
    use_store: Callable[[UrspFile], Coroutine[Any, Any, Result]],
) -> Result:
    endpoints = ServerEndpoints(URSP.name, path, overrides)
    if not endpoints.is_overridden("admin", "listen"):
        try:
            return asyncio.run(use_store(URSP.load(path, overrides).file))
        except Problem as problem:
            raise Failure(problem.detail) from None
        except ConfigError as error:
            if not endpoints.admin_listen:
                raise
            click.echo(f"{error}\nasking the running server instead", err=True)
    return ask(AdminClient(URSP, path, overrides))


def _has_no_store(file: UrspFile) -> bool:
    return isinstance(file.ursp.store, Path) and not file.ursp.store.exists()


@contextlib.asynccontextmanager
async def _opened(file: UrspFile) -> AsyncIterator[PolicyIndex]:
    if _has_no_store(file):
        raise Failure(f"there is no store at {file.ursp.store}; start the server first, or give --store")
    async with Store.open(file.ursp.store, TABLES) as store:
        yield PolicyIndex(store, file)
