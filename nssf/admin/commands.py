"""The commands that act on a running NSSF."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import click
import msgspec

from nssf.admin.client import call_admin
from nssf.admin.switches import Switch, Switched
from nssf.admin.views import Status
from nssf.selection.reasons import listed
from nssf.settings import NssfFile, Settings
from shared.cli.program import config_option
from shared.errors import Failure
from shared.loading import load

Value = TypeVar("Value")
_instance_option = click.option("--instance", is_flag=True, help="NAME is an instance, though a slice has that name.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


@click.command()
@config_option
@_instance_option
@click.argument("name")
def disable(path: Path, name: str, instance: bool) -> None:
    """Take a slice or an instance out of service, until it is enabled.

    \b
    Examples:
      nssf disable -c network.yaml factory
      nssf disable -c network.yaml factory-1
    """
    _switch(path, "disable", name, instance)


@click.command()
@config_option
@_instance_option
@click.argument("name")
def enable(path: Path, name: str, instance: bool) -> None:
    """Put a slice or an instance back in service.

    \b
    Example:
      nssf enable -c network.yaml factory
    """
    _switch(path, "enable", name, instance)


@click.command("drop-report")
@config_option
@click.argument("nf_id")
def drop_report(path: Path, nf_id: str) -> None:
    """Forget what an AMF that is gone has reported. `nssf status` lists the IDs.

    \b
    Example:
      nssf drop-report -c network.yaml aaaaaaaa-0000-4000-8000-000000000001
    """
    call_admin(_settings(path), "DELETE", f"reports/{quote(nf_id, safe='', errors='replace')}")
    click.echo(f"the report of {nf_id} is dropped")


@click.command()
@config_option
@json_option
def status(path: Path, as_json: bool) -> None:
    """Show the running NSSF's slices, AMFs and subscriptions.

    \b
    Example:
      nssf status -c network.yaml
    """
    found = read_answer(call_admin(_settings(path), "GET", "status"), Status)
    click.echo(pretty(found) if as_json else "\n".join(_status_lines(found)))


def pretty(value: object) -> str:
    return msgspec.json.format(msgspec.json.encode(value)).decode()


def read_answer(content: bytes, declared: type[Value]) -> Value:
    try:
        return msgspec.json.decode(content, type=declared)
    except (msgspec.DecodeError, UnicodeError):
        raise Failure("what answers at the admin address is not this NSSF; check nssf.admin.listen") from None


def _settings(path: Path) -> Settings:
    return load(path, NssfFile)[0].nssf


def _switch(path: Path, verb: str, name: str, instance: bool) -> None:
    switch = Switch(name.encode(errors="replace").decode(), "instance" if instance else None)
    done = read_answer(call_admin(_settings(path), "POST", verb, switch), Switched)
    click.echo(f"{done.kind} {done.name} {'is now' if done.changed else 'was already'} {verb}d")


def _status_lines(found: Status) -> Iterator[str]:
    yield f"NSSF {found.id}, serving {listed(found.plmns)}"
    yield f"NRF: {found.nrf}"
    yield f"store: {found.store}{'' if found.store_available else ' (not available)'}"
    slices = [
        (
            each.name,
            each.snssai,
            each.state,
            listed(instance.id + (" (disabled)" if instance.disabled else "") for instance in each.instances),
        )
        for each in found.slices
    ]
    yield from _table(("SLICE", "S-NSSAI", "STATE", "INSTANCES"), slices)
    amfs = [(each.id, each.amf_set or "-", str(each.tas), listed(each.slices)) for each in found.amfs]
    yield from _table(("AMF", "SET", "TAS", "SLICES"), amfs)
    subscriptions = [
        (each.id, each.callback, f"{each.expiry:%Y-%m-%dT%H:%M:%SZ}", ": ".join(filter(None, (each.state, each.error))))
        for each in found.subscriptions
    ]
    yield from _table(("SUBSCRIPTION", "CALLBACK", "EXPIRY", "STATE"), subscriptions)


def _table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    if rows:
        widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
        yield ""
        for row in (head, *rows):
            line = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
            # A subscriber's error text must not drive the terminal.
            yield "".join(character if character.isprintable() else "?" for character in line)
