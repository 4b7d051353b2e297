"""Fails when a library moves an internal that we override or call, which would otherwise go unnoticed."""

import inspect

import hypercorn.protocol
import pytest
from granian.server.embed import Server
from h2.connection import H2Connection
from hypercorn.asyncio.tcp_server import TCPServer
from hypercorn.protocol.h2 import H2Protocol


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


def test_h2_still_hands_a_goaway_to_the_method_that_we_override():
    assert "GoAwayFrame: self._receive_goaway_frame" in inspect.getsource(H2Connection.__init__)
