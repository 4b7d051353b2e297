"""A connection that never speaks is closed, and an AMF's idle one is not."""

import asyncio
import contextlib
import errno
import ssl

import httpx
import pytest

from shared.http import silent_connections
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.serve import listen, serving
from shared.settings import ServerTls
from testbed.processes import free_address
from tests.support.waiting import PATIENCE


@pytest.mark.parametrize("secure", [False, True], ids=["cleartext", "tls"])
@pytest.mark.parametrize("engine", ["hypercorn", "granian"])
async def test_silent_connections_are_closed_and_an_idle_amf_is_not(engine, secure, authority, monkeypatch):
    monkeypatch.setattr(f"shared.http.{engine}_engine.HEAD_SECONDS", 2)
    address, (cert, key) = free_address(), authority.issue("server")
    context = ssl.create_default_context(cafile=authority.cert)
    context.set_alpn_protocols(["h2"])

    async def closed_after(sent, tls):
        reader, writer = await asyncio.open_connection(*address, ssl=tls)
        writer.write(sent)
        with contextlib.closing(writer), contextlib.suppress(ConnectionError):
            await asyncio.wait_for(reader.read(), PATIENCE)

    tls = ServerTls(cert=cert, key=key) if secure else None
    async with (
        serving(AdmissionMiddleware(make_app("test")), listen(address), tls, engine),
        httpx.AsyncClient(verify=context, http1=False, http2=True, limits=httpx.Limits(keepalive_expiry=None)) as amf,
    ):
        url = f"{address.url(secure=secure)}/healthz"
        first = await amf.get(url, timeout=PATIENCE)
        shaken = context if secure else None
        await asyncio.gather(closed_after(b"", None), closed_after(b"", shaken), closed_after(b"PRI * HT", shaken))
        second = await amf.get(url, timeout=PATIENCE)
        assert second.extensions["network_stream"] is first.extensions["network_stream"]


async def test_they_are_found_when_no_descriptor_is_left_to_list_them_with(monkeypatch):
    def no_descriptor(_):
        raise OSError(errno.EMFILE, "Too many open files")

    monkeypatch.setattr("shared.http.granian_engine.HEAD_SECONDS", 1)
    address = free_address()
    async with serving(AdmissionMiddleware(make_app("test")), listen(address), engine="granian"):
        reader, writer = await asyncio.open_connection(*address)
        with monkeypatch.context() as patch, contextlib.closing(writer):
            patch.setattr(silent_connections.os, "listdir", no_descriptor)
            patch.setattr(silent_connections.resource, "getrlimit", lambda _: (1024, 1024))
            assert await asyncio.wait_for(reader.read(), PATIENCE) == b""
