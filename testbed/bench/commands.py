"""`testbed bench`. Its parts are imported when it runs, to keep the other commands quick."""

import pkgutil
import sys
import tempfile
from pathlib import Path

import click
import httpx

from shared.cli.program import parsed_by
from shared.errors import Failure
from shared.file.fields import parse_root

_PARTS = {
    "rates": "rates",
    "hypercorn": "selection",
    "large": "selection",
    "notification": "notification",
    "growth": "growth",
    "adaptation": "adaptation",
    "oscore": "adaptation",
    "delivery": "delivery",
    "soak": "soak",
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
@click.option("--peer", metavar="URL", callback=parsed_by(parse_root), help="Another NSSF, which has the slice 1.")
@click.option(
    "--open5gs",
    metavar="FOLDER",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Start the open5gs-nssfd in this folder as the peer.",
)
@click.option(
    "--chart",
    metavar="FILE",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Draw the ratios of the part rates in this SVG file.",
)
@click.option("--rounds", type=click.IntRange(1), default=5, show_default=True, help="Runs behind each median.")
@click.option("--seconds", type=click.FloatRange(0.1), default=3, show_default=True, help="The length of a run.")
def bench(
    parts: tuple[str, ...], peer: str | None, open5gs: Path | None, chart: Path | None, rounds: int, seconds: float
) -> None:
    """Measure the servers. Needs Linux and h2load. With no part named, all run but the soak.

    Ours run on the first core and the load on the last, so pin a --peer to the first: taskset -c 0.

    \b
    Examples:
      testbed bench rates --open5gs /usr/bin --rounds 9 --seconds 1 --chart rates.svg
      testbed bench soak --seconds 600
    """
    from testbed.bench.harness import BenchHarness

    if peer and open5gs:
        raise click.UsageError("--peer and --open5gs both name the peer; give one")
    if chart and not chart.parent.is_dir():
        raise click.BadParameter(f"the folder {chart.parent} does not exist", param_hint="--chart")
    if sys.platform != "linux":
        raise Failure("the benchmark pins processes and reads their memory as only Linux allows")
    with (
        tempfile.TemporaryDirectory(prefix="sliceplane-") as folder,
        httpx.Client(trust_env=False, timeout=120) as http,
    ):
        harness = BenchHarness(Path(folder), rounds, seconds, peer, http, open5gs, chart)
        for name in parts or [name for name in _PARTS if name != "soak"]:
            part = pkgutil.resolve_name(f"testbed.bench.{_PARTS[name]}:{name}")
            click.echo(f"{name}: {part.__doc__}")
            part(harness)
