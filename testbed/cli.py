"""The `testbed` command."""

from shared.cli.program import program
from testbed.bench.commands import bench
from testbed.core.commands import core
from testbed.demo.commands import demo, up
from testbed.issuer.commands import token
from testbed.nwdaf.commands import nwdaf


@program("testbed")
def main() -> None:
    """Stand-ins for the rest of a 5G core, to try Sliceplane with. Not for production."""


main.add_command(demo)
main.add_command(up)
main.add_command(core)
main.add_command(nwdaf)
main.add_command(token)
main.add_command(bench)
