"""An application that holds the control slice for a berth's cranes only while they work.

It runs against examples/network.yaml; docs/reference/testbed.md has the commands.
"""

import asyncio
import contextlib
import os
import sys
from collections.abc import AsyncIterator

from snsce.client import Client, ClientError, Credentials, Status

CONTROL = "2-000001"


@contextlib.asynccontextmanager
async def on_control_slice(client: Client, group: str) -> AsyncIterator[Status]:
    """Enters once the core has reported on each device, and gives the slice back however the block ends."""
    # The configuration's ID is ours to choose. Using one again replaces it, so a crash leaves nothing to pile up.
    status = await client.adapt(group, CONTROL, group=group, dnn="cranes", cause="a ship is at the berth")
    try:
        # `accepted` means that the NEF has the guidance, but the device may not have its rule yet.
        async with asyncio.timeout(30):
            while any(ue.state in ("pending", "accepted") for ue in status.ues):
                await asyncio.sleep(0.2)
                status = await client.status(group)
        yield status
    finally:
        await client.withdraw(group)


async def main(secret: str) -> None:
    core = os.environ.get("CORE_URL", "http://127.0.0.1:8090")
    server = f"http://{os.environ.get('SNSCE_LISTEN', '127.0.0.1:8080')}"
    credentials = Credentials(token_url=f"{core}/token", client_id="app", secret=secret)
    async with Client(server, "cranes", credentials) as client, on_control_slice(client, "berth-1") as status:
        # While the slice is disabled, the one in force is its alternative.
        print(f"asked for slice {status.requested_slice}, got {status.slice_in_force}")
        for ue in status.ues:
            print(f"{ue.val_ue_id}: {ue.state} {ue.reason}".rstrip())
    print("slice given back")


if __name__ == "__main__":
    if not (secret := os.environ.get("TESTBED_SECRET")):
        sys.exit("error: set TESTBED_SECRET to the mock core's secret")
    try:
        asyncio.run(main(secret))
    except ClientError as error:
        sys.exit(f"error: {error}")
    except TimeoutError:
        sys.exit("error: the core did not report that the rules were delivered")
