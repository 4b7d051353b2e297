"""A mismatch or a note, and the wording that all rules share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from nssf.doctor.model import FunctionConfig, Located

T = TypeVar("T")
Severity = Literal["mismatch", "note"]
_VALUES_SHOWN = 8


@dataclass(frozen=True)
class Citation:
    """A line of a file, and what it says."""

    path: Path
    line: int
    says: str

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"


@dataclass(frozen=True)
class Finding:
    """A mismatch, which harms a UE, or a note, which does not."""

    severity: Severity
    title: str
    places: tuple[Citation, ...]
    effect: str = ""
    fix: str = ""
    cause: str = ""


def listed(values: Iterable[object], last: str = " and ") -> str:
    texts = list(dict.fromkeys(map(str, values)))
    if len(texts) > _VALUES_SHOWN:
        texts[_VALUES_SHOWN:] = [f"{len(texts) - _VALUES_SHOWN} more"]
    return last.join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def closest(wanted: Located[T], candidates: Sequence[Located[T]]) -> Located[T]:
    """The candidate that was most likely meant: one with the same digits, or else the one that differs last."""

    def distance(other: Located[T]) -> tuple[bool, list[bool]]:
        pairs = zip(wanted.fields, other.fields, strict=True)
        return not is_misread(wanted, other), [ours.reading != theirs.reading for ours, theirs in pairs]

    return min(candidates, key=distance)


def is_misread(one: Located[T], other: Located[T]) -> bool:
    """Whether two values differ only because their programs read the same digits differently."""
    pairs = one.differences(other)
    return bool(pairs) and all(_digits(a.text) and _digits(a.text) == _digits(b.text) for a, b in pairs)


def _digits(text: str) -> str:
    return text.lower().removeprefix("0x").lstrip("0")


def misreading(config: FunctionConfig, one: Located[T], other_config: FunctionConfig, other: Located[T]) -> str:
    if not is_misread(one, other):
        return ""
    ours, theirs = one.differences(other)[0]
    return (
        f"{config.program} reads `{ours.key}: {ours.text}` as {ours.reading}, "
        f"and {other_config.program} reads `{theirs.key}: {theirs.text}` as {theirs.reading}."
    )


def cite(config: FunctionConfig, value: Located[T], says: str, against: Located[T] | None = None) -> Citation:
    """Cites the line of the part that differs from `against`, such as the MNC of a PLMN."""
    pairs = value.differences(against) if against else []
    return Citation(config.path, pairs[0][0].line if pairs else value.line, f"the {config.role} {says}")
