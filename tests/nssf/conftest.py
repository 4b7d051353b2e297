import pytest

from tests.support.mock_nf import MockNf
from tests.support.nssf import Nssf


@pytest.fixture(scope="session")
def _shared_nssf(tmp_path_factory):
    with Nssf(tmp_path_factory.mktemp("nssf")) as server:
        yield server


@pytest.fixture
def nssf(_shared_nssf):
    """A running NSSF on the sample network, with nothing stored."""
    logged = len(_shared_nssf.output())
    yield _shared_nssf
    _shared_nssf.reset()
    assert " ERROR " not in _shared_nssf.output()[logged:]


@pytest.fixture
def peer():
    with MockNf() as mock:
        yield mock
