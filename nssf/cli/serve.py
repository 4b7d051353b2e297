"""`nssf serve`."""

from pathlib import Path
from typing import Any

import click
import uvloop

from shared.cli.program import config_option


@click.command()
@config_option
@click.option("--engine", type=click.Choice(["hypercorn", "granian"]), help="In place of nssf.engine.")
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="In place of nssf.workers.")
def serve(path: Path, **flags: Any) -> None:
    """Run the NSSF. SIGHUP reloads the file; SIGTERM and Ctrl-C let requests finish.

    \b
    Example:
      nssf serve -c network.yaml --engine granian --workers 2
    """
    from nssf.server.main import run  # the other commands start sooner without it

    uvloop.run(run(path, {key: value for key, value in flags.items() if value}))
