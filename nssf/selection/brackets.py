"""Reads the bracket keys that SD-Core's AMF writes in place of JSON, as `tai[plmnId][mcc]=001`.

An array repeats its keys with no index and skips absent members. So each member arrives as a column, and a short
column does not say which elements it belongs to: the keys may have several readings.
"""

import functools
import itertools
import math
import re
from collections.abc import Container, Iterable, Sequence
from typing import Any, TypeVar

from msgspec import inspect

from shared.wire.identifiers import Snssai

Item = TypeVar("Item")
Path = tuple[str, ...]
Columns = dict[Path, list[str]]  # the values of each bracket key, in the order sent
_Spread = Sequence[str | None]  # the value of one column in each element of an array
_MAX_MIXED = 64  # elements in an array whose SDs are matched with the known slices
_MAX_READINGS = 64
AMBIGUOUS = "is ambiguous: bracket keys do not say which slice each SD or default indication belongs to"
_type_info = functools.cache(inspect.type_info)


def bracket_path(brackets: str) -> Path:
    return tuple(re.findall(r"\[([^\[\]]+)\]", brackets))


def readings(columns: Columns, declared: Any, known: Container[Snssai]) -> list[object]:
    """The JSON values that these keys may stand for. Raises ValueError if there are none, or too many."""
    return _values(columns, _type_info(declared), known)


def _values(columns: Columns, kind: inspect.Type, known: Container[Snssai]) -> list[object]:
    if isinstance(kind, inspect.UnionType):
        kind = kind.types[0]
    if isinstance(kind, inspect.StructType):
        parts = {field.encode_name: (_below(columns, field.encode_name), field.type) for field in kind.fields}
        members = {name: _values(part, inner, known) for name, (part, inner) in parts.items() if part}
        return [dict(zip(members, values, strict=True)) for values in _product(list(members.values()))]
    if isinstance(kind, inspect.VarTupleType):
        tables = _tables(columns, kind.item_type, known)
        return [list(each) for rows in tables for each in _product([_values(r, kind.item_type, known) for r in rows])]
    texts = columns.get((), [])
    if len(texts) != 1:
        raise ValueError("has a bracket key that is repeated, or that goes on past a plain value")
    if isinstance(kind, inspect.IntType) and re.fullmatch("[0-9]{1,9}", texts[0]):
        return [int(texts[0])]
    return [{"true": True, "false": False}.get(texts[0], texts[0]) if isinstance(kind, inspect.BoolType) else texts[0]]


def _below(columns: Columns, name: str) -> Columns:
    return {path[1:]: values for path, values in columns.items() if path[:1] == (name,)}


def _product(choices: Sequence[Sequence[Item]]) -> Iterable[tuple[Item, ...]]:
    _check_count(math.prod(map(len, choices)))
    return itertools.product(*choices)


def _check_count(count: int) -> None:
    if count > _MAX_READINGS:
        raise ValueError(f"{AMBIGUOUS}, and there are more than {_MAX_READINGS} readings; give every slice an SD")


def _tables(columns: Columns, item: inspect.Type, known: Container[Snssai]) -> list[list[Columns]]:
    """Each way to share out the columns among the elements of an array."""
    if not isinstance(item, inspect.StructType):
        return [[{(): [text]} for text in columns.get((), [])]]
    names = {field.encode_name for field in item.fields}
    columns = {path: values for path, values in columns.items() if path[:1] and path[0] in names}
    count = max((len(values) for path, values in columns.items() if path[-1] == "sst"), default=1)
    if count == 1:
        return [[columns]]
    tables: list[list[Columns]] = [[{} for _ in range(count)]]
    # The full columns go first, and then the SDs, since placing those depends on what else each element holds.
    for path in sorted(columns, key=lambda path: (len(columns[path]) < count, path[-1] != "sd")):
        values = columns[path]
        if set(values) == {"false"}:
            continue
        if len(values) > count or (len(values) < count and path[-1] == "sst") or path[-1] == "subscribedNsSrgList":
            raise ValueError(f"has {len(values)} {path[-1]} for {count} slices, and bracket keys do not say whose")
        fitting: list[_Spread] = []
        if len(values) < count <= _MAX_MIXED and path[-1] == "sd" and len(tables) == 1:
            fitting = _fitting_spreads(tables[0], (*path[:-1], "sst"), values, known)
        spreads = fitting if len(fitting) == 1 else _every_spread(values, count)
        _check_count(len(tables) * len(spreads))
        tables = [
            [row if text is None else row | {path: [text]} for row, text in zip(rows, spread, strict=True)]
            for rows in tables
            for spread in spreads
        ]
    return tables


def _every_spread(values: list[str], count: int) -> list[_Spread]:
    _check_count(math.comb(count, len(values)))
    places = (dict(zip(rows, values, strict=True)) for rows in itertools.combinations(range(count), len(values)))
    return [[placed.get(row) for row in range(count)] for placed in places]


def _fitting_spreads(rows: list[Columns], sst_path: Path, sds: list[str], known: Container[Snssai]) -> list[_Spread]:
    """Up to two ways to share out these SDs, in order, that make every element a known S-NSSAI."""

    def extended(spread: _Spread, sd: str | None) -> list[_Spread]:
        sst = rows[len(spread)].get(sst_path, [""])[0]
        return [[*spread, sd]] if re.fullmatch("[0-9]{1,3}", sst) and Snssai(int(sst), sd or "") in known else []

    def meaning(spread: _Spread) -> tuple[str, ...]:
        return tuple(sorted(f"{row} {sd}" for row, sd in zip(rows, spread, strict=False)))

    spreads: dict[int, list[_Spread]] = {0: [[]]}  # by the number of SDs used so far
    for _ in rows:
        grown: dict[int, list[_Spread]] = {}
        for used, partial in spreads.items():
            for spread in partial:
                grown.setdefault(used, []).extend(extended(spread, None))
                if used < len(sds):
                    grown.setdefault(used + 1, []).extend(extended(spread, sds[used]))
        spreads = {used: list({meaning(each): each for each in found}.values())[:2] for used, found in grown.items()}
    return spreads.get(len(sds), [])
