"""`nssf explain`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from nssf.cli.definition import NSSF
from nssf.selection import explanation
from nssf.selection.shorthand import QueryShorthand, query_string
from nssf.settings import NssfFile
from nssf.state.model import from_file
from shared.cli.admin import AdminClient
from shared.cli.output import json_option, pretty
from shared.errors import Failure
from shared.file.overrides import Override
from shared.wire.problem import Problem


@click.command()
@NSSF.options("plmn", "oai-config", "document", "admin-listen", "admin-token")
@click.argument("url", default="")
@click.option("--tai", default="", metavar="TAI", help="Where the device is, as 001-01-000001.")
@click.option("--requested", default="", metavar="LIST", help="The slices that it asks for, as 1,factory.")
@click.option("--subscribed", default="", metavar="LIST", help="Those of its subscription. Absent: not tested.")
@click.option("--default", default="", metavar="LIST", help="Those that are its defaults.")
@click.option("--session", default="", metavar="SLICE", help="Ask for a PDU session, not a registration.")
@click.option("--home", default="", metavar="PLMN", help="A roamer's home PLMN, as 208-93.")
@click.option("--amf", default="", metavar="UUID", help="The AMF that asks.")
@click.option("--target", is_flag=True, help="The AMF supports Target NSSAI.")
@click.option(
    "--live", "is_live", is_flag=True, help="Ask the running NSSF, which knows the reports and what is disabled."
)
@json_option
def explain(path: Path, overrides: list[Override], is_live: bool, as_json: bool, **words: Any) -> None:
    """Show what a query is answered, and why: by flags, or as a URL from an AMF's log.

    Give a slice by its name or its S-NSSAI.

    \b
    Examples:
      nssf explain --tai 001-01-000001 --requested 1,2-000001 --subscribed 1,2-000001 --default 1
      nssf explain --live --tai 001-01-000100 --session factory
      nssf explain 'http://127.0.0.14:7777/nnssf-nsselection/v2/network-slice-information?nf-type=...'
    """
    shorthand = QueryShorthand(**words)
    if is_live:
        found = AdminClient(NSSF, path, overrides).call("POST", "explain", explanation.Explanation, shorthand)
    else:
        found = _from_the_file(NSSF.load_with_warnings(path, overrides), shorthand)
    click.echo(pretty(found) if as_json else explanation.as_text(found))
    if not (is_live or as_json) and sys.stderr.isatty():
        click.echo("This is from the file alone. Add --live for reports and what is disabled.", err=True)


def _from_the_file(file: NssfFile, shorthand: QueryShorthand) -> explanation.Explanation:
    try:
        sent = query_string(shorthand, file.nssf.compat, file.slices)
    except Problem as problem:
        member, reason = problem.invalid[0]
        raise click.BadParameter(reason, param_hint="URL" if member == "/url" else f"--{member[1:]}") from None
    try:
        return explanation.explain(file, from_file(file, datetime.now(UTC)).snapshot, sent)
    except Problem as problem:
        raise Failure(f"the NSSF would answer {problem.status} {problem.cause}: {problem.detail}") from None
