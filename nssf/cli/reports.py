"""`nssf drop-report`."""

from urllib.parse import quote

import click

from nssf.cli.definition import NSSF
from shared.cli.admin import AdminClient, admin_options


@click.command("drop-report")
@admin_options(NSSF)
@click.argument("nf_id")
def drop_report(admin: AdminClient, nf_id: str) -> None:
    """Forget what an AMF that is gone has reported. `nssf status` lists the IDs.

    \b
    Example:
      nssf drop-report -c network.yaml aaaaaaaa-0000-4000-8000-000000000001
    """
    admin.call("DELETE", f"reports/{quote(nf_id, safe='', errors='replace')}", object)
    click.echo(f"the report of {nf_id} is dropped")
