import pytest

from tests.cores.sd_core.core import PROGRAMS, SdCore
from tests.cores.support.programs import find_programs


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    with SdCore(tmp_path_factory.mktemp("sd-core"), find_programs("SDCORE_BIN", PROGRAMS)) as running:
        yield running
