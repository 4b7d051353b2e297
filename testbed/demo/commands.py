"""The `testbed demo` and `testbed up` commands. What they need is imported when they run, to keep the others quick."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any

import click

from shared.errors import Failure

_WATCH_SECONDS = 0.25


@click.command()
def demo() -> None:
    """Start the NSSF, the SNSCE server and the mock core, show what they do, and stop them.

    It uses free loopback ports and a temporary folder. Exits 1 if any answer is wrong.
    If OPEN5GS_BIN names the folder of Open5GS's programs, its NRF and SMF take the place of two mocks.

    \b
    Example:
      testbed demo
    """
    if stopped_by := asyncio.run(_until_signalled(_demo())):
        raise SystemExit(128 + stopped_by)


@click.command()
def up() -> None:
    """Run the demo's servers until Ctrl-C, and print commands to try on them.

    Each listens on its usual loopback port, or on another if that is taken. Nothing is kept afterwards.

    \b
    Example:
      testbed up
    """
    asyncio.run(_until_signalled(_up()))


async def _demo() -> None:
    from testbed.demo.servers import running

    click.echo("Starting the NSSF, the SNSCE server and a mock core (NEF, PCF, token issuer) on loopback")
    async with running(usual_ports=False) as servers:
        from testbed.demo.clients import open_clients
        from testbed.demo.scenarios import run_scenarios, self_healing

        async with open_clients(servers.endpoints) as clients:
            await run_scenarios(clients)
            await self_healing(clients, servers.smfs)
    click.echo("\nEvery answer was as expected. To try it yourself: testbed up")


async def _up() -> None:
    from testbed.demo.guide import guide
    from testbed.demo.servers import running

    async with running(usual_ports=True) as servers:
        click.echo(guide(servers))
        while not (ended := [each for each in servers.processes if each.child.poll() is not None]):  # noqa: ASYNC110
            await asyncio.sleep(_WATCH_SECONDS)
        raise Failure(f"{' '.join(ended[0].command[:2])} has ended:\n{ended[0].output()[-3000:]}")


async def _until_signalled(work: Coroutine[Any, Any, None]) -> int | None:
    """Gives the signal that cut the work short, if one did. No signal interrupts its cleaning up."""
    signals: asyncio.Queue[int] = asyncio.Queue()
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]  # ignored under nohup
    for number in (signal.SIGINT, signal.SIGTERM, *hang_up):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    working, signalled = asyncio.create_task(work), asyncio.create_task(signals.get())
    await asyncio.wait((working, signalled), return_when=asyncio.FIRST_COMPLETED)
    await asyncio.wait([signalled], timeout=_WATCH_SECONDS)  # a server can die of Ctrl-C before our loop hears of it
    if not signalled.done():
        working.result()
        return None
    while working.cancel():  # again after a while: httpx can swallow a cancellation
        await asyncio.wait([working], timeout=1)
    # Ctrl-C reaches the servers too, so the work may have failed for want of them.
    with contextlib.suppress(Failure, asyncio.CancelledError):
        working.result()
    return signalled.result()
