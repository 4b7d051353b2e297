"""The `snsce status` command."""

from collections.abc import Iterator

import click

from shared.cli.admin import AdminClient, admin_options, reload_lines
from shared.cli.output import json_option, pretty, table
from snsce.admin.views import Overview, SliceStateView
from snsce.cli.definition import SNSCE


@click.command()
@admin_options(SNSCE)
@json_option
def status(admin: AdminClient, as_json: bool) -> None:
    """Show the running server's peers, slices and services.

    \b
    Example:
      snsce status -c network.yaml
    """
    found = admin.call("GET", "status", Overview)
    click.echo(pretty(found) if as_json else "\n".join(_lines(found)))


def _lines(found: Overview) -> Iterator[str]:
    yield from reload_lines(found.file)
    peers = [(str(peer.name), peer.address, "up" if peer.up else f"DOWN  {peer.trouble}") for peer in found.peers]
    peers += [("former nef", where, "still holds guidance") for where in found.former_nefs]
    yield from table(("PEER", "ADDRESS", "STATE"), peers)
    names = {entry.snssai: f"{entry.name} ({entry.snssai})" for entry in found.slices}
    slices = [
        (entry.name, str(entry.snssai), _state(entry), names.get(other, str(other)) if other else "")
        for entry in found.slices
        for other in [entry.alternative]
    ]
    yield from table(("SLICE", "S-NSSAI", "STATE", "REPLACED BY"), slices)
    by_name = {entry.name: names[entry.snssai] for entry in found.slices}
    services = [
        (
            each.id,
            ", ".join(by_name[name] for name in each.slices),
            *map(str, (each.configurations, each.ues, each.subscriptions, each.refused)),
        )
        for each in found.services
    ]
    yield from table(("SERVICE", "SLICES", "CONFIGURATIONS", "UES", "NEF SUBSCRIPTIONS", "NEF REFUSALS"), services)


def _state(entry: SliceStateView) -> str:
    if not entry.in_service:
        return "disabled"
    if entry.outside_window:
        return "outside its window"
    return "in service" if entry.congested_share is None else f"congested ({entry.congested_share}%)"
