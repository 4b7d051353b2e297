"""That the benchmark of delivery runs. No figure is judged here."""

import os
import sys

import pytest

from testbed.bench.delivery import delivery
from testbed.bench.harness import BenchHarness


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmark needs Linux")
def test_both_parts_run_to_their_ratios(rig, tmp_path, capsys):
    cores = os.sched_getaffinity(0)
    try:
        delivery(BenchHarness(tmp_path, 1, 1, None, rig.http), devices=20)
    finally:
        os.sched_setaffinity(0, cores)
    assert capsys.readouterr().out.count(", ratio ") == 2
