"""The `testbed nwdaf` command."""

import asyncio

import click

from shared.cli.program import parsed_by
from shared.settings import Address


@click.command()
@click.option(
    "--listen",
    metavar="HOST:PORT",
    default="127.0.0.1:8095",
    show_default=True,
    callback=parsed_by(Address.parse),
    help="The address to serve at.",
)
def nwdaf(listen: Address) -> None:
    """Run a mock NWDAF until Ctrl-C. It reports the load that you PUT at /load/SNSSAI or /load/SNSSAI/NSI_ID.

    \b
    Examples:
      testbed nwdaf
      curl -X PUT -H 'content-type: application/json' -d '{"level": 95}' http://127.0.0.1:8095/load/2-000001
    """
    from testbed.nwdaf.server import serve  # Quart is slow to load

    asyncio.run(serve(listen))
