"""Renewing certificates while serving, with certificates that the openssl program makes and checks."""

import asyncio
import contextlib
import os
import shutil
import socket
import ssl
import subprocess
import time

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from shared.errors import Failure
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient, Unreachable
from shared.http.serve import listen, serving
from shared.http.tls import expiry_metric, renew_certificates
from shared.settings import ClientTls, ServerTls
from testbed.processes import Process, free_address
from tests.support.certificates import Authority
from tests.support.waiting import PATIENCE, eventually

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="install the openssl program")
DAY = 86400


@pytest.fixture(params=["hypercorn", "granian"])
def engine(request):
    return request.param


def issue(folder, name, days=1, curve="P-256"):
    """Writes a new pair over the old one."""
    tls = ServerTls(cert=folder / "tls.crt", key=folder / "tls.key")
    command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:{curve} -nodes -subj /CN={name} -days {days}"
    subprocess.run([*command.split(), "-out", tls.cert, "-keyout", tls.key], check=True, capture_output=True)
    return tls


@contextlib.asynccontextmanager
async def server(tls, engine):
    address = free_address()
    async with serving(AdmissionMiddleware(make_app("test")), listen(address), tls, engine):
        yield address


async def subject(address):
    command = ["openssl", "s_client", "-connect", str(address), "-nameopt", "RFC2253"]
    shown = await asyncio.to_thread(subprocess.run, command, input="", capture_output=True, text=True)
    return next(line for line in shown.stdout.splitlines() if line.startswith("subject=")).removeprefix("subject=CN=")


def days_left():
    [family] = text_string_to_metric_families(expiry_metric("test").decode())
    assert family.name == "test_certificate_expiry_timestamp_seconds"
    return {sample.labels["role"]: round((sample.value - time.time()) / DAY) for sample in family.samples}


def trusting():
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


async def test_a_listener_renews_its_certificate_and_no_connection_fails(engine, tmp_path):
    tls, answers = issue(tmp_path, "first"), []
    amf = httpx.AsyncClient(verify=trusting(), http2=True, limits=httpx.Limits(keepalive_expiry=None), timeout=PATIENCE)
    async with server(tls, engine) as address, amf:
        url = f"https://{address}/healthz"

        async def connect_again_and_again():
            while len(answers) < wanted:
                async with HttpClient("test", tls=ClientTls(verify=False), timeout=PATIENCE) as client:
                    answers.append((await client.request("GET", url)).status_code)

        kept = (await amf.get(url)).extensions["network_stream"]
        assert (await subject(address), days_left()) == ("first", {"listener": 1})
        wanted = 10**9
        load = asyncio.gather(*(connect_again_and_again() for _ in range(4)))
        for name, days in (("second", 30), ("third", 90)):
            await asyncio.to_thread(issue, tmp_path, name, days)
            await renew_certificates()
            assert [await subject(address) for _ in range(3)] == [name] * 3
            assert days_left() == {"listener": days}
        wanted = len(answers) + 8
        await load
        assert set(answers) == {200}
        assert (await amf.get(url)).extensions["network_stream"] is kept
    assert days_left() == {}


async def test_a_handshake_that_began_before_the_renewal_is_finished(engine, tmp_path):
    async with server(issue(tmp_path, "first"), engine) as address:
        reader, writer = await asyncio.open_connection(*address)
        assert await subject(address) == "first"  # so the earlier connection has been accepted too
        issue(tmp_path, "second")
        await renew_certificates()
        await writer.start_tls(trusting())
        writer.write(b"GET /healthz HTTP/1.1\r\nhost: x\r\nconnection: close\r\n\r\n")
        assert (await reader.read()).startswith(b"HTTP/1.1 200")
        writer.close()


async def test_a_bad_pair_leaves_the_old_one_in_use(engine, tmp_path):
    tls = issue(tmp_path, "first")
    first_key = tls.key.read_bytes()
    async with server(tls, engine) as address:
        for spoil, words in [
            (lambda: tls.key.write_bytes(first_key), "the key does not belong to the certificate"),
            (lambda: tls.cert.write_bytes(tls.cert.read_bytes()[:200]), "give unencrypted PEM"),
            (tls.key.unlink, f"cannot read {tls.key}"),
        ]:
            issue(tmp_path, "second", 30)
            spoil()
            with pytest.raises(Failure, match=f"{words}.*; the previous certificate stays in use"):
                await renew_certificates()
            assert (await subject(address), days_left()) == ("first", {"listener": 1})
        issue(tmp_path, "third")
        await renew_certificates()
        assert await subject(address) == "third"


async def test_a_key_that_only_granian_refuses_is_an_error_too(tmp_path):
    async with server(issue(tmp_path, "first"), "granian") as address:
        tls = issue(tmp_path, "second", 30, curve="P-521")
        with pytest.raises(Failure, match=r"Granian cannot use .* P-256"):
            await renew_certificates()
        assert (await subject(address), days_left()) == ("first", {"listener": 1})
    with pytest.raises(Failure, match="Granian cannot use"):
        async with server(tls, "granian"):
            pass


async def test_a_replaced_granian_server_ends_with_its_last_connection(tmp_path, monkeypatch):
    monkeypatch.setattr("shared.http.granian_engine.HEAD_SECONDS", 1)

    def servers():
        return sum("Server.serve" in repr(task) for task in asyncio.all_tasks())

    async with server(issue(tmp_path, "first"), "granian") as address:
        async with httpx.AsyncClient(verify=trusting(), http2=True) as amf:
            await amf.get(f"https://{address}/healthz")
            for name in ("second", "third"):
                issue(tmp_path, name)
                await renew_certificates()
            await eventually(lambda: servers() == 2)
        await eventually(lambda: servers() == 1)
        assert await subject(address) == "third"
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(address)


async def test_a_client_renews_its_certificate_and_its_ca(engine, tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new")

    def server_of(authority):
        cert, key = authority.issue("server")
        return server(ServerTls(cert=cert, key=key, client_ca=authority.cert), engine)

    # Kubernetes renews a secret by moving a link.
    old.issue("client"), new.issue("client")
    (mounted := tmp_path / "mounted").symlink_to("old")
    tls = ClientTls(ca=mounted / "ca.pem", cert=mounted / "client.pem", key=mounted / "client.key")
    async with server_of(old) as before, server_of(new) as after, HttpClient("test", http2=True, tls=tls) as client:
        assert (await client.request("GET", f"https://{before}/healthz")).status_code == 200
        (tmp_path / "next").symlink_to("new")
        os.replace(tmp_path / "next", mounted)  # noqa: PTH105
        await renew_certificates()
        assert (await client.request("GET", f"https://{after}/healthz")).status_code == 200
        with pytest.raises(Unreachable, match="not trusted"):
            await client.request("GET", f"https://{before}/healthz")
        assert days_left() == {"listener": 1, "client": 1}


async def test_sighup_renews_the_certificate_of_every_worker(tmp_path):
    address, admin = free_address(), free_address()
    issue(tmp_path, "first")
    (file := tmp_path / "network.yaml").write_text(
        f"plmns: [001-01]\nslices: {{embb: {{snssai: 1}}}}\n"
        f"nssf: {{listen: '{address}', workers: 2, admin: {{listen: '{admin}'}}, tls: {{cert: tls.crt, key: tls.key}}}}"
    )
    with Process(["nssf", "serve", "-c", file], address, tmp_path / "log", secure=True) as nssf:
        await eventually(lambda: "serving at" in nssf.output())
        tls = issue(tmp_path, "second", 30)
        nssf.hang_up()
        await eventually(lambda: "audit: reloaded" in nssf.output())
        assert {await subject(address) for _ in range(12)} == {"second"}
        tls.key.write_text("spoiled")
        nssf.hang_up()
        await eventually(lambda: "not reloaded: cannot use" in nssf.output())
        assert {await subject(address) for _ in range(6)} == {"second"}
        metrics = httpx.get(f"{admin.url()}/metrics", trust_env=False).text
    assert f'nssf_certificate_expiry_timestamp_seconds{{file="{tls.cert}",role="listener"}}' in metrics
