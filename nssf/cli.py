"""The `nssf` command."""

from pathlib import Path

import click

from nssf.settings import NssfFile
from shared.cli import config_option, load_with_warnings, program


@program("nssf")
def main() -> None:
    """The Network Slice Selection Function (3GPP TS 29.531)."""


@main.command()
@config_option
def check(path: Path) -> None:
    """Validate the network file. Exits 2 if it has a fault."""
    file = load_with_warnings(path, NssfFile)
    click.echo(f"{path}: ok ({len(file.slices)} slices, {len(file.areas)} areas)")
