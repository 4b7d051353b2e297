"""The commands that work on the network file: `check`, `init` and `schema`."""

from importlib import resources
from pathlib import Path

import click

from nssf.cli.output import pretty
from nssf.settings import NssfFile
from shared.cli.program import config_option, load_with_warnings
from shared.errors import Failure
from shared.file.schema import file_schema


@click.command()
@config_option
def check(path: Path) -> None:
    """Validate the network file. Exits 2 if it has a fault.

    \b
    Example:
      nssf check -c network.yaml
    """
    file = load_with_warnings(path, NssfFile)
    click.echo(f"{path}: ok (slices: {len(file.slices)}, areas: {len(file.areas)})")


@click.command()
@config_option
def init(path: Path) -> None:
    """Write a small network file that serves as it is.

    \b
    Example:
      nssf init -c network.yaml
    """
    try:
        with path.open("xb") as file:
            file.write((resources.files(__package__) / "starter.yaml").read_bytes())
    except FileExistsError:
        raise Failure(f"{path} exists, and was left as it is; name another file with -c") from None
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from None
    click.echo(f"wrote {path}; now run: nssf serve -c {path}")


@click.command()
def schema() -> None:
    """Print a JSON Schema of the network file, for an editor's completion.

    \b
    Example:
      nssf schema > network.schema.json
    """
    click.echo(pretty(file_schema(NssfFile)))
