import contextlib
import dataclasses
import gc

import pytest

from snsce.client import Client, Credentials
from testbed.issuer import ace
from testbed.processes import free_address
from tests.support.coap import front


@pytest.fixture
async def world():
    async with (
        front() as world,
        ace.serving_ace(world.issuer, address := free_address()),
        contextlib.AsyncExitStack() as stack,
    ):
        credentials = Credentials(token_url=f"coaps://{address}/token", client_id="app", secret=world.issuer.secret)

        def client(scheme, address=None, changes=None, **options):
            url = f"{scheme}://{address or (world.udp if scheme == 'coap' else world.dtls)}"
            made = Client(url, "robots", dataclasses.replace(credentials, **changes or {}), **options)
            stack.push_async_callback(made.aclose)
            return made

        world.client, world.issuer_address = client, address
        yield world
        await stack.aclose()
        gc.collect()  # an exception that no one retrieved shows now
