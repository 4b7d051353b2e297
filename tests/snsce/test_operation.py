"""The command line, signals, TLS and the stored format."""

import contextlib
import json
import resource
import signal
import sqlite3
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import jsonschema
import pytest
import yaml

from shared.loading import ConfigError, load
from snsce.settings import SnsceFile
from testbed.processes import free_address
from tests.support.certificates import Authority
from tests.support.commands import run
from tests.support.snsce import BROADBAND, FACTORY, NETWORK, Lab, adaptation, merged, on, path_of, refusal
from tests.support.waiting import eventually


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nef": None}, "nef"),
        ({"nef": {"afid": "x"}}, "did you mean af_id?"),
        ({"nef": {"af_id": "../x"}}, "cannot stand in a URL"),
        ({"release": 16}, "snsce.release"),
        ({"auth": {"proxies": ["10.0.0.7"]}}, "go together"),
        ({"auth": {"proxies": ["proxy"], "identities": {"a": "snsce:robots"}}}, "not an address"),
        ({"auth": {"proxies": ["10.0.0.7"], "identities": {"a": "robots"}}}, "grants nothing"),
        ({"admin": {"listen": "127.0.0.1:8080"}}, "another port"),
        ({"services": {"robots": {"slices": ["factroy"]}}}, "did you mean factory?"),
        ({"services": {"robots": {"ues": {"robot-1": "15550100001"}}}}, "not a GPSI"),
        ({"services": {"robots": {"traffic": {"flows": ["allow all"]}}}}, "not a flow"),
        ({"services": {"robots": {"groups": {"line-a": {"ues": ["robot-99"]}}}}}, "not under ues"),
    ],
)
def test_a_fault_in_the_file_is_named(lab, tmp_path, changes, message):
    (file := tmp_path / "network.yaml").write_text(yaml.safe_dump(NETWORK | {"snsce": merged(lab.settings, changes)}))
    with pytest.raises(ConfigError, match=r"network\.yaml:\d+: snsce") as fault:
        load(file, SnsceFile)
    assert message in str(fault.value)


def test_check_and_schema_accept_a_file_that_serves(server, tmp_path):
    assert run("snsce", "check", "-c", server.file).stdout.endswith("ok (3 slices, 2 services)\n")
    schema, file = json.loads(run("snsce", "schema").stdout), yaml.safe_load(server.file.read_text())
    jsonschema.validate(file, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(merged(file, {"snsce": {"lisen": "x"}}), schema)


def test_a_failed_start_is_one_line(server, tmp_path):
    taken, missing = run("snsce", "serve", "-c", server.file), run("snsce", "serve", "-c", tmp_path / "none.yaml")
    assert (taken.returncode, taken.stderr.count("\n"), "the port is taken" in taken.stderr) == (1, 1, True)
    assert (missing.returncode, missing.stderr.count("\n"), "none.yaml" in missing.stderr) == (2, 1, True)


async def test_a_reload_that_fails_changes_nothing(server):
    try:
        for changes in ({"release": 19, "lisen": "x"}, {"release": 19, "auth": {"jwks": "absent.json"}}):
            before = server.process.output().count("not reloaded")
            server.write(**changes)
            server.process.hang_up()
            await eventually(lambda before=before: server.process.output().count("not reloaded") > before)
            assert server.put("one", adaptation(FACTORY, 1)).status_code == 200
        await server.reload(store="other.db")
        assert "snsce.store has changed, and takes effect only at a restart" in server.process.output()
    finally:
        await server.reload()


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
async def test_stopping_lets_a_request_finish(start, core, lab, stop):
    server = start()
    core.fault("stall", method="POST")
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(server.put, "one", adaptation(FACTORY, 1))
        await eventually(core.changes)
        server.process.child.send_signal(stop)
        await eventually(lambda: lab.http.get(f"{server.url}/readyz").status_code == 503)
        assert lab.http.get(f"{server.url}/healthz").status_code == 200
        core.mend()
        assert answer.result().status_code == 200
    assert server.process.child.wait(30) == 0


async def test_a_store_of_release_1_0_opens_even_with_the_nef_down(start, lab):
    with contextlib.closing(sqlite3.connect(lab.folder / "release-1.0.db")) as database:
        database.executescript((Path(__file__).parent / "stores/1.0.sql").read_text())
    server = start(store="release-1.0.db", nef={"url": free_address().url()}, nssf={"url": free_address().url()})
    assert server.names() == ["ss-nsa", "line", "night-shift"]
    status = server.get("night-shift").json()
    assert (status["requestedSlice"], status["sliceInForce"]) == (FACTORY, BROADBAND)
    assert (status["configCause"], status["notApplied"]) == ("low latency", ["/appReqs/ratType"])
    assert server.states("night-shift") == ["delivered", "failed", "superseded"]
    assert (server.states("line"), server.states("ss-nsa")) == (["delivered", "revoked"], ["delivered", "failed"])
    assert refusal(server.put("new", adaptation(FACTORY, 1))) == (503, "TARGET_NF_NOT_REACHABLE")
    assert server.metric("snsce_peer_up", peer="nef") == 0


async def test_mutual_tls_and_oauth_on_every_hop(tmp_path, authority):
    ca, (cert, key) = str(authority.cert), map(str, authority.issue("peer"))
    anonymous, known = ssl.create_default_context(cafile=ca), ssl.create_default_context(cafile=ca)
    known.load_cert_chain(cert, key)
    flags = ("--cert", cert, "--key", key, "--ca", ca, "--client-ca", ca)
    identity = {"ca": ca, "cert": cert, "key": key}
    lab = Lab(tmp_path, own_issuer=False, core_flags=flags, verify=known, auth={"tls": identity}, nef={"tls": identity})
    oauth = {"token_url": lab.settings["nef"]["url"] + "/token", "client_id": "snsce", "client_secret": lab.secret}
    lab.settings["nef"]["oauth"] = oauth | {"scope": "3gpp-service-parameter"}
    with lab:
        assert lab.http.get(lab.core.collection()).status_code == 401
        server = lab.server(tls={"cert": cert, "key": key, "client_ca": ca})
        assert server.put("one", adaptation(FACTORY, 1)).status_code == 200
        await eventually(lambda: server.states("one") == ["delivered"])
        with pytest.raises(httpx.TransportError):
            httpx.get(server.url + path_of(), verify=anonymous)
        assert lab.secret not in server.process.output()

        wary = lab.server("wary", nef={"tls": {"ca": str(Authority(tmp_path / "other").cert)}})
        assert refusal(wary.put("one", adaptation(FACTORY, 2))) == (503, "TARGET_NF_NOT_REACHABLE")
        assert "certificate is not trusted" in wary.process.output()
        assert server.guidance() == on(FACTORY, 1)
        for process in (wary.process, server.process, lab.core.process):
            process.kill()  # a stop would wait for idle TLS clients to say goodbye


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit to cap the size of another process's files")
async def test_a_full_disk_refuses_changes_and_a_damaged_store_stops_the_start(start, lab):
    server = start()
    store, pid = lab.folder / server.settings["store"], server.process.child.pid
    server.put("kept", adaptation(FACTORY, 1))
    await eventually(lambda: server.states("kept") == ["delivered"])
    # Room for the mark that precedes the calls to the NEF, and not for their record.
    room = Path(f"{store}-wal").stat().st_size + 25_000
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    lab.core.changes()
    lost = server.put("lost", adaptation(BROADBAND, 1, *(f"msisdn-1555020{n:04}" for n in range(150))))
    assert (refusal(lost), len(lab.core.changes())) == ((503, "SYSTEM_FAILURE"), 151)
    assert (server.names(), "whether the disk is full" in server.process.output()) == (["kept"], True)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    await eventually(lambda: server.guidance() == on(FACTORY, 1))

    assert server.process.stop() == 0
    store.write_bytes(damaged := store.read_bytes()[:4096] + b"\xff" * 8192)
    refused = run("snsce", "serve", "-c", server.file)
    assert (refused.returncode, refused.stderr.count("\n"), "is damaged" in refused.stderr) == (1, 1, True)
    assert (store.read_bytes(), server.guidance()) == (damaged, on(FACTORY, 1))


def test_each_change_is_audited_and_no_secret_is_logged(server, lab):
    token, before = lab.issuer.access_token("snsce:robots", sub="alice"), len(server.process.output())
    alice = {"scope": None, "headers": {"authorization": f"Bearer {token}"}}
    server.put("a\nb", adaptation(FACTORY, 1, 2), **alice)
    callback = server.subscriptions()[0]["notificationDestination"]
    lab.http.post(callback, json={})
    server.put("a\nb", adaptation(FACTORY, "camera-1"), **alice)
    server.delete("a\nb", **alice)
    output = server.process.output()
    assert [line.partition(" audit: ")[2] for line in output[before:].splitlines() if " audit: " in line] == [
        r'adapted by="alice via app" service=robots configuration="a\nb" slice=2-000001 ues=2',
        r'withdrawn by="alice via app" service=robots configuration="a\nb"',
    ]
    assert not any(secret in output for secret in (*token.split(".")[1:], callback.split("/")[-2]))
