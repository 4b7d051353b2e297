"""`nssf import`."""

from collections.abc import Sequence
from pathlib import Path

import click

from nssf.importers.convert import convert
from nssf.importers.source import SourceFile
from shared.file.binding import Diagnostic
from shared.file.nodes import YamlError
from shared.loading import ConfigError, read_yaml, show
from shared.wire.identifiers import Plmn


@click.command("import")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@click.option(
    "--plmn",
    "plmns",
    type=Plmn.parse,
    multiple=True,
    metavar="MCC-MNC",
    help="A serving PLMN, as 001-01. Needed where the file names none; may be repeated.",
)
@click.option(
    "--oai-config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="OAI's config.yaml, which holds the listener and the NRF.",
)
def import_command(path: Path, plmns: tuple[Plmn, ...], oai_config: Path | None) -> None:
    """Convert the NSSF configuration of Open5GS, free5GC, SD-Core or OAI.

    The network file goes to standard output. What was repaired, guessed or left out goes to standard error.
    """
    text, warnings = convert_file(path, plmns, oai_config)
    for warning in warnings:
        click.echo(warning, err=True)
    click.echo(text.encode(), nl=False)


def convert_file(path: Path, plmns: Sequence[Plmn] = (), oai_config: Path | None = None) -> tuple[str, list[str]]:
    return convert(_read(path), plmns, _read(oai_config) if oai_config else None)


def _read(path: Path) -> SourceFile:
    try:
        return SourceFile(path, read_yaml(path))
    except YamlError as error:
        raise ConfigError(show(path, Diagnostic(error.line, "", str(error)))) from None
