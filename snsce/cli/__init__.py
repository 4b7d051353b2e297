"""The `snsce` command, with one file for each group of subcommands."""

from importlib import resources

import uvloop

from shared.cli.admin import health_command, reload_command
from shared.cli.files import check_command, init_command, schema_command
from shared.cli.output import plural
from shared.cli.program import program
from shared.cli.server import serve_command
from shared.cli.store import backup_command, copy_store_command, restore_command
from shared.reloading import Reloader
from snsce.cli import adapt, fleet, status
from snsce.cli.definition import SNSCE
from snsce.settings import SnsceFile


@program("snsce")
def main() -> None:
    """The SEAL network slice capability enablement server and client (3GPP TS 24.549).

    \b
    Examples:
      snsce init && snsce serve
      snsce ue import robots fleet.csv
      snsce adapt --help
    """


def _run(reloader: Reloader[SnsceFile]) -> None:
    from snsce.server import serve  # the other commands start sooner without it

    uvloop.run(serve(reloader))


def _summary(file: SnsceFile) -> str:
    slices, services = len(file.slices), len(file.snsce.services)
    return f"{slices} {plural('slice', slices)}, {services} {plural('service', services)}"


for command in (
    serve_command(SNSCE, _run),
    check_command(SNSCE, _summary),
    init_command(SNSCE, resources.files(__package__) / "starter.yaml"),
    schema_command(SNSCE, SnsceFile),
    reload_command(SNSCE),
    health_command(SNSCE),
    status.status,
    fleet.ue,
    fleet.group,
    adapt.adapt,
    backup_command(SNSCE),
    restore_command(SNSCE),
    copy_store_command,
):
    main.add_command(command)
