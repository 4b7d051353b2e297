"""`nssf import`."""

from pathlib import Path

import click

from nssf.loading import import_file
from shared.wire.identifiers import Plmn


def _parse_plmns(text: str) -> list[Plmn]:
    return [Plmn.parse(each.strip()) for each in text.split(",")]


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option(
    "--plmn",
    "plmns",
    type=_parse_plmns,
    multiple=True,
    metavar="MCC-MNC",
    help="A serving PLMN, as 001-01. Needed where the file names none. Repeat it, or put commas between.",
)
@click.option(
    "--oai-config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="OAI's config.yaml, which holds the listener and the NRF. Absent: the one beside FILE.",
)
@click.option("--document", metavar="NAME", help="Which NSSF's file to take, where FILE holds several.")
def import_command(path: Path, plmns: tuple[list[Plmn], ...], oai_config: Path | None, document: str | None) -> None:
    """Convert the NSSF configuration of Open5GS, free5GC, SD-Core or OAI.

    FILE may also be Kubernetes objects or a chart's values that hold it.
    The network file goes to standard output. What was repaired, guessed or left out goes to standard error.
    """
    text, warnings = import_file(path, [plmn for each in plmns for plmn in each], oai_config, document)
    for warning in warnings:
        click.echo(warning, err=True)
    click.echo(text.encode(), nl=False)
