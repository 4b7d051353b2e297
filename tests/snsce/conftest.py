import itertools

import pytest

from tests.support.nssf_events import EventSource
from tests.support.snsce import Lab, merged
from tests.support.waiting import eventually

_numbers = itertools.count()


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def core(lab):
    lab.core.changes()
    yield lab.core
    lab.core.mend()


@pytest.fixture(scope="session")
def shared_server(lab):
    identities = {"sip:planner@example.com": "snsce:robots:ue:robot-1"}
    return lab.server(auth={"proxies": ["127.0.0.2"], "identities": identities})


@pytest.fixture
def server(shared_server, core):
    """One server for many tests, each of which finds it with no configuration."""
    yield shared_server
    core.mend()
    shared_server.withdraw_all()
    assert shared_server.subscriptions() == []


@pytest.fixture
def start(lab, core):
    """Starts servers of the test's own, which the NEF knows as one AF."""
    af, started = f"af-{next(_numbers)}", []

    def start(**changes):
        started.append(lab.server(f"{af}-{len(started)}", **merged({"nef": {"af_id": af}}, changes)))
        return started[-1]

    yield start
    for server in started:
        server.process.kill()
        assert "Traceback" not in server.process.output()


@pytest.fixture
async def nssf():
    async with EventSource().running() as nssf:
        yield nssf


@pytest.fixture
async def following(start, nssf):
    """A server that has subscribed to `nssf`."""
    server = start(nssf={"url": nssf.url, "renew": 0.1})
    await eventually(lambda: nssf.patches)
    yield server
    server.process.kill()
