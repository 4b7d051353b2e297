"""The commands that act on a running NSSF."""

from collections.abc import Iterator
from urllib.parse import quote

import click

from nssf.admin.views import NssfStatus
from nssf.cli.definition import NSSF
from nssf.services.switches import SwitchRequest, SwitchResult
from nssf.snapshot.hints import listed
from shared.cli.admin import AdminClient, admin_options, reload_lines
from shared.cli.output import json_option, pretty, table

_instance_option = click.option("--instance", is_flag=True, help="NAME is an instance, though a slice has that name.")


@click.command()
@admin_options(NSSF)
@_instance_option
@click.argument("name")
def disable(admin: AdminClient, name: str, instance: bool) -> None:
    """Take a slice or an instance out of service, until it is enabled.

    \b
    Examples:
      nssf disable -c network.yaml factory
      nssf disable -c network.yaml factory-1
    """
    _switch(admin, "disable", name, instance)


@click.command()
@admin_options(NSSF)
@_instance_option
@click.argument("name")
def enable(admin: AdminClient, name: str, instance: bool) -> None:
    """Put a slice or an instance back in service.

    \b
    Example:
      nssf enable -c network.yaml factory
    """
    _switch(admin, "enable", name, instance)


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


def _switch(admin: AdminClient, verb: str, name: str, instance: bool) -> None:
    switch = SwitchRequest(name.encode(errors="replace").decode(), "instance" if instance else None)
    done = admin.call("POST", verb, SwitchResult, switch)
    click.echo(f"{done.kind} {done.name} {'is now' if done.changed else 'was already'} {verb}d")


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
