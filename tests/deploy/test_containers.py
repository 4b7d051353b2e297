"""The image and compose.yaml in real containers. `make test-containers` runs these, one after another."""

import os
import re
import shlex
import subprocess
import time
import uuid
from pathlib import Path

import httpx
import pytest
import yaml

pytestmark = pytest.mark.containers
ROOT = Path(__file__).parents[2]


class Project:
    """A Compose project of its own, which is removed with its volumes at the end."""

    def __init__(self, *files):
        name = f"sliceplane-test-{uuid.uuid4().hex[:8]}"
        program = shlex.split(os.environ.get("COMPOSE", "docker compose"))
        self._command = [*program, "--project-name", name, *(f"--file={file}" for file in files)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self("--profile=*", "down", "--volumes", "--timeout=1")

    def attempt(self, *words):
        return subprocess.run([*self._command, *words], capture_output=True, text=True, timeout=900)

    def __call__(self, *words):
        done = self.attempt(*words)
        assert done.returncode == 0, done.stdout + done.stderr + self.attempt("--profile=*", "logs").stdout
        return done.stdout

    def wait_for(self, *words):
        deadline = time.monotonic() + 120
        while self.attempt(*words).returncode and time.monotonic() < deadline:
            time.sleep(0.5)
        return self(*words)


@pytest.fixture(scope="module", autouse=True)
def images():
    Project(ROOT / "compose.yaml")("--profile=e2e", "build")


def test_the_testbed_passes_the_end_to_end_tests():
    with Project(ROOT / "compose.yaml") as compose:
        compose("up", "--wait")
        assert re.search(r"= \d+ passed in ", compose("run", "--rm", "--no-deps", "e2e"))
        assert httpx.get("http://127.0.0.1:7777/readyz", trust_env=False).status_code == 200
        assert compose("exec", "-T", "nssf", "id", "-u") == "10001\n"
        assert "is now disabled" in compose("exec", "-T", "nssf", "nssf", "disable", "factory")
        assert "reloaded" in compose("exec", "-T", "snsce", "snsce", "reload")

        secrets = compose("exec", "-T", "core", "cat", "/keys/env")
        assert len(set(re.findall("=([0-9a-f]{32})\n", secrets))) == 4
        logs = compose("logs")
        assert "Traceback" not in logs
        compose("down")
        compose("up", "--wait", "nssf")
        assert compose("exec", "-T", "nssf", "cat", "/keys/env") == secrets
        assert re.search(r"factory .* disabled", compose("exec", "-T", "nssf", "nssf", "status"))


def test_the_replicas_pass_the_end_to_end_tests():
    with Project(ROOT / "compose.yaml") as compose:
        compose("--profile=replicas", "up", "--wait", "snsce-1", "snsce-2")
        assert re.search(r"= \d+ passed in ", compose("run", "--rm", "--no-deps", "e2e-replicas"))


def test_the_image_serves_a_read_only_file_under_any_user(tmp_path):
    file = tmp_path / "network.yaml"
    file.write_text("plmns: [001-01]\nslices:\n  broadband: {snssai: 1}\n")
    service = {
        "image": "sliceplane",
        "command": ["nssf", "serve", "--watch"],
        "user": "54321:54321",
        "read_only": True,
        "cap_drop": ["ALL"],
        "network_mode": "none",
        "volumes": [f"{file}:/etc/sliceplane/network.yaml:ro"],
    }
    (tmp_path / "compose.yaml").write_text(yaml.safe_dump({"services": {"nssf": service}}))
    with Project(tmp_path / "compose.yaml") as compose:
        compose("up", "--detach")
        compose.wait_for("exec", "-T", "nssf", "nssf", "health")
        assert "store: /state/nssf.db" in compose("exec", "-T", "nssf", "nssf", "status")
        with file.open("a") as text:
            text.write("  added: {snssai: 2}\n")
        compose.wait_for("exec", "-T", "nssf", "sh", "-c", "nssf status | grep added")
