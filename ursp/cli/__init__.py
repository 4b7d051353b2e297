"""The `ursp` command."""

from importlib import resources

import uvloop

from shared.cli.admin import health_command, reload_command
from shared.cli.files import check_command, init_command, schema_command
from shared.cli.program import program
from shared.cli.server import serve_command
from shared.cli.store import backup_command, copy_store_command, restore_command
from shared.reloading import Reloader
from ursp.cli import devices, status
from ursp.cli.definition import URSP
from ursp.settings import UrspFile


@program("ursp")
def main() -> None:
    """The URSP server: it takes AFs' guidance (3GPP TS 29.522), and sends devices their rules through the AMF.

    \b
    Examples:
      ursp init && ursp serve
      ursp show -c network.yaml msisdn-15550100001
    """


def _run(reloader: Reloader[UrspFile]) -> None:
    from ursp.server import run  # the other commands start sooner without it

    uvloop.run(run(reloader))


for command in (
    serve_command(URSP, _run),
    check_command(URSP, lambda file: f"devices: {len(file.ursp.ues)}, groups: {len(file.ursp.groups)}"),
    init_command(URSP, resources.files(__package__) / "starter.yaml"),
    schema_command(URSP, UrspFile),
    reload_command(URSP),
    health_command(URSP),
    status.status,
    devices.show,
    devices.resend,
    backup_command(URSP),
    restore_command(URSP),
    copy_store_command,
):
    main.add_command(command)
