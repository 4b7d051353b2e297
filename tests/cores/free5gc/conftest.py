import pytest

from tests.cores.free5gc.core import HOSTS, Free5gc
from tests.cores.support.programs import find_programs


@pytest.fixture(scope="module", params=["oauth-off", "oauth-on"])
def core(request, tmp_path_factory):
    programs = find_programs("FREE5GC_BIN", HOSTS)
    with Free5gc(tmp_path_factory.mktemp("free5gc"), programs, oauth=request.param == "oauth-on") as running:
        yield running
