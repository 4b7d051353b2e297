"""Fails when a library moves an internal that we override or call, which would otherwise go unnoticed."""

import inspect

import hypercorn.protocol
import pytest
from granian.server.embed import Server
from hypercorn.asyncio.tcp_server import TCPServer
from hypercorn.protocol.h2 import H2Protocol

from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient
from shared.http.serve import listen, serving
from testbed.processes import free_address
from tests.support.waiting import eventually


@pytest.mark.parametrize(
    ("owner", "method", "parameters", "called_from"),
    [
        (H2Protocol, "_handle_events", ["self", "events"], H2Protocol.handle),
        (H2Protocol, "_flush", ["self"], H2Protocol.handle),
        (TCPServer, "protocol_send", ["self", "event"], TCPServer.run),
        (TCPServer, "_read_data", ["self"], TCPServer.run),
        (TCPServer, "_idle_timeout", ["self"], TCPServer.run),
        (TCPServer, "_initiate_server_close", ["self"], TCPServer._idle_timeout),
        (Server, "_init_shared_socket", ["self"], Server.startup),
    ],
)
def test_an_overridden_method_is_still_called(owner, method, parameters, called_from):
    assert list(inspect.signature(getattr(owner, method)).parameters) == parameters
    assert f"self.{method}" in inspect.getsource(called_from)


def test_hypercorn_still_looks_up_the_http2_protocol_where_we_replace_it():
    assert "H2Protocol" in hypercorn.protocol.ProtocolWrapper.__init__.__code__.co_names


async def test_httpx_still_shows_that_an_idle_connection_was_closed():
    address = free_address()
    async with HttpClient("test", http2=True) as client:
        async with serving(AdmissionMiddleware(make_app("test")), listen(address)):
            await client.request("GET", f"{address.url()}/healthz")
            await client.request("GET", f"{address.url()}/healthz")
            [connection] = client._idle
            assert not connection.is_stale
        await eventually(lambda: connection.is_stale)
