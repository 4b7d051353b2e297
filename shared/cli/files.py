"""The commands that work on the network file: `check`, `init` and `schema`."""

from collections.abc import Callable
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any, TypeVar

import click

from shared.cli.output import pretty
from shared.cli.server import ServerProgram
from shared.errors import Failure
from shared.file.overrides import Override
from shared.file.schema import file_schema

File = TypeVar("File")


def check_command(server: ServerProgram[File], summary: Callable[[File], str]) -> click.Command:
    @click.command(
        help=f"""Validate the network file, with the flags and variables of `serve`. Exits 2 if it has a fault.

        \b
        Example:
          {server.name} check -c network.yaml
        """
    )
    @server.options()
    def check(path: Path, overrides: list[Override]) -> None:
        click.echo(f"{path}: ok ({summary(server.load_with_warnings(path, overrides))})")

    return check


def init_command(server: ServerProgram[Any], starter: Traversable) -> click.Command:
    @click.command(
        help=f"""Write a small network file to start from.

        \b
        Example:
          {server.name} init -c network.yaml
        """
    )
    @server.config_option
    def init(path: Path) -> None:
        try:
            with path.open("xb") as file:
                file.write(starter.read_bytes())
        except FileExistsError:
            raise Failure(f"{path} exists, and was left as it is; name another file with -c") from None
        except OSError as error:
            raise Failure(f"cannot write {path}: {error.strerror}") from None
        click.echo(f"wrote {path}; now run: {server.name} serve -c {path}")

    return init


def schema_command(server: ServerProgram[File], declared: type[File]) -> click.Command:
    @click.command(
        help=f"""Print a JSON Schema of the network file, for an editor's completion.

        \b
        Example:
          {server.name} schema > network.schema.json
        """
    )
    def schema() -> None:
        click.echo(pretty(file_schema(declared)))

    return schema
