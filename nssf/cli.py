"""The `nssf` command."""

import sys
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Any

import click
import uvloop

from nssf.admin import commands
from nssf.admin.client import call_admin
from nssf.importers.commands import import_command
from nssf.selection import explanation
from nssf.selection.asking import Asked, query_string
from nssf.settings import NssfFile
from nssf.state import from_file
from shared.cli.program import config_option, load_with_warnings, program
from shared.cli.store import copy_store_command
from shared.errors import Failure
from shared.file.schema import file_schema
from shared.wire.problem import Problem


@program("nssf")
def main() -> None:
    """The Network Slice Selection Function (3GPP TS 29.531).

    \b
    Examples:
      nssf init && nssf serve
      nssf import /etc/open5gs/nssf.yaml --plmn 999-70 > network.yaml
      nssf explain --tai 001-01-000001 --requested 1,2-000001
    """


@main.command()
@config_option
@click.option("--engine", type=click.Choice(["hypercorn", "granian"]), help="In place of nssf.engine.")
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="In place of nssf.workers.")
def serve(path: Path, **flags: Any) -> None:
    """Run the NSSF. SIGHUP reloads the file; SIGTERM and Ctrl-C let requests finish.

    \b
    Example:
      nssf serve -c network.yaml --engine granian --workers 2
    """
    from nssf import server  # the other commands start sooner without it

    uvloop.run(server.serve(path, {key: value for key, value in flags.items() if value}))


@main.command()
@config_option
def check(path: Path) -> None:
    """Validate the network file. Exits 2 if it has a fault.

    \b
    Example:
      nssf check -c network.yaml
    """
    file = load_with_warnings(path, NssfFile)
    click.echo(f"{path}: ok (slices: {len(file.slices)}, areas: {len(file.areas)})")


@main.command()
@config_option
@click.argument("url", default="")
@click.option("--tai", default="", metavar="TAI", help="Where the device is, as 001-01-000001.")
@click.option("--requested", default="", metavar="LIST", help="The S-NSSAIs that it asks for, as 1,2-000001.")
@click.option("--subscribed", default="", metavar="LIST", help="Those of its subscription. Absent: not tested.")
@click.option("--default", default="", metavar="LIST", help="Those that are its defaults.")
@click.option("--session", default="", metavar="S-NSSAI", help="Ask for a PDU session, not a registration.")
@click.option("--home", default="", metavar="PLMN", help="A roamer's home PLMN, as 208-93.")
@click.option("--amf", default="", metavar="UUID", help="The AMF that asks.")
@click.option("--target", is_flag=True, help="The AMF supports Target NSSAI.")
@click.option("--live", is_flag=True, help="Ask the running NSSF, which knows the reports and what is disabled.")
@commands.json_option
def explain(path: Path, live: bool, as_json: bool, **words: Any) -> None:
    """Show what a query is answered, and why: by flags, or as a URL from an AMF's log.

    \b
    Examples:
      nssf explain --tai 001-01-000001 --requested 1,2-000001 --subscribed 1,2-000001 --default 1
      nssf explain --live --tai 001-01-000100 --session 2-000001
      nssf explain 'http://127.0.0.14:7777/nnssf-nsselection/v2/network-slice-information?nf-type=...'
    """
    file, asked = load_with_warnings(path, NssfFile), Asked(**words)
    try:
        sent = query_string(asked, file.nssf.compat)
    except Problem as problem:
        member, reason = problem.invalid[0]
        raise click.BadParameter(reason, param_hint="URL" if member == "/url" else f"--{member[1:]}") from None
    try:
        if live:
            found = commands.read_answer(call_admin(file.nssf, "POST", "explain", asked), explanation.Explanation)
        else:
            found = explanation.explain(file, from_file(file, datetime.now(UTC)).snapshot, sent)
    except Problem as problem:
        raise Failure(f"the NSSF would answer {problem.status} {problem.cause}: {problem.detail}") from None
    click.echo(commands.pretty(found) if as_json else explanation.as_text(found))
    if not (live or as_json) and sys.stderr.isatty():
        click.echo("This is from the file alone. Add --live for reports and what is disabled.", err=True)


@main.command()
@config_option
def init(path: Path) -> None:
    """Write a small network file that serves as it is.

    \b
    Example:
      nssf init -c network.yaml
    """
    try:
        with path.open("xb") as file:
            file.write((resources.files("nssf") / "starter.yaml").read_bytes())
    except FileExistsError:
        raise Failure(f"{path} exists, and was left as it is; name another file with -c") from None
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from None
    click.echo(f"wrote {path}; now run: nssf serve -c {path}")


@main.command()
def schema() -> None:
    """Print a JSON Schema of the network file, for an editor's completion.

    \b
    Example:
      nssf schema > network.schema.json
    """
    click.echo(commands.pretty(file_schema(NssfFile)))


for command in (
    commands.disable,
    commands.enable,
    commands.status,
    commands.drop_report,
    import_command,
    copy_store_command,
):
    main.add_command(command)
