"""The files in examples/."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx

from nssf.settings import NssfFile
from shared.loading import load
from snsce.settings import SnsceFile
from testbed.processes import Process, free_address, side_by_side
from tests.support.commands import run

ROOT = Path(__file__).parents[1]
NETWORK = ROOT / "examples/network.yaml"


def test_the_commands_at_the_head_of_the_network_file_work():
    commands = re.findall(r"^#   ((?:nssf|snsce) .*)", NETWORK.read_text(), re.MULTILINE)
    nssf, snsce, explained = (run(*command.split(), cwd=ROOT) for command in commands)
    assert [(each.returncode, each.stderr) for each in (nssf, snsce, explained)] == [(0, "")] * 3
    assert "2-000001 (control) is not offered in TA 001-01-000200" in explained.stdout


def test_the_settings_that_are_commented_out_are_valid(tmp_path, monkeypatch):
    for name in ("ADMIN_TOKEN", "NEF_SECRET", "ACE_KEY"):
        monkeypatch.setenv(name, "0" * 32)
    file = tmp_path / "network.yaml"
    file.write_text(re.sub(r"(?m)^( +)# ( *\w+:)", r"\1\2", NETWORK.read_text()))
    assert load(file, NssfFile)[0].nssf.engine == "granian"
    assert load(file, SnsceFile)[0].snsce.coap.dtls.port == 5684


async def test_the_application_holds_the_slice_and_gives_it_back(tmp_path):
    def application(secret):
        command = [sys.executable, ROOT / "examples/application.py"]
        done = subprocess.run(command, capture_output=True, text=True, env=shell | {"TESTBED_SECRET": secret})
        return done.returncode, (done.stdout + done.stderr).splitlines()

    file = shutil.copy(NETWORK, tmp_path)
    core, nssf, snsce = free_address(), free_address(), free_address()
    shell = {"NSSF_LISTEN": str(nssf), "NSSF_ADMIN": str(free_address()), "SNSCE_LISTEN": str(snsce)}
    shell |= {"CORE_URL": core.url(), "TESTBED_SECRET": "right"}
    commands = {core: ["testbed", "core"], nssf: ["nssf", "serve"], snsce: ["snsce", "serve"]}
    servers = [Process([*words, "-c", file], at, tmp_path / words[0], shell) for at, words in commands.items()]
    async with side_by_side(servers), httpx.AsyncClient(base_url=core.url(), trust_env=False) as control:
        (await control.put("/control/ues/msisdn-15550100002", json={"state": "unreachable"})).raise_for_status()
        told = ["asked for slice 2-000001, got 2-000001", "crane-1: delivered", "crane-2: failed UE_NOT_REACHABLE"]
        assert application("right") == (0, [*told, "slice given back"])
        assert (await control.get("/control/subscriptions")).json() == []

        code, [message] = application("wrong")
        assert (code, "invalid_client" in message) == (1, True)
