"""The `snsce` command."""

import asyncio
import json
import signal
from pathlib import Path

import click

from shared.cli.program import config_option, load_with_warnings, program
from shared.cli.store import copy_store_command
from shared.file.schema import file_schema
from snsce.cli.adapt import adapt
from snsce.settings import SnsceFile


@program("snsce")
def main() -> None:
    """The SEAL network slice capability enablement server and client (3GPP TS 24.549).

    \b
    Examples:
      snsce check -c network.yaml
      snsce serve -c network.yaml
      snsce adapt --help
    """


@main.command()
@config_option
def serve(path: Path) -> None:
    """Run the server. SIGHUP reloads the file; SIGTERM and Ctrl-C let requests finish.

    \b
    Example:
      snsce serve -c network.yaml
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the server has its own handler
    file = load_with_warnings(path, SnsceFile)
    from snsce import server  # Quart is slow to load, and the other commands do not need it

    asyncio.run(server.serve(path, file))


@main.command()
@config_option
def check(path: Path) -> None:
    """Validate the network file. Exits 2 if it has a fault.

    \b
    Example:
      snsce check -c network.yaml
    """
    file = load_with_warnings(path, SnsceFile)
    click.echo(f"{path}: ok ({len(file.slices)} slices, {len(file.snsce.services)} services)")


@main.command()
def schema() -> None:
    """Print a JSON Schema of the network file, for editors.

    \b
    Example:
      snsce schema > network.schema.json
    """
    click.echo(json.dumps(file_schema(SnsceFile), indent=2))


main.add_command(adapt)
main.add_command(copy_store_command)
