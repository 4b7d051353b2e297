"""`ursp show` and `ursp resend`. They work on the store, so the server need not be running."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from pathlib import Path

import click

from shared.cli.output import json_option, pretty
from shared.errors import Failure
from shared.file.overrides import Override
from shared.store import Store
from ursp.cli.definition import URSP
from ursp.cli.views import DeviceView, device_lines, device_view
from ursp.rules.delivery import unconfirmed
from ursp.settings import UrspFile
from ursp.state.index import PolicyIndex
from ursp.state.records import DEVICES, TABLES

_device_argument = click.argument("device", metavar="[GPSI]", required=False)


@click.command()
@URSP.options()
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

    async def read(file: UrspFile) -> list[DeviceView]:
        if _has_no_store(file) and not device:
            return []
        async with _opened(file) as index:
            for subscription in index.subscriptions.values():
                if not device and not index.targets(subscription):
                    click.echo(f"warning: the file lists no device for {subscription.data.link}", err=True)
            return [device_view(index, supi) for supi in _chosen(index, device)]

    views = asyncio.run(read(URSP.load(path, overrides).file))
    if as_json:
        click.echo(pretty(views))
    else:
        click.echo(
            "\n\n".join("\n".join(device_lines(view, with_bytes)) for view in views) or "No device has guidance."
        )


@click.command()
@URSP.options()
@_device_argument
def resend(path: Path, overrides: list[Override], device: str | None) -> None:
    """Have the server send a device, or every device, all its rules again.

    Use it when a device has lost its rules, or when the cause of a failure has been mended.

    \b
    Example:
      ursp resend -c network.yaml msisdn-15550100001
    """

    async def forget(file: UrspFile) -> int:
        async with _opened(file) as index, index.store.write() as write:
            supis = _chosen(index, device)
            for supi in supis:
                write.put(DEVICES, supi, unconfirmed(index.record(supi)))
        return len(supis)

    count = asyncio.run(forget(URSP.load(path, overrides).file))
    click.echo(f"{count:,} {'device' if count == 1 else 'devices'} will be sent all rules again")


def _has_no_store(file: UrspFile) -> bool:
    return isinstance(file.ursp.store, Path) and not file.ursp.store.exists()


@contextlib.asynccontextmanager
async def _opened(file: UrspFile) -> AsyncIterator[PolicyIndex]:
    if _has_no_store(file):
        raise Failure(f"there is no store at {file.ursp.store}; start the server first, or give --store")
    async with Store.open(file.ursp.store, TABLES) as store:
        yield PolicyIndex(store, file)


def _chosen(index: PolicyIndex, device: str | None) -> list[str]:
    """The SUPI that a GPSI or a SUPI stands for, or every one."""
    if device is None:
        return sorted(index.devices())
    learnt = {each.data.gpsi: each.supi for each in index.subscriptions.values() if each.supi}
    known = learnt | index.file.ursp.ues
    if device not in known and device not in (*known.values(), *index.store.rows(DEVICES)):
        raise Failure(f"{device} is not under ursp.ues, and no subscription names it")
    return [known.get(device, device)]
