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
        check_the_ursp_server(compose)

        secrets = compose("exec", "-T", "core", "cat", "/keys/env")
        assert len(set(re.findall("=([0-9a-f]{32})\n", secrets))) == 4
        logs = compose("logs")
        assert "Traceback" not in logs
        compose("down")
        compose("up", "--wait", "nssf")
        assert compose("exec", "-T", "nssf", "cat", "/keys/env") == secrets
        assert re.search(r"factory .* disabled", compose("exec", "-T", "nssf", "nssf", "status"))


def check_the_ursp_server(compose):
    secret = re.search("TESTBED_SECRET=(.*)", compose("exec", "-T", "core", "cat", "/keys/env"))[1]
    guidance = {
        "afServiceId": "robots",
        "gpsi": "msisdn-15550100001",
        "urspGuidance": [
            {"trafficDesc": {"domainDescs": ["robots.example.com"]}, "routeSelParamSets": [{"snssai": {"sst": 1}}]}
        ],
        "suppFeat": "fff",
    }
    with httpx.Client(trust_env=False, timeout=60) as http:
        granted = http.post(
            "http://127.0.0.1:8090/token", data={"grant_type": "client_credentials"}, auth=("snsce", secret)
        )
        http.headers["authorization"] = f"Bearer {granted.json()['access_token']}"
        created = http.post("http://127.0.0.1:8092/3gpp-service-parameter/v1/test/subscriptions", json=guidance)
        assert created.status_code == 201, created.text
    compose.wait_for("exec", "-T", "ursp", "sh", "-c", "ursp show | grep -v 'not ' | grep -w delivered")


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


OPEN5GS_FILE = """\
nssf:
  sbi:
    server: [{address: NSSF_IP, port: 7777}]
    client:
      nsi: [{uri: "http://NRF_IP:7777", s_nssai: {sst: 1}}]
"""
FREE5GC_FILE = """\
configuration:
  sbi: {scheme: http, registerIPv4: localhost, bindingIPv4: localhost, port: 8000}
  supportedPlmnList: [{mcc: 208, mnc: 93}]
  supportedNssaiInPlmnList: [{plmnId: {mcc: 208, mnc: 93}, supportedSnssaiList: [{sst: 1, sd: "010203"}]}]
"""
OAI_FILES = {
    "config.yaml": "register_nf: {general: no}\nnfs:\n  nssf: {host: oai-nssf, sbi: {port: 8080}}\n",
    "nssf_slice_config.yaml": (ROOT / "tests/nssf/importers/files/oai.yaml").read_text(),
}


@pytest.mark.parametrize(
    ("core", "service", "folder", "files", "plmn"),
    [
        ("open5gs", "nssf", "/mnt/nssf", {"nssf.yaml": OPEN5GS_FILE}, "001-01"),
        ("free5gc", "free5gc-nssf", "/free5gc/config", {"nssfcfg.yaml": FREE5GC_FILE}, "208-93"),
        ("oai", "oai-nssf", "/openair-nssf/etc", OAI_FILES, "999-70"),
    ],
)
def test_an_override_file_swaps_in_our_nssf(tmp_path, core, service, folder, files, plmn):
    """The first file stands in for the core's own, with its service's name, mounts and variables."""
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    (tmp_path / ".env").write_text("MCC=001\nMNC=01\nNSSF_IP=127.0.0.1\nNRF_IP=127.0.0.2\n")
    theirs = {
        "image": "their-nssf",
        "network_mode": "none",
        "env_file": [".env"],
        "volumes": [f"./{name}:{folder}/{name}" for name in files],
    }
    (tmp_path / "compose.yaml").write_text(yaml.safe_dump({"services": {service: theirs}}))
    with Project(tmp_path / "compose.yaml", ROOT / f"deploy/compose/{core}.yaml") as compose:
        compose("up", "--wait")
        assert f"serving {plmn}" in compose("exec", "-T", service, "nssf", "status")
