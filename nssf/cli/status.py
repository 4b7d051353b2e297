"""`nssf status`."""

from collections.abc import Iterator

import click

from nssf.admin.decisions import utc_time
from nssf.admin.views import InstanceView, NssfStatus
from nssf.cli.definition import NSSF
from nssf.snapshot.hints import listed
from shared.cli.admin import AdminClient, admin_options, reload_lines
from shared.cli.output import json_option, pretty, printable, table


@click.command()
@admin_options(NSSF)
@json_option
def status(admin: AdminClient, as_json: bool) -> None:
    """Show the running NSSF's slices, who has asked it and when, and its AMFs and subscriptions.

    \b
    Example:
      nssf status -c network.yaml
    """
    found = admin.call("GET", "status", NssfStatus)
    lines = [*_head_lines(found), *_slice_lines(found), *_peer_lines(found)]
    click.echo(pretty(found) if as_json else "\n".join(map(printable, lines)))


def _head_lines(found: NssfStatus) -> Iterator[str]:
    yield f"NSSF {found.id}, serving {listed(found.plmns) or 'no PLMN yet'}"
    yield from reload_lines(found.file)
    yield from [f"NRF: {each.state} (at {each.location})" for each in found.nrfs] or ["NRF: none"]
    if found.webui:
        yield f"web console: {found.webui}"
    yield f"store: {found.store}{'' if found.store_available else ' (not available)'}"
    if found.self_healing:
        yield "self-healing: on"
        yield from (f"  warning: {warning}" for warning in found.self_healing.warnings)


def _slice_lines(found: NssfStatus) -> Iterator[str]:
    rows = [
        (each.name, each.snssai, each.state + _load(each.load), listed(map(_instance, each.instances)))
        for each in found.slices
    ]
    yield from table(("SLICE", "S-NSSAI", "STATE", "INSTANCES"), rows)
    if decisions := [f"{each.name} ({each.snssai}): {text}" for each in found.slices for text in each.decisions]:
        yield from ("", *decisions)


def _peer_lines(found: NssfStatus) -> Iterator[str]:
    consumers = [(each.nf_id, each.nf_type, f"{each.queries:,}", utc_time(each.last_query)) for each in found.consumers]
    yield from table(("CONSUMER", "TYPE", "QUERIES", "LAST QUERY"), consumers)
    if not consumers:
        yield from ("", "No consumer has sent a query since this NSSF started.")
    labels = {each.name: f"{each.name} ({each.snssai})" for each in found.slices}
    amfs = [
        (
            each.id + (" (suspended)" if each.suspended else ""),
            each.amf_set or "-",
            str(each.tas),
            listed(labels[name] for name in each.slices),
        )
        for each in found.amfs
    ]
    yield from table(("AMF", "SET", "TAS", "SLICES"), amfs)
    subscriptions = [
        (each.id, each.callback, utc_time(each.expiry), ": ".join(filter(None, (each.state, each.error))))
        for each in found.subscriptions
    ]
    yield from table(("SUBSCRIPTION", "CALLBACK", "EXPIRY", "STATE"), subscriptions)


def _instance(instance: InstanceView) -> str:
    state = " (disabled)" if instance.disabled else " (failed)" if instance.failure else _load(instance.load)
    return instance.id + state


def _load(percent: int | None) -> str:
    return "" if percent is None else f" ({percent}% loaded)"
