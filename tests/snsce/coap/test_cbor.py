import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared.wire.problem import Problem
from snsce.coap.wire.cbor import parse_cbor

h = bytes.fromhex
scalars = st.none() | st.booleans() | st.integers(-(2**64), 2**64 - 1) | st.floats(allow_nan=False)
values = st.recursive(
    scalars | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(-99, 99), inner),
    max_leaves=12,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(values, st.booleans())
def test_plain_data_comes_through(value, indefinite):
    assert parse_cbor(cbor2.dumps(value, indefinite_containers=indefinite)) == value


def test_the_depth_limit_is_exact():
    assert parse_cbor(b"\x81" * 32 + b"\1")
    with pytest.raises(Problem, match="limit of 32"):
        parse_cbor(b"\x81" * 33 + b"\1")


@pytest.mark.parametrize(
    ("raw", "fault"),
    [
        (b"", "ends too soon"),
        (h("a2616101"), "ends too soon"),
        (h("5bffffffffffffffff"), "ends too soon"),
        (h("9bffffffffffffffff01"), "ends too soon"),
        (h("1901"), "ends too soon"),
        (h("0101"), "after its end"),
        (h("a2616101616102"), "duplicate key"),
        (h("a2616101780161a0"), "duplicate key"),  # the same key, encoded in two ways
        (h("81bf01010102ff"), "duplicate key"),
        (h("a1800a"), "neither text nor an integer"),
        (h("9f") * 100_000, "limit of 32"),
        (h("d0") * 100_000, "limit of 32"),
        (h("d81c81d81d00"), "has a tag"),  # a list that holds itself
        (h("c249010000000000000000"), "has a tag"),
        (h("f7"), "simple value"),
        (h("ff"), "simple value"),
        (h("1c"), "not well formed"),
        (h("1f"), "not well formed"),
        (h("62c328"), "not well formed"),
        (h("7f01ff"), "not well formed"),
    ],
    ids=lambda value: value[:8].hex() if isinstance(value, bytes) else "",
)
def test_bad_cbor_is_refused_with_the_reason(raw, fault):
    with pytest.raises(Problem, match=fault) as refused:
        parse_cbor(raw)
    assert refused.value.status == 400
