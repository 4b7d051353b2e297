import pytest

from testbed.processes import Process, free_address
from tests.support.mock_nf import MockNf
from tests.support.ursp import UrspRig, client


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    address, log = free_address(), tmp_path_factory.mktemp("core") / "log"
    command = ["testbed", "core", "--listen", address, "--secret", "secret"]
    with Process(command, address, log) as core, MockNf() as af, client() as http:
        yield UrspRig(core, af, http)


@pytest.fixture(scope="session")
def server(rig, tmp_path_factory):
    """Its timers are short. Each test has devices of its own."""
    with rig.server(tmp_path_factory.mktemp("ursp")) as running:
        yield running


@pytest.fixture(scope="session")
def patient_server(rig, tmp_path_factory):
    """It waits for ever for an answer, so it never sends a command twice."""
    with rig.server(tmp_path_factory.mktemp("ursp"), timers={"reply": 3600, "poll": 0.3, "request": 30}) as running:
        yield running


@pytest.fixture
def device(rig):
    return rig.device()
