"""The top-level command, and its handling of errors."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from shared.errors import Failure
from shared.loading import load

File = TypeVar("File")


class _Commands(click.Group):
    """Prints a Failure as a message, with no traceback."""

    def add_command(self, command: click.Command, name: str | None = None) -> None:
        # Without this, the list of commands cuts each summary at the width of the terminal.
        command.short_help = command.get_short_help_str(limit=sys.maxsize)
        super().add_command(command, name)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except Failure as failure:
            for line in str(failure).splitlines():
                click.echo(f"error: {line}", err=True)
            context.exit(failure.exit_code)
        except KeyboardInterrupt:
            context.exit(130)


def program(name: str) -> Callable[[Callable[[], None]], click.Group]:
    """Makes the top-level command, with -h, --help and --version."""

    def decorate(function: Callable[[], None]) -> click.Group:
        versioned = click.version_option(package_name="sliceplane", prog_name=name, message="%(prog)s %(version)s")
        settings = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
        return click.group(name, cls=_Commands, context_settings=settings)(versioned(function))

    return decorate


def parsed_by(parse: Callable[[str], object]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    """An option's callback, from a parser that raises ValueError with the fix."""

    def callback(_context: click.Context, _parameter: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def load_with_warnings(path: Path, declared: type[File]) -> File:
    file, warnings = load(path, declared)
    for warning in warnings:
        click.echo(warning, err=True)
    return file
