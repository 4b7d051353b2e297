import json
import os
import signal
import socket
from pathlib import Path

import httpx
import pytest

from tests.support.commands import run
from tests.support.nssf import Nssf
from tests.support.queries import target
from tests.support.waiting import eventually

ENGINES = ["hypercorn", "granian"]
HOME_ROUTED = {"home": "208-93", "pdu": {"snssai": "1", "roaming": "HOME_ROUTED_ROAMING", "home": "1"}}


def statuses(nssf, snssai, times=20):
    """Each on a connection of its own, so that every worker gets some."""
    with httpx.Client(verify=False, trust_env=False, headers={"connection": "close"}) as client:
        return {client.get(nssf.url + target({"pdu": {"snssai": snssai}})).status_code for _ in range(times)}


def workers_of(nssf):
    return [
        int(pid)
        for task in Path(f"/proc/{nssf.child.pid}/task").iterdir()
        for pid in (task / "children").read_text().split()
    ]


def is_refused(address):
    with socket.socket() as probe:
        return probe.connect_ex(address) != 0


@pytest.mark.parametrize("engine", ENGINES)
async def test_workers_share_reloads_writes_and_metrics(tmp_path, engine):
    with Nssf(tmp_path, engine=engine, workers=2) as nssf:
        assert statuses(nssf, "7") == {403}
        nssf.network["slices"]["new"] = {"snssai": "7", "instances": [{"id": "new-1", "nrf": "http://127.0.0.10:7777"}]}
        await nssf.reload()
        assert statuses(nssf, "7") == {200}
        assert nssf.metric('nssf_requests_total{outcome="ok",procedure="pdu-session"}') == 20
        assert nssf.metric('nssf_slice_decisions_total{outcome="unknown",procedure="pdu-session",slice=""}') == 20

        [worker] = workers_of(nssf)
        os.kill(worker, signal.SIGKILL)
        await eventually(lambda: workers_of(nssf) not in ([], [worker]))
        assert statuses(nssf, "7") == {200}
        assert nssf.metric("nssf_request_seconds_count") == 60
        nssf.switch("disable", "new")
        await eventually(lambda: statuses(nssf, "7") == {403})

        taken = run("nssf", "serve", "-c", nssf.path)
        assert (taken.returncode, taken.stderr.count("\n"), "the port is taken" in taken.stderr) == (1, 1, True)
        nssf.kill()
        await eventually(lambda: is_refused(nssf.address))


async def test_a_reload_that_fails_changes_nothing(tmp_path):
    with Nssf(tmp_path, log={"format": "json"}) as nssf:

        def messages():
            return [json.loads(line)["message"] for line in nssf.output().splitlines()]

        del nssf.network["slices"]["video"]["instances"]
        nssf.network["nssf"]["auth"] = {"key": "missing.pem"}
        nssf.save()
        nssf.hang_up()
        await eventually(lambda: any("not reloaded: cannot read the token key" in each for each in messages()))
        nssf.path.write_text("plmns: [001-01]\nslices: {a: {snsai: 1}}")
        nssf.hang_up()
        await eventually(lambda: any(f"not reloaded: {nssf.path}:2" in each for each in messages()))
        assert statuses(nssf, "1-010203", 1) == {200}

        nssf.switch("disable", "cranes")
        del nssf.network["nssf"]["auth"], nssf.network["amf_sets"]
        nssf.network["slices"]["renamed"] = nssf.network["slices"].pop("cranes")
        nssf.network["nssf"]["workers"] = 2
        nssf.save()
        nssf.hang_up()
        await eventually(lambda: "reloaded" in messages())
        assert "nssf.workers has changed, and takes effect only at a restart" in messages()
        assert statuses(nssf, "1-010203", 1) == statuses(nssf, "2-000000", 1) == {403}


@pytest.mark.parametrize(("engine", "stop"), [("hypercorn", signal.SIGINT), ("granian", signal.SIGTERM)])
async def test_stopping_lets_a_request_finish(tmp_path, peer, engine, stop):
    nssf = Nssf(tmp_path, engine=engine)
    nssf.network["roaming"]["208-93"]["nssf"] = peer.url
    nssf.save()

    async def answer(_):
        nssf.child.send_signal(stop)
        await peer.stall(lambda: httpx.get(f"{nssf.url}/readyz", trust_env=False).status_code == 503)
        return 200, {"nsiInformation": {"nrfId": "http://127.0.0.1/"}}

    peer.answer = answer
    with nssf:
        assert nssf.select(**HOME_ROUTED).status_code == 200
        assert nssf.child.wait(30) == 0
        assert "Traceback" not in nssf.output()
