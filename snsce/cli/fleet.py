"""The `snsce ue` and `snsce group` commands, which manage a running server's fleets."""

import re
from collections.abc import Sequence
from typing import Any, BinaryIO
from urllib.parse import quote, urlencode

import click

from shared.cli.admin import AdminClient, admin_options
from shared.cli.output import json_option, plural, pretty, table
from shared.cli.program import parsed_by
from shared.errors import Failure
from shared.wire.decoding import MAX_BODY
from shared.wire.identifiers import EXTERNAL_ID_PATTERN
from snsce.admin.views import Page
from snsce.cli.definition import SNSCE
from snsce.wire.fleet import (
    FleetChange,
    FleetChangeResult,
    FleetGroupView,
    FleetUeView,
    GroupToAdd,
    GroupToRemove,
    UeToAdd,
)
from snsce.wire.fleet_csv import parse_gpsi, read_fleet

_PAGE = 1000
_search_option = click.option("--search", default="", metavar="TEXT", help="Show only those that contain this.")


def _parse_external_id(text: str) -> str:
    if not re.fullmatch(EXTERNAL_ID_PATTERN, text):
        raise ValueError(f"{text!r} is not an external group ID; write name@example.com")
    return text


@click.group()
def ue() -> None:
    """Add, list and remove a service's UEs while the server runs.

    \b
    Examples:
      snsce ue add robots robot-7 msisdn-15550100007
      snsce ue import robots fleet.csv
      snsce ue list robots
    """


@ue.command("add")
@click.argument("service")
@click.argument("name", metavar="UE")
@click.argument("gpsi", callback=parsed_by(parse_gpsi))
@click.option("--group", "groups", multiple=True, metavar="ID", help="A group to join. Repeat it for more.")
@admin_options(SNSCE)
def add_ue(admin: AdminClient, service: str, name: str, gpsi: str, groups: tuple[str, ...]) -> None:
    """Add a UE, or give it another GPSI.

    \b
    Example:
      snsce ue add robots robot-7 msisdn-15550100007 --group line-c
    """
    _change(admin, service, FleetChange(add_ues=(UeToAdd(name, gpsi, groups),)))


@ue.command("import")
@click.argument("service")
@click.argument("file", type=click.File("rb"))
@click.option("--dry-run", is_flag=True, help="Print what the file holds, and change nothing.")
@SNSCE.options("admin-listen", "admin-token")
def import_ues(service: str, file: BinaryIO, dry_run: bool, **options: Any) -> None:
    """Add the UEs of a CSV file, all or none. Its columns are id, gpsi and, if wanted, groups.

    It only adds and changes, so it is safe to repeat. The file may use commas, semicolons or tabs, be in UTF-8, UTF-16
    or Windows-1252, and have a title and other columns. The GPSI's column may be titled msisdn and hold phone numbers
    with their country code. Put semicolons between several groups.

    \b
    Example:
      snsce ue import robots fleet.csv
    """
    try:
        ues = read_fleet(file.read(MAX_BODY + 1))
    except ValueError as error:
        failure = Failure("\n".join(f"{file.name}: {line}" for line in str(error).splitlines()))
        failure.exit_code = 2
        raise failure from None
    if dry_run:
        _print_table(("UE", "GPSI", "GROUPS"), [(each.id, each.gpsi, ", ".join(each.groups)) for each in ues], "")
    else:
        _change(AdminClient(SNSCE, **options), service, FleetChange(add_ues=ues))


@ue.command("remove")
@click.argument("service")
@click.argument("names", metavar="UE...", nargs=-1, required=True)
@admin_options(SNSCE)
def remove_ues(admin: AdminClient, service: str, names: tuple[str, ...]) -> None:
    """Remove UEs, and withdraw their guidance.

    Each also leaves its stored groups, and loses the configurations of its own scope. The UEs of the network file can
    be removed only there.

    \b
    Example:
      snsce ue remove robots robot-7 robot-8
    """
    _change(admin, service, FleetChange(remove_ues=names))


@ue.command("list")
@click.argument("service")
@_search_option
@json_option
@admin_options(SNSCE)
def list_ues(admin: AdminClient, service: str, search: str, as_json: bool) -> None:
    """List a service's UEs, from the file and from the store.

    \b
    Example:
      snsce ue list robots
    """
    ues = _all(admin, service, "ues", Page[FleetUeView], search)
    if as_json:
        click.echo(pretty(ues))
    else:
        rows = [(each.id, each.gpsi, each.source, ", ".join(each.groups)) for each in ues]
        _print_table(("UE", "GPSI", "FROM", "GROUPS"), rows, "no UEs")


@click.group()
def group() -> None:
    """Add, list and remove a service's groups while the server runs.

    \b
    Examples:
      snsce group add robots line-c robot-7 robot-8
      snsce group list robots
    """


@group.command("add")
@click.argument("service")
@click.argument("name", metavar="GROUP")
@click.argument("members", metavar="[UE]...", nargs=-1)
@click.option(
    "--external-id",
    metavar="NAME@DOMAIN",
    callback=parsed_by(_parse_external_id),
    help="The core's name for the same UEs.",
)
@admin_options(SNSCE)
def add_group(admin: AdminClient, service: str, name: str, members: tuple[str, ...], external_id: str | None) -> None:
    """Make a group, or add members to it.

    \b
    Example:
      snsce group add robots line-c robot-7 robot-8
    """
    _change(admin, service, FleetChange(add_groups=(GroupToAdd(name, members, external_id),)))


@group.command("remove")
@click.argument("service")
@click.argument("name", metavar="GROUP")
@click.argument("members", metavar="[UE]...", nargs=-1)
@admin_options(SNSCE)
def remove_group(admin: AdminClient, service: str, name: str, members: tuple[str, ...]) -> None:
    """Take these members out of a group or, with none, remove the group. The UEs stay in the service.

    \b
    Example:
      snsce group remove robots line-c robot-8
    """
    _change(admin, service, FleetChange(remove_groups=(GroupToRemove(name, members),)))


@group.command("list")
@click.argument("service")
@_search_option
@json_option
@admin_options(SNSCE)
def list_groups(admin: AdminClient, service: str, search: str, as_json: bool) -> None:
    """List a service's groups, from the file and from the store.

    \b
    Example:
      snsce group list robots
    """
    groups = _all(admin, service, "groups", Page[FleetGroupView], search)
    if as_json:
        click.echo(pretty(groups))
    else:
        rows = [(each.id, each.external_id or "", each.source, ", ".join(each.ues)) for each in groups]
        _print_table(("GROUP", "EXTERNAL ID", "FROM", "UES"), rows, "no groups")


def _path(service: str) -> str:
    return f"services/{quote(service, safe='', errors='replace').replace('.', '%2E')}/fleet"


def _change(admin: AdminClient, service: str, change: FleetChange) -> None:
    try:
        done = admin.call("POST", _path(service), FleetChangeResult, change)
    except UnicodeError:
        raise click.UsageError("an ID is not valid UTF-8") from None
    counts = (
        (done.ues_added, "UE", "added"),
        (done.ues_changed, "UE", "changed"),
        (done.ues_removed, "UE", "removed"),
        (done.groups_added, "group", "added"),
        (done.groups_changed, "group", "changed"),
        (done.groups_removed, "group", "removed"),
    )
    parts = [f"{verb} {count:,} {plural(noun, count)}" for count, noun, verb in counts if count]
    click.echo(f"{service}: {', '.join(parts) or 'nothing to change'}")


def _all(admin: AdminClient, service: str, kind: str, page: type[Page[Any]], search: str) -> list[Any]:
    items: list[Any] = []
    while True:
        query = urlencode({"offset": len(items), "limit": _PAGE, "search": search}, errors="replace")
        found = admin.call("GET", f"{_path(service)}/{kind}?{query}", page)
        items += found.items
        if len(found.items) < _PAGE:
            return items


def _print_table(head: Sequence[str], rows: Sequence[Sequence[str]], empty: str) -> None:
    click.echo("\n".join(table(head, rows)).lstrip("\n") or empty)
