"""The page of the commands, as their `--help` prints them."""

from collections.abc import Iterator

import click

import nssf.cli
import snsce.cli
import testbed.cli
import ursp.cli
from tools.reference.markdown import page

PROGRAMS = {program.name: program for program in (nssf.cli.main, snsce.cli.main, ursp.cli.main, testbed.cli.main)}


def commands_page() -> str:
    introduction = (
        "A flag wins over its variable, and both win over the network file. A server also reads a variable from the "
        "file that `NAME_FILE` names, as in `NSSF_ADMIN_TOKEN_FILE=/run/secrets/token`. A command exits 0 on success, "
        "2 if its arguments or the file have a fault, and 1 on any other failure, unless its help says otherwise."
    )
    return page("Commands", introduction, *(part for each in PROGRAMS.values() for part in _sections(each, None)))


def _sections(command: click.Command, parent: click.Context | None) -> Iterator[str]:
    context = click.Context(command, parent, command.name, terminal_width=110, **command.context_settings)
    yield f"{'###' if parent else '##'} {context.command_path}"
    yield f"```text\n{command.get_help(context)}\n```"
    if isinstance(command, click.Group):
        for _, inner in sorted(command.commands.items()):
            yield from _sections(inner, context)
