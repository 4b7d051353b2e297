"""The commands that disable, enable and congest, and that report load."""

from collections.abc import Callable, Iterator

import click

from nssf.admin.decisions import utc_time
from nssf.cli.definition import NSSF
from nssf.services.delivery_reports import NotifiedSubscribers
from nssf.services.load_reports import LoadAccepted, LoadRequest
from nssf.services.switches import SwitchRequest, SwitchResult, Verb
from nssf.services.targets import Kind
from shared.cli.admin import AdminClient, admin_options
from shared.cli.output import printable

_WAIT_SECONDS = 5
_MAX_SHOWN = 10
_OUTCOMES = {"delivered": "notified", "sending": "no answer yet from", "failing": "could not notify"}
Command = Callable[..., None]


def _name_argument(command: Command) -> Command:
    def encodable(_: click.Context, __: click.Parameter, name: str) -> str:
        return name.encode(errors="replace").decode()

    return click.argument("name", callback=encodable)(command)


def _kind_options(command: Command) -> Command:
    for kind, other in (("instance", "a slice"), ("slice", "an instance")):
        text = f"NAME is {'an' if kind == 'instance' else 'a'} {kind}, though {other} has that name."
        command = click.option(f"--{kind}", "kind", flag_value=kind, help=text)(command)
    return command


@click.command()
@admin_options(NSSF)
@_kind_options
@_name_argument
def disable(admin: AdminClient, name: str, kind: Kind | None) -> None:
    """Take a slice or an instance out of service, until it is enabled.

    NAME is a slice's name or S-NSSAI, or an instance's ID. The command says which subscribers were notified.

    \b
    Examples:
      nssf disable -c network.yaml factory
      nssf disable -c network.yaml 2-000001
      nssf disable -c network.yaml factory-1
    """
    _switch(admin, "disable", SwitchRequest(name, kind or None, wait=_WAIT_SECONDS), "disabled")


@click.command()
@admin_options(NSSF)
@_kind_options
@click.option("--new-ues", is_flag=True, help="End the replacement for new UEs only; moved UEs stay where they are.")
@_name_argument
def enable(admin: AdminClient, name: str, kind: Kind | None, new_ues: bool) -> None:
    """Put a slice or an instance back in service, and end a slice's congestion.

    NAME is a slice's name or S-NSSAI, or an instance's ID. This also overrides what self-healing has decided.

    \b
    Examples:
      nssf enable -c network.yaml factory
      nssf enable -c network.yaml factory --new-ues
    """
    if new_ues and kind == "instance":
        raise click.UsageError("--new-ues goes only with a slice")
    _switch(admin, "enable", SwitchRequest(name, kind or None, new_ues=new_ues, wait=_WAIT_SECONDS), "enabled")


@click.command()
@admin_options(NSSF)
@click.option("--share", type=click.IntRange(1, 100), metavar="PERCENT", help="Move this share of the slice's UEs.")
@click.option("--new-ues", is_flag=True, help="Move only the UEs that register from now on.")
@_name_argument
def congest(admin: AdminClient, name: str, share: int | None, new_ues: bool) -> None:
    """Have subscribers move some of a slice's UEs to its alternative, until it is enabled.

    NAME is the slice's name or S-NSSAI. The slice is still selected as usual.

    \b
    Examples:
      nssf congest -c network.yaml factory --share 30
      nssf congest -c network.yaml factory --new-ues
    """
    if (share is not None) == new_ues:
        raise click.UsageError("give either --share PERCENT or --new-ues")
    state = "congested for new UEs" if new_ues else f"congested for {share}% of its UEs"
    _switch(admin, "congest", SwitchRequest(name, "slice", share, new_ues, _WAIT_SECONDS), state)


@click.command()
@admin_options(NSSF)
@_kind_options
@_name_argument
@click.argument("percent", type=click.IntRange(0, 100))
def load(admin: AdminClient, name: str, kind: Kind | None, percent: int) -> None:
    """Report the load of a slice or an instance to self-healing.

    NAME is a slice's name or S-NSSAI, or an instance's ID. The report wins over the NWDAF's until it expires.

    \b
    Example:
      nssf load -c network.yaml factory-1 85
    """
    done = admin.call("POST", "load", LoadAccepted, LoadRequest(name, percent, kind or None))
    click.echo(f"{_title(done)} counts as {percent}% loaded until {utc_time(done.expiry)}")


def _switch(admin: AdminClient, verb: Verb, request: SwitchRequest, state: str) -> None:
    done = admin.call("POST", verb, SwitchResult, request)
    for_new_ues = " for new UEs" if verb == "enable" and request.new_ues and done.changed else ""
    alternative = f"; its alternative is {done.alternative}" if done.alternative else ""
    click.echo(f"{_title(done)} {'is now' if done.changed else 'was already'} {state}{for_new_ues}{alternative}")
    for line in (*done.notes, *_delivery_lines(done.notified)):
        click.echo(printable(line))
    if verb != "enable" and not done.notified.amfs and (done.changed or not done.notified.any_amf_subscribed):
        which = " to anything that this changes" if done.notified.any_amf_subscribed else ""
        effect = "none will move a UE" if verb == "congest" else "each learns of it only when it next asks the NSSF"
        click.echo(f"warning: no AMF is subscribed{which}, so {effect}", err=True)


def _title(done: SwitchResult | LoadAccepted) -> str:
    return f"{done.kind} {done.name}" + (f" ({done.snssai})" if done.snssai else "")


def _delivery_lines(report: NotifiedSubscribers) -> Iterator[str]:
    for each in report.subscribers[:_MAX_SHOWN]:
        who = " ".join(filter(None, (each.nf_type, each.nf_id)))
        yield f"{_OUTCOMES[each.state]} {who} at {each.callback}" + (f": {each.error}" if each.error else "")
    if report.total > _MAX_SHOWN:
        yield f"and {report.total - _MAX_SHOWN:,} more subscribers, which `nssf status` lists"
