"""The `nssf` command, with one file for each group of subcommands."""

from importlib import resources

import uvloop

from nssf.cli import doctor, explain, importing, reports, status, switches
from nssf.cli.definition import NSSF
from nssf.settings import NssfFile
from shared.cli.admin import health_command, reload_command
from shared.cli.files import check_command, init_command, schema_command
from shared.cli.program import program
from shared.cli.server import serve_command
from shared.cli.store import backup_command, copy_store_command, restore_command
from shared.reloading import Reloader


@program("nssf")
def main() -> None:
    """The Network Slice Selection Function (3GPP TS 29.531).

    \b
    Examples:
      nssf init && nssf serve
      nssf import /etc/open5gs/nssf.yaml --plmn 999-70 > network.yaml
      nssf doctor /etc/open5gs gnb.yaml ue.yaml
      nssf explain --tai 001-01-000001 --requested 1,2-000001
    """


def _run(reloader: Reloader[NssfFile]) -> None:
    from nssf.server.main import run  # the other commands start sooner without it

    uvloop.run(run(reloader))


for command in (
    serve_command(NSSF, _run),
    check_command(NSSF, lambda file: f"slices: {len(file.slices)}, areas: {len(file.areas)}"),
    init_command(NSSF, resources.files(__package__) / "starter.yaml"),
    schema_command(NSSF, NssfFile),
    reload_command(NSSF),
    health_command(NSSF),
    importing.import_command,
    doctor.doctor,
    explain.explain,
    status.status,
    switches.disable,
    switches.enable,
    switches.congest,
    switches.load,
    reports.drop_report,
    backup_command(NSSF),
    restore_command(NSSF),
    copy_store_command,
):
    main.add_command(command)
