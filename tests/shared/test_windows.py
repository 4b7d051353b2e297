from datetime import UTC, datetime

import pytest

from shared.model.windows import ValidityWindow


def at(day, hour):
    return datetime(2027, 1, day, hour, tzinfo=UTC)


ONCE = ValidityWindow(start=at(4, 8), end=at(4, 17))
NIGHTS = ValidityWindow(start=at(4, 22), end=at(5, 6), every="day", until=at(8, 2))
WEEKLY = ValidityWindow(start=at(4, 8), end=at(4, 17), every="week")


@pytest.mark.parametrize(
    ("window", "now", "is_open", "next_change"),
    [
        (ONCE, at(4, 7), False, at(4, 8)),
        (ONCE, at(4, 8), True, at(4, 17)),
        (ONCE, at(4, 17), False, None),
        (NIGHTS, at(3, 23), False, at(4, 22)),
        (NIGHTS, at(6, 1), True, at(6, 6)),
        (NIGHTS, at(6, 6), False, at(6, 22)),
        (NIGHTS, at(8, 1), True, at(8, 2)),
        (NIGHTS, at(8, 2), False, None),
        (WEEKLY, at(5, 9), False, at(11, 8)),
        (WEEKLY, at(18, 9), True, at(18, 17)),
    ],
)
def test_opening_and_closing(window, now, is_open, next_change):
    assert (window.is_open(now), window.next_change(now)) == (is_open, next_change)


@pytest.mark.parametrize(
    ("keys", "faulty"),
    [
        ({"end": at(5, 8), "every": "day"}, []),
        ({"end": at(4, 8)}, ["end"]),
        ({"end": at(5, 9), "every": "day"}, ["end"]),
        ({"end": at(4, 9), "until": at(9, 0)}, ["until"]),
        ({"end": at(4, 9), "every": "day", "until": at(4, 8)}, ["until"]),
    ],
)
def test_faults(keys, faulty):
    assert [fault.path[0] for fault in ValidityWindow(start=at(4, 8), **keys).violations()] == faulty
