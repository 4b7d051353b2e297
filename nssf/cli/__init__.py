"""The `nssf` command, with one file for each group of subcommands."""

from nssf.cli import admin, explain, files, importing, serve
from shared.cli.program import program
from shared.cli.store import copy_store_command


@program("nssf")
def main() -> None:
    """The Network Slice Selection Function (3GPP TS 29.531).

    \b
    Examples:
      nssf init && nssf serve
      nssf import /etc/open5gs/nssf.yaml --plmn 999-70 > network.yaml
      nssf explain --tai 001-01-000001 --requested 1,2-000001
    """


for command in (serve.serve, explain.explain, files.check, files.init, files.schema, importing.import_command):
    main.add_command(command)
for command in (admin.status, admin.disable, admin.enable, admin.drop_report, copy_store_command):
    main.add_command(command)
