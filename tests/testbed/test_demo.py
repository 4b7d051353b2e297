"""`testbed demo` and `testbed up`, as a user runs them."""

import asyncio
import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from shared.errors import Failure
from testbed.demo.commands import _until_signalled
from testbed.demo.servers import USUAL_PORTS
from tests.support.waiting import eventually


@pytest.fixture(autouse=True)
def usual_ports_taken():
    """SO_REUSEPORT lets tests that run at the same time each hold them."""
    with contextlib.ExitStack() as held:
        for port in USUAL_PORTS.values():
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                squatter = held.enter_context(socket.socket(type=kind))
                squatter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
                squatter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
                with contextlib.suppress(OSError):  # taken already
                    squatter.bind(("127.0.0.1", port))
                    if kind == socket.SOCK_STREAM:
                        squatter.listen()
        yield


class Job(subprocess.Popen):
    """A command in a process group of its own, as a terminal starts it. It must leave no process and no file."""

    def __init__(self, command, folder, **environment):
        self.folder = folder / "a folder's name"
        self.folder.mkdir()
        super().__init__(
            [sys.executable, "-P", "-m", "testbed", command],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            cwd=self.folder,
            env=os.environ | {"TMPDIR": str(self.folder), "OPEN5GS_BIN": ""} | environment,
            process_group=0,
        )

    def __exit__(self, *exception):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        super().__exit__(*exception)

    def read_until(self, start):
        text = ""
        while not (line := self.stdout.readline()).startswith(start):
            assert line, self.stderr.read()
            text += line
        return text

    def finish(self):
        output, errors = self.communicate(timeout=120)
        with pytest.raises(ProcessLookupError):
            os.killpg(self.pid, 0)
        assert list(self.folder.iterdir()) == []
        return self.returncode, output, errors


def test_the_demo_passes_whatever_the_shell_holds(tmp_path):
    with Job("demo", tmp_path, TESTBED_SECRET="from an earlier run", http_proxy="http://127.0.0.1:7777") as demo:
        code, output, errors = demo.finish()
    assert (code, errors) == (0, "")
    story = [
        "allowed +1 ",
        "refused +1-00000a ",
        "why .* not offered in TA 001-01-000100",
        "URSP before +all traffic -> slice 1",
        "URSP after +robots.example.com -> slice 2-000001",
        "answer +403",
        "AMF is told +2-000001 is UNAVAILABLE",
        "SMF stops",
        "AMF is told +2-000001 is UNAVAILABLE, use 1",
        "URSP robot-2 +robots.example.com -> slice 1\n",
        "why +its NRF has no SMF for the slice",
        "AMF is told +2-000001 is AVAILABLE",
        "Every answer was as expected",
    ]
    assert re.search(".*".join(story), output, re.DOTALL), output
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    assert re.search("```text\n(.*?)```", readme, re.DOTALL)[1] in output


@pytest.mark.open5gs
@pytest.mark.skipif(not os.environ.get("OPEN5GS_BIN"), reason="set OPEN5GS_BIN to the folder of Open5GS's NRF and SMF")
def test_the_demo_heals_a_slice_whose_real_smf_stops(tmp_path):
    with Job("demo", tmp_path, OPEN5GS_BIN=os.environ["OPEN5GS_BIN"]) as demo:
        code, output, errors = demo.finish()
    assert (code, errors) == (0, "")
    assert re.search("the NRF is Open5GS's.*is UNAVAILABLE.*-> slice 1\n.*no SMF.*is AVAILABLE", output, re.DOTALL)


def test_a_wrong_answer_fails_the_demo(tmp_path):
    copy = shutil.copytree(Path(testbed.__file__).parent, tmp_path / "changed/testbed")
    network = copy / "demo/network.yaml"
    network.write_text(network.read_text().replace("robots.example.com", "other.example.com"))
    with Job("demo", tmp_path, PYTHONPATH=str(copy.parent)) as demo:
        code, output, errors = demo.finish()
    assert code == 1
    assert re.fullmatch("error: robot-1's rule should be robots.example.com .*, but is other.example.com .*\n", errors)
    assert "URSP before" in output
    assert "URSP after" not in output


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)], ids=["Ctrl-C", "SIGTERM to it alone"]
)
async def test_a_signal_while_the_servers_start_stops_them(tmp_path, send, number):
    with Job("demo", tmp_path) as demo:
        await eventually(lambda: list(demo.folder.glob("*/snsce.log")))
        send(demo.pid, number)
        code, output, errors = demo.finish()
    assert (code, errors) == (128 + number, "")
    assert "as expected" not in output


def test_a_failure_that_ctrl_c_caused_is_not_reported():
    async def lose_a_server_to_ctrl_c():
        signal.raise_signal(signal.SIGINT)
        raise Failure("testbed core did not start")

    assert asyncio.run(_until_signalled(lose_a_server_to_ctrl_c())) == signal.SIGINT


def test_what_up_prints_can_be_pasted_and_ctrl_c_is_clean(tmp_path):
    with Job("up", tmp_path) as up:
        commands = re.findall(r"^  \S(?:.*\\\n)*.*", up.read_until("Ctrl-C"), re.MULTILINE)
        script = "\necho ---\n".join(commands)
        pasted = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, env={"PATH": os.defpath})
        os.killpg(up.pid, signal.SIGINT)
        assert up.finish() == (0, "", "")

    assert pasted.returncode == 0
    assert re.fullmatch("warning: no AMF is subscribed, .*\n", pasted.stderr)
    *_, selection, why, moved, policy, device, disabled, enabled = pasted.stdout.split("---\n")
    assert json.loads(selection)["allowedNssaiList"][0]["allowedSnssaiList"][0]["allowedSnssai"] == {"sst": 1}
    assert "offered in stadium" in why
    factory = {"sst": 2, "sd": "000001"}
    assert json.loads(moved)["sliceInForce"] == json.loads(policy)["rules"][0]["routes"][0]["snssai"] == factory
    assert device.startswith("robots/robot-2: slice 2-000001")
    assert "disabled" in disabled
    assert "enabled" in enabled
