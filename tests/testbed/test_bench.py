"""That the benchmark runs, and counts only right answers. No figure is judged here."""

import itertools
import re
import shutil
from xml.etree import ElementTree

import pytest

from shared.errors import Failure
from testbed.bench.chart import ChartBar, bar_chart
from testbed.bench.h2load import LoadGenerator
from testbed.bench.workloads import registrations, registrations_across, sessions, sessions_across, unseen_registrations
from tests.support.commands import run
from tests.support.mock_nf import MockNf

pytestmark = pytest.mark.skipif(not shutil.which("h2load"), reason="install h2load, from nghttp2-client")
RIGHT = 200, {"nsiInformation": {"nrfId": "http://127.0.0.10:7777/nnrf-disc/v1/nf-instances"}}


def test_a_part_runs_to_its_ratios():
    done = run("testbed", "bench", "hypercorn", "--rounds", "1", "--seconds", "0.1")
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"/ fixed answer +\d+\.\d\d\n", done.stdout)) == 2


def test_the_soak_runs_with_no_warning():
    done = run("testbed", "bench", "soak", "--seconds", "1")
    assert done.returncode == 0, done.stderr
    assert re.search(r"adaptations over DTLS +[1-9]", done.stdout)


@pytest.mark.parametrize("wrong", [(403, RIGHT[1]), (200, {})])
@pytest.mark.parametrize("at", [1, 100])
def test_one_wrong_answer_spoils_a_run(tmp_path, at, wrong):
    numbers = itertools.count(1)
    with MockNf(lambda _: wrong if next(numbers) == at else RIGHT) as server, pytest.raises(Failure, match="answer"):
        LoadGenerator(tmp_path, server.url, sessions())


def test_the_chart_draws_each_ratio_to_scale():
    chart = bar_chart("A < B", [ChartBar("peer", 1, 1, 1), ChartBar("PDU session", 2.5, 2, 3)])
    root = ElementTree.fromstring(chart)
    _, peer, ours = root.findall("{*}rect")
    assert float(ours.get("width")) == 2.5 * float(peer.get("width"))
    assert {"A < B", "PDU session", "2.50"} <= {text.text for text in root.findall("{*}text")}


def test_no_workload_repeats_a_query():
    for workload in (sessions(), registrations(), unseen_registrations(), sessions_across(3), registrations_across(3)):
        assert len({workload.target(number) for number in range(1000)}) == 1000
