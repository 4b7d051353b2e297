import contextlib
import shutil

import pytest

from tests.cores.open5gs.core import PROGRAMS, Core, ImportedNssf, ServedNssf, TheirNssf
from tests.cores.support.namespaces import Namespace
from tests.cores.support.programs import find_programs


@pytest.fixture
def core(tmp_path):
    """A core that is not started yet. The test runs in the core's network namespace."""
    programs = find_programs("OPEN5GS_BIN", PROGRAMS)
    if not (shutil.which("ip") and shutil.which("ping")):
        pytest.skip("install ip and ping")
    with contextlib.closing(Namespace()) as namespace, namespace.entered(), Core(tmp_path, programs) as core:
        yield core


@pytest.fixture(params=[TheirNssf, ServedNssf, ImportedNssf], ids=["theirs", "served", "imported"])
def nssf(request, core):
    """Runs the test with Open5GS's NSSF, and then with ours: on the same file, and on an import of it."""
    return request.param(core)
