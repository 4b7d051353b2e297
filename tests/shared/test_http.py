"""The admission middleware, both engines and the client, over real sockets."""

import asyncio
import contextlib
import gzip
import socket

import h2.connection
import httpx
import msgspec
import pytest
from hyperframe.frame import Frame, GoAwayFrame, HeadersFrame

from shared.http.admission import AdmissionMiddleware
from shared.http.app import json_response, make_app, read_json
from shared.http.client import HttpClient, Unreachable
from shared.http.serve import CannotListen, listen, serving
from shared.settings import Capacity, ClientTls, ServerTls
from shared.wire.identifiers import Snssai
from testbed.processes import free_address
from tests.support.waiting import PATIENCE, eventually

JSON = {"content-type": "application/json"}


class Order(msgspec.Struct):
    slices: list[Snssai]
    note: str = ""


class Server:
    def __init__(self, engine, capacity=None, tls=None):
        self.address = free_address()
        self.url = self.address.url(secure=bool(tls))
        self.release = asyncio.Event()
        self._engine, self._tls = engine, tls
        app = make_app("test")
        self.admission = AdmissionMiddleware(app, capacity)

        @app.post("/orders/<name>")
        async def order(name):
            return json_response({"name": name, "slices": (await read_json(Order)).slices})

        @app.get("/slow")
        async def slow():
            await self.release.wait()
            return json_response({})

    @contextlib.asynccontextmanager
    async def running(self):
        async with serving(self.admission, listen(self.address), self._tls, self._engine):
            yield self


@pytest.fixture(params=["hypercorn", "granian"])
def engine(request):
    return request.param


@pytest.fixture(params=["HTTP/1.1", "HTTP/2"])
async def client(request, engine):
    async with (
        Server(engine).running() as server,
        httpx.AsyncClient(base_url=server.url, http1=request.param == "HTTP/1.1", http2=True, timeout=30) as client,
    ):
        yield client


async def test_bad_bodies_are_refused_by_name_and_the_next_request_is_served(client):
    gzipped = JSON | {"content-encoding": "gzip"}
    for content, headers, status, words in [
        (b" " * 16_000_001, JSON, 413, "16,000,000 bytes"),
        (gzip.compress(b" " * 16_000_001), gzipped, 413, "16,000,000 bytes"),
        (gzip.compress(b"{}")[:-3], gzipped, 400, "not valid gzip"),
        (b"[" * 100_000, JSON, 400, "32 levels"),
        (b"[" + b"[]," * 2_000_000 + b"[]]", JSON, 413, "2,000,000 objects and arrays"),
        (b'{"slices":[],"slices":[]}', JSON, 400, "duplicate key 'slices'"),
        (b'{"slices":[{"sst":256}]}', JSON, 400, "/slices/0/sst"),
        (b'{"slices":[{}]}', JSON, 400, "/slices/0/sst: is missing"),
        (b'{"note":"\xff"}', JSON, 400, "not valid JSON"),
        (b"{}", {"content-type": "text/plain"}, 415, "application/json"),
        (b"{}", JSON | {"content-encoding": "br"}, 415, "gzip"),
    ]:
        refusal = await client.post("/orders/a", content=content, headers=headers)
        assert (refusal.status_code, refusal.headers["content-type"]) == (status, "application/problem+json")
        assert words in refusal.json()["detail"]
        assert refusal.headers["server"] == "test"
        good = await client.post("/orders/a", content=gzip.compress(b'{"slices":[{"sst":1}]}'), headers=gzipped)
        assert good.json() == {"name": "a", "slices": [{"sst": 1}]}


async def test_paths_methods_and_queries(client):
    assert (await client.post("/orders/a%2Fb%25é", json={"slices": []})).json()["name"] == "a/b%é"
    assert (await client.post("/orders/%ff", json={"slices": []})).status_code == 400
    assert (await client.get("/nowhere")).json()["cause"] == "RESOURCE_URI_STRUCTURE_NOT_FOUND"
    assert (await client.get("/orders/a")).headers["allow"] == "POST"
    assert "16 KiB" in (await client.get("/slow?" + "a" * 16385)).json()["detail"]
    assert [(await client.get(path)).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    assert [(await client.head(path)).status_code for path in ("/healthz", "/nowhere")] == [200, 404]


async def test_a_body_that_never_finishes_is_refused(engine):
    async with Server(engine, Capacity(body_timeout=0.2)).running() as server:
        reader, writer = await asyncio.open_connection(*server.address)
        writer.write(b"POST /orders/a HTTP/1.1\r\nhost: x\r\ncontent-length: 10\r\n\r\n{")
        answer = await reader.readuntil(b"}")
        writer.close()
    assert answer.startswith(b"HTTP/1.1 408")
    assert b"limit of 0.2 seconds" in answer


async def test_past_capacity_the_urgent_are_shed_last(engine):
    async with Server(engine, Capacity(concurrent=4)).running() as server, HttpClient("test") as client:
        held = [asyncio.create_task(client.request("GET", f"{server.url}/slow")) for _ in range(4)]
        await eventually(lambda: server.admission.shedder.in_progress == 4)
        order = {"url": f"{server.url}/orders/a", "json": {"slices": []}}
        shed = await client.request("POST", **order)
        urgent = await client.request("POST", **order, headers={"3gpp-Sbi-Message-Priority": "2"})
        server.release.set()
        await asyncio.gather(*held)
    assert (shed.status_code, shed.json()["cause"], shed.headers["retry-after"]) == (
        503,
        "NF_CONGESTION",
        "1",
    )
    assert urgent.status_code == 200


async def test_a_request_ends_with_its_answer(engine):
    async with Server(engine, Capacity(concurrent=2)).running() as server, httpx.AsyncClient() as client:
        for _ in range(5):
            assert (await client.post(f"{server.url}/orders/a", json={"slices": []})).status_code == 200
            await eventually(lambda: not server.admission.shedder.in_progress)


async def test_a_request_ends_when_its_client_does_not_take_the_answer():
    app = make_app("test")
    app.config["RESPONSE_TIMEOUT"] = 0.01
    admission = AdmissionMiddleware(app)
    scope = {"type": "http", "http_version": "2", "scheme": "http", "method": "GET", "headers": []}

    async def receive():
        return {"type": "http.request"}

    async with asyncio.timeout(PATIENCE):
        await admission(
            scope | {"path": "/", "raw_path": b"/", "query_string": b""}, receive, lambda _: asyncio.Future()
        )
    assert not admission.shedder.in_progress


async def test_stopping_lets_a_request_finish(engine):
    server = Server(engine)
    async with HttpClient("test", http2=True) as client:
        async with server.running():
            request = asyncio.create_task(client.request("GET", f"{server.url}/slow"))
            await eventually(lambda: server.admission.shedder.in_progress)
            asyncio.get_running_loop().call_later(0.3, server.release.set)
        assert (await request).status_code == 200


def h2_request(connection, stream, path):
    fields = {":method": "GET", ":scheme": "http", ":authority": "x", ":path": path}
    connection.send_headers(stream, fields.items(), end_stream=True)
    return connection.data_to_send()


def h2_client():
    connection = h2.connection.H2Connection()
    connection.initiate_connection()
    return connection


async def test_a_connection_that_the_client_ends_is_closed(engine):
    async with Server(engine).running() as server:
        for sent in (b"", b"GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n", h2_request(h2_client(), 1, "/healthz")):
            reader, writer = await asyncio.open_connection(*server.address)
            writer.write(sent)
            assert not sent or await reader.read(1)
            writer.write_eof()
            await asyncio.wait_for(reader.read(), PATIENCE)  # until the server's end closes too
            writer.close()


async def test_a_client_that_leaves_before_its_answer_holds_nothing(engine):
    async with Server(engine).running() as server:
        with socket.create_connection(server.address) as connection:
            connection.sendall(h2_request(h2_client(), 1, "/slow"))
            await eventually(lambda: server.admission.shedder.in_progress)
        await asyncio.sleep(0.1)
        server.release.set()
        await eventually(lambda: not server.admission.shedder.in_progress)


async def test_stopping_warns_an_http2_client_and_answers_what_crosses_the_warning(monkeypatch):
    monkeypatch.setattr("shared.http.hypercorn_engine._ROUND_TRIP_SECONDS", 0.5)
    server, client, seen = Server("hypercorn"), h2_client(), []

    async def converse(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError):
            while True:
                frame, length = Frame.parse_frame_header(memoryview(await reader.readexactly(9)))
                frame.parse_body(memoryview(await reader.readexactly(length)))
                if isinstance(frame, HeadersFrame):
                    seen.append(f"answer {frame.stream_id}")
                elif isinstance(frame, GoAwayFrame):
                    seen.append(f"go away after {frame.last_stream_id}")
                    writer.write(h2_request(client, 3, "/healthz") if len(seen) == 2 else b"")

    async with server.running():
        reader, writer = await asyncio.open_connection(*server.address)
        writer.write(h2_request(client, 1, "/healthz"))
        conversation = asyncio.create_task(converse(reader, writer))
        await eventually(lambda: seen)
    await conversation
    assert seen == ["answer 1", f"go away after {2**31 - 1}", "answer 3", "go away after 3"]


async def test_a_request_whose_head_never_ends_loses_its_connection(engine, monkeypatch):
    monkeypatch.setattr(f"shared.http.{engine}_engine.HEAD_SECONDS", 1)
    async with Server(engine).running() as server:
        reader, writer = await asyncio.open_connection(*server.address)
        writer.write(b"GET /healthz HTTP/1.1\r\nhost")
        assert b"200" not in await asyncio.wait_for(reader.read(), PATIENCE)
        writer.close()


async def test_the_client_reconnects_after_its_peer_restarts():
    server = Server("hypercorn")
    async with HttpClient("test", http2=True) as client:
        for _ in range(2):
            async with server.running():
                assert (await client.request("GET", f"{server.url}/healthz")).status_code == 200
        with pytest.raises(Unreachable, match="refused") as caught:
            await client.request("GET", f"{server.url}/healthz")
    assert not caught.value.sent


async def test_mutual_tls(engine, authority):
    cert, key = authority.issue("server")
    our_cert, our_key = authority.issue("client")
    async with Server(engine, tls=ServerTls(cert=cert, key=key, client_ca=authority.cert)).running() as server:

        async def ask(**tls):
            async with HttpClient("test", http2=True, tls=ClientTls(**tls)) as client:
                return await client.request("GET", f"{server.url}/healthz")

        assert (await ask(ca=authority.cert, cert=our_cert, key=our_key)).status_code == 200
        with pytest.raises(Unreachable):
            await ask(ca=authority.cert)
        with pytest.raises(Unreachable, match="certificate is not trusted"):
            await ask(cert=our_cert, key=our_key)


def test_a_taken_port_is_named():
    address = free_address()
    with listen(address, shared=True), pytest.raises(CannotListen, match=f"{address}: the port is taken"):
        listen(address)
