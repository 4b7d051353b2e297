"""The `ursp status` command."""

import click

from shared.cli.admin import AdminClient, admin_options, reload_lines
from shared.cli.output import json_option, pretty
from ursp.admin.views import UrspOverview
from ursp.cli.definition import URSP


@click.command()
@admin_options(URSP)
@json_option
def status(admin: AdminClient, as_json: bool) -> None:
    """Show the running server's file and store, and how many devices have their rules.

    \b
    Example:
      ursp status -c network.yaml
    """
    found = admin.call("GET", "status", UrspOverview)
    lines = [
        *reload_lines(found.file),
        f"store: {found.store}, {'up' if found.store_up else 'DOWN'}",
        f"subscriptions: {found.subscriptions:,}",
        "devices: " + ", ".join(f"{count:,} {state}" for state, count in found.devices.items()),
    ]
    click.echo(pretty(found) if as_json else "\n".join(lines))
