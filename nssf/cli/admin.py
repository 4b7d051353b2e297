"""The commands that act on a running NSSF."""

from collections.abc import Iterator
from urllib.parse import quote

import click

from nssf.admin.views import NssfStatus
from nssf.cli.definition import NSSF
from nssf.snapshot.hints import listed
from shared.cli.admin import AdminClient, admin_options, reload_lines
from shared.cli.output import json_option, pretty, table


@click.command("drop-report")
@admin_options(NSSF)
@click.argument("nf_id")
def drop_report(admin: AdminClient, nf_id: str) -> None:
    """Forget what an AMF that is gone has reported. `nssf status` lists the IDs.

    \b
    Example:
      nssf drop-report -c network.yaml aaaaaaaa-0000-4000-8000-000000000001
    """
    admin.call("DELETE", f"reports/{quote(nf_id, safe='', errors='replace')}", object)
    click.echo(f"the report of {nf_id} is dropped")


@click.command()
@admin_options(NSSF)
@json_option
def status(admin: AdminClient, as_json: bool) -> None:
    """Show the running NSSF's slices, AMFs and subscriptions.

    \b
    Example:
      nssf status -c network.yaml
    """
    found = admin.call("GET", "status", NssfStatus)
    click.echo(pretty(found) if as_json else "\n".join(_status_lines(found)))


def _status_lines(found: NssfStatus) -> Iterator[str]:
    yield f"NSSF {found.id}, serving {listed(found.plmns)}"
    yield from reload_lines(found.file)
    yield from [f"NRF: {each.state} (at {each.location})" for each in found.nrfs] or ["NRF: none"]
    if found.webui:
        yield f"web console: {found.webui}"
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
    yield from table(("SLICE", "S-NSSAI", "STATE", "INSTANCES"), slices)
    amfs = [(each.id, each.amf_set or "-", str(each.tas), listed(each.slices)) for each in found.amfs]
    yield from table(("AMF", "SET", "TAS", "SLICES"), amfs)
    subscriptions = [
        (each.id, each.callback, f"{each.expiry:%Y-%m-%dT%H:%M:%SZ}", ": ".join(filter(None, (each.state, each.error))))
        for each in found.subscriptions
    ]
    yield from table(("SUBSCRIPTION", "CALLBACK", "EXPIRY", "STATE"), subscriptions)
