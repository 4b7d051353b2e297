import re

import pytest

from nssf.wire.tac_patterns import PatternBudget, tac_spans
from shared.model.tracking import TaSet
from shared.wire.problem import Problem

SAMPLE = [*range(0x2100), *range(0x543000, 0x544000, 7), 0xABCDEF, 0xFFFFFF]


@pytest.mark.parametrize(
    "pattern",
    [
        "^543[a-fA-F0-9]{3}$",
        "0000(0[1-9]|1f)",
        r"00\d\d\d\d",
        "0+1",
        "(0|00)*[^0-8]",
        "00.?.?A.",
        "abcdef|F{6}",
        ".*",
        "(0*)*1",
    ],
)
def test_a_pattern_covers_what_it_would_match(pattern):
    covered = TaSet(tac_spans(pattern, PatternBudget()))
    matching = [tac for tac in SAMPLE if re.fullmatch(pattern, f"{tac:06x}", re.IGNORECASE)]
    assert matching
    assert [tac for tac in SAMPLE if tac in covered] == matching


def test_a_pattern_of_four_digits_is_for_eps_tacs():
    assert tac_spans("^01[0-3].$", PatternBudget()) == [(0x100, 0x140)]


@pytest.mark.parametrize("pattern", ["((((((.*)*)*)*)*)*)*x", "(0{0,9999}){9999}x", "(0|1|2|3|4|5|6|7|8|9|aa|bb|c?)*x"])
def test_a_costly_pattern_matches_nothing_or_is_refused(pattern):
    try:
        assert tac_spans(pattern, PatternBudget()) == []
    except Problem as problem:
        assert "limit" in problem.detail
