"""The times at which a slice is valid (TS 23.501 clause 5.15.16)."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal

from shared.file.fields import Parser, Violation

_PERIODS = {"day": timedelta(days=1), "week": timedelta(weeks=1)}


def _parse_moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.upper())
        if moment.tzinfo and 1970 <= moment.year < 9999:
            return moment.astimezone(UTC)
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a date and time with a zone; write it as 2027-01-31T08:00:00Z")


Moment = Annotated[datetime, Parser(_parse_moment)]


@dataclass(frozen=True, kw_only=True)
class ValidityWindow:
    """A period in which a slice is available, which may repeat."""

    start: Annotated[Moment, "When the window first opens, as 2027-01-31T08:00:00Z."]
    end: Annotated[Moment, "When it first closes."]
    every: Annotated[
        Literal["day", "week"] | None,
        "How often it repeats, at the same time in UTC whatever daylight saving does. Absent: once.",
    ] = None
    until: Annotated[Moment | None, "When repeating stops. Absent: never."] = None

    def violations(self) -> Iterator[Violation]:
        if self.end <= self.start:
            yield Violation(("end",), "is not after start; move it later")
        if self.every and self.end - self.start > _PERIODS[self.every]:
            yield Violation(("end",), f"makes the window longer than the {self.every} that it repeats in; shorten it")
        if self.until and not self.every:
            yield Violation(("until",), "ends a repetition, but there is none; add every, or remove it")
        if self.until and self.until <= self.start:
            yield Violation(("until",), "is not after start; move it later")

    def is_open(self, now: datetime) -> bool:
        start, end = self._latest(now)
        return start <= now < end and not (self.until and now >= self.until)

    def next_change(self, now: datetime) -> datetime | None:
        if self.until and now >= self.until:
            return None
        start, end = self._latest(now)
        moments = (start, end, self.until, start + _PERIODS[self.every] if self.every else None)
        return min((moment for moment in moments if moment and moment > now), default=None)

    def _latest(self, now: datetime) -> tuple[datetime, datetime]:
        """The last occurrence that has begun, or the first."""
        if not self.every or now < self.start:
            return self.start, self.end
        period = _PERIODS[self.every]
        shift = (now - self.start) // period * period
        return self.start + shift, self.end + shift
