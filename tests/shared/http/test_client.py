"""The client against a real nginx, and against peers that end streams and connections in each way."""

import asyncio
import collections
import contextlib

import h2.config
import h2.connection
import h2.events
import httpx
import pytest
from h2.errors import ErrorCodes
from hyperframe.frame import GoAwayFrame, PingFrame

from shared.http import client as client_module
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.asgi import answer
from shared.http.client import HttpClient, Unreachable
from shared.http.serve import listen, serving
from shared.settings import ClientTls
from testbed.processes import free_address
from tests.support.nginx import Nginx
from tests.support.waiting import PATIENCE, eventually


class Echo:
    """Answers with the request's body, except at /stall."""

    def __init__(self):
        self.address, self.paths, self.release = free_address(), collections.Counter(), asyncio.Event()

    async def __call__(self, scope, receive, send):
        body, more = b"", True
        while more:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body")
        self.paths[scope["path"]] += 1
        if scope["path"] == "/stall":
            await self.release.wait()
        for message in answer(200, "text/plain", body):
            await send(message)


@pytest.fixture
async def echo():
    echo = Echo()
    async with serving(AdmissionMiddleware(make_app("test")), listen(echo.address), None, "granian", echo):
        yield echo
        echo.release.set()


@pytest.mark.parametrize(
    ("mode", "directives", "count"),
    [
        ("h2c", "", 2100),
        ("tls", "", 1100),
        ("http1", "keepalive_requests 20;", 200),
        ("tls-http1", "keepalive_requests 20;", 100),
        ("h2c", "keepalive_requests 3; http2_max_concurrent_streams 2;", 100),
    ],
)
async def test_behind_nginx_every_request_is_processed_once(echo, authority, tmp_path, mode, directives, count):
    tls, numbers = authority.issue("nginx") if "tls" in mode else None, iter(range(count))
    with Nginx(tmp_path, echo.address, http2="http1" not in mode, tls=tls, directives=directives) as nginx:
        async with HttpClient("test", http2=mode == "h2c", tls=ClientTls(ca=authority.cert), timeout=60) as client:

            async def post_some():
                for number in numbers:
                    assert (await client.request("POST", f"{nginx.url}/{number}", json=number)).json() == number

            await asyncio.gather(*(post_some() for _ in range(16)))
        assert echo.paths == {f"/{number}": 1 for number in range(count)}
        assert set(nginx.connections()) == {"HTTP/1.1" if "http1" in mode else "HTTP/2.0"}
        if not directives:  # nginx ends a connection after 1,000 requests, and the 16 at a time share one
            assert count // 1000 < len(nginx.connections()) < 8


@pytest.mark.parametrize("http2", [False, True])
async def test_large_bodies_go_both_ways_and_an_answer_has_a_limit(echo, http2):
    url, body = f"{echo.address.url()}/large", bytes(range(256)) * 20_000
    async with HttpClient("test", http2=http2, timeout=PATIENCE) as client:
        answers = await asyncio.gather(*(client.request("PUT", url, content=body) for _ in range(4)))
        assert [each.content == body for each in answers] == [True] * 4
        with pytest.raises(Unreachable, match="larger than the limit of 1,000 bytes"):
            await client.request("PUT", url, content=body, limit=1000)
        assert (await client.request("PUT", url, content=b"next")).text == "next"


@pytest.mark.parametrize("http2", [False, True])
async def test_stalled_requests_hold_up_no_other_and_time_out_alone(echo, http2):
    url = echo.address.url()
    async with HttpClient("test", http2=http2, timeout=PATIENCE) as client:
        stalled = asyncio.gather(*(client.request("POST", f"{url}/stall", json=1) for _ in range(120)))
        await eventually(lambda: echo.paths["/stall"] == 120)
        with pytest.raises(Unreachable, match="no answer within 1 s") as caught:
            await client.request("POST", f"{url}/stall", timeout=1)
        assert (caught.value.sent, caught.value.timed_out) == (True, True)
        assert (await client.request("POST", f"{url}/other", json=2)).json() == 2
        echo.release.set()
        assert {each.json() for each in await stalled} == {1}


def ok(connection, stream):
    connection.send_headers(stream, [(":status", "200")], end_stream=True)
    return connection.data_to_send()


def reset(code):
    return lambda connection, stream: connection.reset_stream(stream, code) or connection.data_to_send()


def goaway(last):
    return GoAwayFrame(last_stream_id=last).serialize()


@contextlib.asynccontextmanager
async def scripted(*script):
    """An HTTP/2 peer. Each step gives the bytes that follow the next request, or None to close the connection."""
    steps = list(script)

    async def converse(reader, writer):
        connection = h2.connection.H2Connection(h2.config.H2Configuration(client_side=False))
        connection.initiate_connection()
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            while data := await reader.read(65536):
                for event in connection.receive_data(data):
                    if isinstance(event, h2.events.RequestReceived):
                        writer.write(connection.data_to_send())
                        if (reply := steps.pop(0)(connection, event.stream_id)) is None:
                            return
                        writer.write(reply)

    address = free_address()
    async with await asyncio.start_server(converse, *address), HttpClient("t", http2=True, timeout=PATIENCE) as client:
        yield lambda method: client.request(method, f"{address.url()}/")
    assert not steps


@pytest.mark.parametrize(
    "script",
    [
        pytest.param([reset(ErrorCodes.REFUSED_STREAM), ok], id="a refused stream"),
        pytest.param([lambda *_: goaway(0)] * 3 + [ok], id="GOAWAY before the stream"),
        pytest.param([lambda *both: goaway(1) + ok(*both)], id="GOAWAY before the answer"),
        pytest.param([lambda *_: goaway(2**31 - 1) + goaway(0), ok], id="a warning and then GOAWAY"),
        pytest.param([lambda *both: ok(*both) + goaway(2**31 - 1) + PingFrame().serialize()], id="GOAWAY and PING"),
    ],
)
async def test_a_post_is_answered_in_spite_of(script):
    async with scripted(*script) as request:
        assert (await request("POST")).status_code == 200


@pytest.mark.parametrize("step", [lambda *_: None, reset(ErrorCodes.INTERNAL_ERROR)], ids=["closed", "reset"])
async def test_a_post_in_doubt_is_not_sent_again_and_a_get_is(step):
    async with scripted(step, step, ok) as request:
        with pytest.raises(Unreachable) as caught:
            await request("POST")
        assert (caught.value.sent, caught.value.timed_out) == (True, False)
        assert (await request("GET")).status_code == 200


async def test_a_peer_that_refuses_for_ever_has_processed_nothing(monkeypatch):
    monkeypatch.setattr(client_module, "_MAX_REFUSALS", 2)
    async with scripted(*[reset(ErrorCodes.REFUSED_STREAM)] * 3) as request:
        with pytest.raises(Unreachable, match="REFUSED_STREAM") as caught:
            await request("POST")
    assert not caught.value.sent


@pytest.mark.parametrize(
    ("http2", "reply", "outcome"),
    [
        (False, b"HTTP/1.0 200 OK\r\n\r\nto the end", "to the end"),
        (False, b"HTTP/1.1 103 Hints\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok", "ok"),
        (False, b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n", "ok"),
        (False, b"HTTP/1.1 200 OK\r\ncontent-encoding: gzip\r\ncontent-length: 3\r\n\r\nraw", "raw"),
        (False, b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\ncut", "not valid HTTP/1.1"),
        (False, b"SSH-2.0\r\n\r\n", "not valid HTTP/1.1"),
        (True, b"HTTP/1.1 400 Bad Request\r\n\r\n", "does not speak HTTP/2"),
    ],
)
async def test_unusual_answers(http2, reply, outcome):
    async def converse(reader, writer):
        await reader.read(65536)
        writer.write(reply)
        writer.close()

    address = free_address()
    async with await asyncio.start_server(converse, *address), HttpClient("t", http2=http2, timeout=PATIENCE) as client:
        try:
            assert (await client.request("POST", f"http://localhost:{address.port}")).text == outcome
        except Unreachable as error:
            assert outcome in str(error)


@pytest.mark.parametrize("path", ["", "/", "/a/b%2Fc?x=1&y=%7B", "/a/../b/./c", "/é x?q={a}", "/a?", "//a", "/a#b"])
def test_a_url_is_read_as_httpx_reads_it(path):
    origin, target = client_module._split(url := f"http://[::1]:80{path}")
    assert (origin.address, origin.port, target) == ("::1", 80, httpx.URL(url).raw_path)


async def test_a_bad_url_or_header_is_never_sent(echo):
    async with HttpClient("test", http2=True) as client:
        for url, headers in [
            ("ftp://127.0.0.1/", {}),
            ("/a", {}),
            ("http://127.0.0.1:99999/", {}),
            (echo.address.url(), {"x": "a\r\nb: c"}),
        ]:
            with pytest.raises(Unreachable) as caught:
                await client.request("GET", url, headers=headers)
            assert not caught.value.sent
    assert not echo.paths
