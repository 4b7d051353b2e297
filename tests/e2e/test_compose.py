"""compose.yaml's services, run as loopback processes."""

import re
import socket

import pytest

from tests.e2e.files import ROOT, SERVICES, published
from tests.e2e.loopback import Stack
from tests.support.commands import run


def is_bound(address, protocol):
    with socket.socket(type=socket.SOCK_DGRAM if protocol == "udp" else socket.SOCK_STREAM) as probe:
        try:
            probe.bind(address)
        except OSError:
            return True
    return False


@pytest.mark.parametrize(
    ("tests", "servers", "stores"),
    [
        ("e2e", ["snsce", "nssf", "core"], ["nssf/nssf.db", "snsce/snsce.db"]),
        ("e2e-replicas", ["snsce-1", "snsce-2", "nssf-1", "nssf-2", "core"], []),
    ],
    ids=["single", "replicas"],
)
def test_the_end_to_end_service_passes(tmp_path, tests, servers, stores):
    with Stack(tmp_path) as stack:
        assert re.search(r"= \d+ passed in ", stack.up(tests).wait())

        for name in servers:
            for _, _, port, protocol in published(SERVICES[name]):
                assert is_bound(stack.listeners[name, port], protocol), f"{name} publishes {port} in vain"
        for container in map(stack.containers.get, servers):
            assert container.stop() == 0, stack.logs()
            assert not container.is_healthy()
            assert "Traceback" not in container.output()

    assert sorted(tmp_path.rglob("*.db")) == [tmp_path / "volumes" / store for store in stores]


def test_the_secrets_are_private_and_made_once(tmp_path):
    with Stack(tmp_path) as stack:
        keys, file = stack.up("keys"), stack.volume("keys") / "env"
        keys.wait()
        first = file.read_text()
        keys.start()
        keys.wait()
    assert file.read_text() == first
    assert len(set(re.findall("=([0-9a-f]{32})\n", first))) == 4
    assert file.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("server", ["nssf", "snsce"])
def test_the_addresses_as_written_draw_no_warning(server):
    """A server that listens on every address needs settings that one on loopback does not."""
    secrets = dict.fromkeys(("ACE_KEY", "ADMIN_TOKEN", "TESTBED_SECRET"), "0" * 32)
    environment = SERVICES[server]["environment"] | secrets
    checked = run(server, "check", "-c", ROOT / "testbed/demo/network.yaml", environment=environment)
    assert (checked.returncode, checked.stderr) == (0, "")
