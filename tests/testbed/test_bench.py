"""That the benchmark runs, and counts only right answers. No figure is judged here."""

import itertools
import re
import shutil

import pytest

from shared.errors import Failure
from testbed.bench.h2load import LoadGenerator
from testbed.bench.workloads import sessions
from tests.support.commands import run
from tests.support.mock_nf import MockNf

pytestmark = pytest.mark.skipif(not shutil.which("h2load"), reason="install h2load, from nghttp2-client")
RIGHT = 200, {"nsiInformation": {"nrfId": "http://127.0.0.10:7777/nnrf-disc/v1/nf-instances"}}


def test_a_part_runs_to_its_ratios():
    done = run("testbed", "bench", "hypercorn", "--rounds", "1", "--seconds", "0.1")
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"/ fixed answer +\d+\.\d\d\n", done.stdout)) == 2


@pytest.mark.parametrize("wrong", [(403, RIGHT[1]), (200, {})])
@pytest.mark.parametrize("at", [1, 100])
def test_one_wrong_answer_spoils_a_run(tmp_path, at, wrong):
    numbers = itertools.count(1)
    with MockNf(lambda _: wrong if next(numbers) == at else RIGHT) as server, pytest.raises(Failure, match="answer"):
        LoadGenerator(tmp_path, server.url, sessions())
