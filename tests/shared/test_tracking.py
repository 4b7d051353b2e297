"""Intervals are held to what plain sets do."""

from array import array

from hypothesis import given, settings
from hypothesis import strategies as st

from shared.model.tracking import TaMap, TaSet, cut, overlaps_exceed
from shared.wire.identifiers import Plmn, Tai

EVERY_TA = range(-1, 40)
spans = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 6)).map(lambda pair: (pair[0], sum(pair))), max_size=5)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def members(written):
    return {ta for start, stop in written for ta in range(start, stop)}


@seeded
@given(spans)
def test_a_set(written):
    tas, expected = TaSet(written), members(written)
    assert list(tas) == sorted(expected) == [ta for ta in EVERY_TA if ta in tas]
    assert (len(tas), bool(tas)) == (len(expected), bool(expected))
    one_by_one = TaSet((ta, ta + 1) for ta in expected)
    assert (tas, hash(tas)) == (one_by_one, hash(one_by_one))


@seeded
@given(spans, spans)
def test_union(one, other):
    assert set(TaSet.union([TaSet(one), TaSet(other)])) == members(one) | members(other)


def test_overlaps_are_counted_at_the_start_of_each_span():
    apart, nested = [TaSet([(n, n + 1)]) for n in range(4)], [TaSet([(n, 9)]) for n in range(4)]
    assert [overlaps_exceed(apart, limit) for limit in (3, 4)] == [True, False]
    assert [overlaps_exceed(nested, limit) for limit in (9, 10)] == [True, False]


@seeded
@given(st.lists(spans, max_size=4), st.integers(0, 30), st.integers(1, 8))
def test_a_map(sets, start, length):
    counts = TaMap(enumerate(map(TaSet, sets)), len)
    expected = {ta: sum(ta in members(written) for written in sets) for ta in EVERY_TA}
    assert {ta: counts[ta] for ta in EVERY_TA} == expected
    assert counts.varies(start, start + length) == (len({expected[ta] for ta in range(start, start + length)}) > 1)


def test_an_empty_span_adds_nothing():
    assert TaSet([(5, 5)]) == TaSet()


def test_cutting():
    assert list(cut((2, 9), array("q", [0, 2, 4, 7, 9]))) == [(2, 4), (4, 7), (7, 9)]


def test_a_whole_plmn_is_one_span():
    tas = TaSet.whole([Plmn("001", "01"), Plmn("001", "02")])
    assert (len(list(tas.spans())), len(tas)) == (2, 2 << 24)
    assert Tai.parse("001-01-ffffff").number in tas
    assert Tai.parse("001-001-000000").number not in tas
