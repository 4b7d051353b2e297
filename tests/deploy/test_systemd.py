"""The systemd unit. No service manager runs here, so it is verified and its command is run, but not its sandbox."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from testbed.processes import Process, free_address
from tests.support.commands import run

UNIT = Path(__file__).parents[2] / "deploy/systemd/sliceplane@.service"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="install systemd")
@pytest.mark.parametrize("server", ["nssf", "snsce", "ursp"])
def test_systemd_finds_nothing_to_say(tmp_path, server):
    unit = shutil.copy(UNIT, tmp_path / f"sliceplane@{server}.service")
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "sliceplane" in line]) == (0, [])


def test_its_command_keeps_the_store_in_the_state_directory(tmp_path):
    text = UNIT.read_text().replace("%i", "nssf").replace("%S", str(tmp_path))
    [command], [state] = re.findall("ExecStart=/usr/bin/env (.*)", text), re.findall("StateDirectory=(.*)", text)
    variables = dict(re.findall(r"^Environment=(\w+)=(.*)", text, re.MULTILINE))
    (tmp_path / state).mkdir(parents=True)
    assert run("nssf", "init", cwd=tmp_path).returncode == 0
    address = free_address()
    variables |= {
        "NSSF_CONFIG": str(tmp_path / "network.yaml"),
        "NSSF_LISTEN": str(address),
        "NSSF_ADMIN_LISTEN": str(free_address()),
    }
    with Process(command.split(), address, tmp_path / "log", variables):
        assert list(tmp_path.rglob("*.db")) == [tmp_path / state / "nssf.db"]
