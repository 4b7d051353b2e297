from datetime import UTC, datetime
from time import perf_counter

from nssf.metrics import MAX_CONSUMERS, ConsumerActivity, NssfMetrics, merged, slice_totals
from tests.support.waiting import eventually


async def test_a_consumer_is_logged_when_it_is_first_seen(nssf):
    amf = "dddddddd-0000-4000-8000-000000000004"
    for _ in range(3):
        nssf.select({"user-agent": "AMF-north"}, nf_id=amf, pdu={"snssai": "1"})
    line = f"first query from a consumer nf_type=AMF nf_id={amf} agent=AMF-north"
    await eventually(lambda: line in nssf.output())
    assert nssf.output().count(line) == 1


def test_the_consumers_of_several_processes_are_merged():
    first, second, now = NssfMetrics(), NssfMetrics(), perf_counter()
    first.add_consumer("a", ConsumerActivity("AMF", "old", now - 3600, 2))
    first.add_consumer("b", ConsumerActivity("SMF", "", now - 1800, 1))
    second.add_consumer("a", ConsumerActivity("AMF", "new", now - 600, 3))
    records = merged([first.copy(), second.copy()]).consumers
    assert [(each.nf_id, each.user_agent, each.queries) for each in records] == [("a", "new", 5), ("b", "", 1)]
    assert 599 < (datetime.now(UTC) - records[0].last_query).total_seconds() < 900


def test_a_flood_of_new_consumers_is_bounded_and_keeps_the_regular_ones():
    metrics = NssfMetrics()
    metrics.add_consumer("regular", ConsumerActivity("AMF", "", 0, 2))
    for number in range(1, 3 * MAX_CONSUMERS):
        metrics.add_consumer(str(number), ConsumerActivity("AMF", "", number, 1))
        assert len(metrics.consumers) <= MAX_CONSUMERS
    assert {"regular", str(number)} <= metrics.consumers.keys()


def test_each_slice_has_its_totals():
    metrics = NssfMetrics()
    for procedure, name, rule in (
        ("registration", "one", "default"),
        ("pdu-session", "one", "granted"),
        ("pdu-session", "one", "disabled"),
        ("pdu-session", "", "unknown"),
    ):
        metrics.count("slice_decisions", procedure, name, rule)
    assert slice_totals(metrics.copy()) == {"one": (2, 1)}
