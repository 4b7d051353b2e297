"""The edge, both engines and the client, over real sockets."""

import asyncio
import contextlib
import gzip

import httpx
import msgspec
import pytest

from shared.http.app import json_response, make_app, read_json
from shared.http.client import HttpClient, Unreachable
from shared.http.edge import Edge
from shared.http.serve import CannotListen, listen, serving
from shared.identifiers import Snssai
from shared.settings import Capacity, ClientTls, ServerTls
from testbed.processes import free_address
from tests.support.waiting import eventually

JSON = {"content-type": "application/json"}


class Wish(msgspec.Struct):
    slices: list[Snssai]
    note: str = ""


class Server:
    def __init__(self, engine, capacity=None, tls=None):
        self.address = free_address()
        self.url = self.address.url(secure=bool(tls))
        self.release = asyncio.Event()
        self._engine, self._tls = engine, tls
        app = make_app("test")
        self.edge = Edge(app, capacity)

        @app.post("/wishes/<name>")
        async def wish(name):
            return json_response({"name": name, "slices": (await read_json(Wish)).slices})

        @app.get("/slow")
        async def slow():
            await self.release.wait()
            return json_response({})

    @contextlib.asynccontextmanager
    async def running(self):
        async with serving(self.edge, listen(self.address), self._tls, self._engine):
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
        refusal = await client.post("/wishes/a", content=content, headers=headers)
        assert (refusal.status_code, refusal.headers["content-type"]) == (status, "application/problem+json")
        assert words in refusal.json()["detail"]
        assert refusal.headers["server"] == "test"
        good = await client.post("/wishes/a", content=gzip.compress(b'{"slices":[{"sst":1}]}'), headers=gzipped)
        assert good.json() == {"name": "a", "slices": [{"sst": 1}]}


async def test_paths_methods_and_queries(client):
    assert (await client.post("/wishes/a%2Fb%25é", json={"slices": []})).json()["name"] == "a/b%é"
    assert (await client.post("/wishes/%ff", json={"slices": []})).status_code == 400
    assert (await client.get("/nowhere")).json()["cause"] == "RESOURCE_URI_STRUCTURE_NOT_FOUND"
    assert (await client.get("/wishes/a")).headers["allow"] == "POST"
    assert "16 KiB" in (await client.get("/slow?" + "a" * 16385)).json()["detail"]
    assert [(await client.get(path)).status_code for path in ("/healthz", "/readyz")] == [200, 200]


async def test_a_body_that_never_finishes_is_refused(engine):
    async with Server(engine, Capacity(body_timeout=0.2)).running() as server:
        reader, writer = await asyncio.open_connection(*server.address)
        writer.write(b"POST /wishes/a HTTP/1.1\r\nhost: x\r\ncontent-length: 10\r\n\r\n{")
        answer = await reader.readuntil(b"}")
        writer.close()
    assert answer.startswith(b"HTTP/1.1 408")
    assert b"limit of 0.2 seconds" in answer


async def test_past_capacity_the_urgent_are_shed_last(engine):
    async with Server(engine, Capacity(concurrent=4)).running() as server, HttpClient("test") as client:
        held = [asyncio.create_task(client.request("GET", f"{server.url}/slow")) for _ in range(4)]
        await eventually(lambda: server.edge.shedder.in_progress == 4)
        wish = {"url": f"{server.url}/wishes/a", "json": {"slices": []}}
        shed = await client.request("POST", **wish)
        urgent = await client.request("POST", **wish, headers={"3gpp-Sbi-Message-Priority": "2"})
        server.release.set()
        await asyncio.gather(*held)
    assert (shed.status_code, shed.json()["cause"], shed.headers["retry-after"]) == (
        503,
        "NF_CONGESTION",
        "1",
    )
    assert urgent.status_code == 200


async def test_stopping_lets_a_request_finish(engine):
    server = Server(engine)
    async with HttpClient("test", http2=True) as client:
        async with server.running():
            request = asyncio.create_task(client.request("GET", f"{server.url}/slow"))
            await eventually(lambda: server.edge.shedder.in_progress)
            asyncio.get_running_loop().call_later(0.3, server.release.set)
        assert (await request).status_code == 200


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
