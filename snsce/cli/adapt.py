"""The `snsce adapt` command."""

import asyncio
import contextlib
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec

from shared.cli.output import printable, table
from shared.errors import Failure
from shared.wire.identifiers import Snssai
from snsce.client import Client, Credentials, PermittedSlice, Status
from snsce.rules.outcome import outcome_of

Command = TypeVar("Command", bound=Callable[..., None])

_EXAMPLES = """\b
Examples:
  # An application, with a token that it already has
  snsce adapt http://127.0.0.1:8080 --service robots --ue robot-1 --slice factory --wait --token "$TOKEN"

\b
  # A device, over OSCORE; the secret is in SNSCE_SECRET. For DTLS, use coaps://127.0.0.1:5684
  snsce adapt coap://127.0.0.1:5683 --service robots --ue robot-1 --slice 2-000001 \\
    --token-url coaps://127.0.0.1:5690/token --client-id device --scope snsce:robots:ue:robot-1

\b
  # See how far it has come, then take it back
  snsce adapt http://127.0.0.1:8080 --service robots --id robot-1 --show --token "$TOKEN"
  snsce adapt http://127.0.0.1:8080 --service robots --id robot-1 --withdraw --token "$TOKEN"
"""


def _from_environment(flag: str, text: str, **options: Any) -> Callable[[Command], Command]:
    variable = "SNSCE_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, envvar=variable, show_envvar=True, help=text, **options)


@click.command(epilog=_EXAMPLES)
@click.argument("url")
@click.option("--service", required=True, metavar="ID", help="The VAL service.")
@click.option("--slice", "snssai", metavar="SLICE", help="Its name, or its S-NSSAI, as 1 or 2-000001.")
@click.option("--ue", "ues", multiple=True, metavar="ID", help="A VAL UE to move. Repeat it for more.")
@click.option("--user", "users", multiple=True, metavar="ID", help="A VAL user whose UE to move. Repeat it for more.")
@click.option("--group", metavar="ID", help="A VAL group to move, in place of UEs and users.")
@click.option("--dnn", metavar="DNN", help="The data network to use on that slice.")
@click.option("--cause", metavar="TEXT", help="Why; it shows in the status.")
@click.option("--id", "name", metavar="ID", help="The configuration. Default: the first UE, user or group.")
@click.option("--show", is_flag=True, help="Print the configuration's status, and change nothing.")
@click.option("--withdraw", is_flag=True, help="Withdraw the configuration.")
@click.option("--wait", is_flag=True, help="Show progress until every UE is delivered. Exits 1 if one fails.")
@click.option("--notif-uri", metavar="URL", help="Where the server posts the status at each change.")
@click.option("--slices", is_flag=True, help="List the slices that the service may use, and change nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print the status as JSON.")
@_from_environment("--token", "A bearer token, for HTTP, when there is no --token-url.")
@_from_environment("--token-url", "The issuer's token endpoint; coaps:// for a CoAP server.", metavar="URL")
@_from_environment("--client-id", "Who we are at the issuer.", metavar="ID")
@_from_environment("--secret", "Our secret there.")
@click.option("--scope", help="The scope to ask for. Default: snsce:SERVICE.")
@click.option("--audience", default="snsce", show_default=True, help="A CoAP server's name at the issuer.")
@click.option("--authz-info", metavar="URL", help="For coaps://, upload the token to this coap:// URL first.")
@click.option("--ca", type=click.Path(path_type=Path), metavar="FILE", help="For https://, the CA to trust.")
@click.option(
    "--timeout",
    type=click.FloatRange(0.01, 3600),
    default=30,
    show_default=True,
    metavar="SECONDS",
    help="To wait for an answer, or with --wait for any progress.",
)
def adapt(url: str, service: str, name: str | None, show: bool, withdraw: bool, as_json: bool, **given: Any) -> None:
    """Move UEs to another slice, through the SNSCE server at URL.

    The URL is http:// or https://, coap:// for OSCORE, or coaps:// for DTLS. Exits 1 if the server or the issuer
    refuses or does not answer.
    """
    first = next(iter((*given["ues"], *given["users"])), given["group"])
    if sum((bool(given["snssai"]), show, withdraw, given["slices"])) != 1:
        raise click.UsageError("give exactly one of --slice, --show, --withdraw and --slices")
    if given["snssai"] and not first:
        raise click.UsageError("say whom to move, with --ue, --user or --group")
    if given["group"] and (given["ues"] or given["users"]):
        raise click.UsageError("give --group, or --ue and --user, not both")
    if given["wait"] and not (given["snssai"] or show):
        raise click.UsageError("--wait goes with --slice or --show")
    if not (configuration := name or first) and not given["slices"]:
        raise click.UsageError("say which configuration, with --id")

    async def call() -> None:
        options = {key: given[key] for key in ("timeout", "ca", "authz_info")}
        async with Client(url, service, _credentials(given), **options) as client:
            if given["slices"]:
                slices = await client.slices()
                click.echo(msgspec.json.encode(slices) if as_json else _describe_slices(slices))
            elif withdraw:
                await client.withdraw(configuration)
                click.echo("" if as_json else f"{service}/{configuration}: withdrawn\n", nl=False)
            else:
                await _adapt_or_show(client, configuration, as_json, given)

    try:
        asyncio.run(call())
    except ValueError as error:
        raise click.UsageError(str(error)) from None


async def _adapt_or_show(client: Client, configuration: str, as_json: bool, given: dict[str, Any]) -> None:
    if given["snssai"]:
        snssai = await _snssai_of(client, given["snssai"])
        members = {key: given[key] for key in ("ues", "users", "group", "dnn", "cause", "notif_uri")}
        if given["wait"] and sys.stderr.isatty():
            click.echo("waiting for the NEF to accept", err=True)
        status = await client.adapt(configuration, snssai, **members)
    else:
        status = await client.status(configuration)
    failure = ""
    if given["wait"]:
        status, failure = await _wait(client, status, given["timeout"])
    click.echo(msgspec.json.encode(status) if as_json else _describe(status))
    if failure:
        raise Failure(failure)


async def _snssai_of(client: Client, text: str) -> str:
    """Text that is an S-NSSAI is taken as one. The server is asked about any other."""
    with contextlib.suppress(ValueError):
        return str(Snssai.parse(text))
    slices = {entry.name: str(entry.snssai) for entry in await client.slices()}
    if text not in slices:
        choices = printable(", ".join(f"{name} ({snssai})" for name, snssai in slices.items()))
        reason = f"{text!r} is neither an S-NSSAI nor a slice of the service, which may use {choices}"
        raise click.BadParameter(reason, param_hint="'--slice'")
    return slices[text]


async def _wait(client: Client, status: Status, seconds: float) -> tuple[Status, str]:
    """Shows progress on standard error. Gives the last status, and why the wait failed if it did."""
    on_terminal = sys.stderr.isatty()
    try:
        async with contextlib.aclosing(client.watch(status.configuration_id)) as statuses:
            while True:
                status = await asyncio.wait_for(anext(statuses), seconds)
                counts = Counter(ue.state for ue in status.ues)
                line = f"{counts.pop('delivered', 0):,} of {len(status.ues):,} delivered"
                line += "".join(f", {count:,} {state}" for state, count in sorted(counts.items()))
                click.echo(f"\r\x1b[K{line}" if on_terminal else line, nl=not on_terminal, err=True)
                if outcome := outcome_of((ue.state, ue.reason) for ue in status.ues):
                    return status, "" if outcome.status else printable(f"not delivered: {outcome.failure_cause}")
    except StopAsyncIteration:
        return status, "the configuration was withdrawn"
    except TimeoutError:
        return status, f"no progress in {seconds:g} s; a UE may be off, or the NEF may not report deliveries"
    finally:
        click.echo(nl=on_terminal, err=True)


def _credentials(given: dict[str, Any]) -> Credentials | str:
    if given["token_url"] and given["client_id"] and given["secret"]:
        return Credentials(**{key: given[key] for key in ("token_url", "client_id", "secret", "scope", "audience")})
    if given["token"] and not given["token_url"]:
        return str(given["token"])
    raise click.UsageError("give --token-url, --client-id and --secret; or, over HTTP, --token")


def _describe(status: Status) -> str:
    head = f"{status.val_service_id}/{status.configuration_id}: slice {status.requested_slice}"
    if status.slice_in_force != status.requested_slice:
        head += f" ({status.slice_in_force or 'none'} in force)"
    lines = [head + (f", DNN {status.dnn_in_force}" if status.dnn_in_force else "")]
    lines += [
        f"  {ue.val_ue_id or ue.val_user_id}: {ue.state}" + (ue.reason and f" ({ue.reason})") for ue in status.ues
    ]
    if status.not_applied:
        lines.append(f"  not applied: {', '.join(status.not_applied)}")
    return "\n".join(map(printable, lines))


def _describe_slices(slices: list[PermittedSlice]) -> str:
    rows = [
        (
            entry.name,
            str(entry.snssai),
            "any" if entry.dnns is None else ", ".join(entry.dnns),
            (entry.reason or ("congested" if entry.congested else "available"))
            + (f"; UEs move to {entry.alternative}" if entry.alternative else ""),
        )
        for entry in slices
    ]
    return "\n".join(table(("SLICE", "S-NSSAI", "DNNS", "STATE"), rows)).lstrip("\n")
