"""Converts the non-standard queries of real AMFs to the standard form, before any rule sees them.

SD-Core writes bracket keys in place of JSON. OAI writes TACs in decimal, and its older builds SDs too.
(OAI's unescaped JSON needs nothing: a value with no percent sign decodes to itself.)
"""

import functools
import re
from collections.abc import Callable, Container
from typing import Any

from msgspec import inspect

from shared.wire.identifiers import LAST_TAC, Snssai

Path = tuple[str, ...]
Columns = dict[Path, list[str]]  # the values of each bracket key, in the order sent
_MAX_MIXED = 64
_type_info = functools.cache(inspect.type_info)


def bracket_path(brackets: str) -> Path:
    return tuple(re.findall(r"\[([^\[\]]+)\]", brackets))


def from_brackets(columns: Columns, declared: Any, known: Container[Snssai]) -> object:
    """The JSON value that these keys stand for. Raises ValueError if they could stand for several.

    An array repeats its keys with no index and skips absent members, so each member arrives as a column,
    and a short column does not say which elements it belongs to.
    """
    return _value(columns, _type_info(declared), known)


def _value(columns: Columns, kind: inspect.Type, known: Container[Snssai]) -> object:
    if isinstance(kind, inspect.UnionType):
        kind = kind.types[0]
    if isinstance(kind, inspect.StructType):
        members = {field.encode_name: (_below(columns, field.encode_name), field.type) for field in kind.fields}
        return {name: _value(part, inner, known) for name, (part, inner) in members.items() if part}
    if isinstance(kind, inspect.VarTupleType):
        return [_value(row, kind.item_type, known) for row in _rows(columns, kind.item_type, known)]
    texts = columns.get((), [])
    if len(texts) != 1:
        raise ValueError("has a bracket key that is repeated, or that goes on past a plain value")
    if isinstance(kind, inspect.IntType) and re.fullmatch("[0-9]{1,9}", texts[0]):
        return int(texts[0])
    return {"true": True, "false": False}.get(texts[0], texts[0]) if isinstance(kind, inspect.BoolType) else texts[0]


def _below(columns: Columns, name: str) -> Columns:
    return {path[1:]: values for path, values in columns.items() if path[:1] == (name,)}


def _rows(columns: Columns, item: inspect.Type, known: Container[Snssai]) -> list[Columns]:
    """One set of columns for each element of an array."""
    if not isinstance(item, inspect.StructType):
        return [{(): [text]} for text in columns.get((), [])]
    names = {field.encode_name for field in item.fields}
    columns = {path: values for path, values in columns.items() if path[:1] and path[0] in names}
    count = max((len(values) for path, values in columns.items() if path[-1] == "sst"), default=1)
    if count == 1:
        return [columns]
    rows: list[Columns] = [{} for _ in range(count)]
    # SDs last: placing them depends on what else each element holds.
    for path, values in sorted(columns.items(), key=lambda column: column[0][-1] == "sd"):
        spread: list[str | None] = list(values)
        if len(values) < count and path[-1] == "sd":
            spread = _place_sds(rows, (*path[:-1], "sst"), values, known)
        elif set(values) == {"false"}:
            continue
        elif len(values) != count or path[-1] == "subscribedNsSrgList":
            raise ValueError(f"has {len(values)} {path[-1]} for {count} slices, and bracket keys do not say whose")
        for row, text in zip(rows, spread, strict=True):
            if text is not None:
                row[path] = [text]
    return rows


def _place_sds(rows: list[Columns], sst_path: Path, sds: list[str], known: Container[Snssai]) -> list[str | None]:
    """The one way to share out these SDs, in order, that makes every element a known S-NSSAI."""

    def extended(reading: list[str | None], sd: str | None) -> list[list[str | None]]:
        sst = rows[len(reading)].get(sst_path, [""])[0]
        return [[*reading, sd]] if re.fullmatch("[0-9]{1,3}", sst) and Snssai(int(sst), sd or "") in known else []

    def meaning(reading: list[str | None]) -> tuple[str, ...]:
        return tuple(sorted(f"{row} {sd}" for row, sd in zip(rows, reading, strict=False)))

    # By the number of SDs used so far; two readings that differ are enough to show an ambiguity.
    readings: dict[int, list[list[str | None]]] = {0: [[]]} if len(rows) <= _MAX_MIXED else {}
    for _ in rows:
        grown: dict[int, list[list[str | None]]] = {}
        for used, partial in readings.items():
            for reading in partial:
                grown.setdefault(used, []).extend(extended(reading, None))
                if used < len(sds):
                    grown.setdefault(used + 1, []).extend(extended(reading, sds[used]))
        readings = {used: list({meaning(each): each for each in found}.values())[:2] for used, found in grown.items()}
    complete = readings.get(len(sds), [])
    if len(complete) != 1:
        raise ValueError(
            f"is ambiguous: it has {len(sds)} SD for {len(rows)} slices, bracket keys do not say whose, and "
            f"{'more than one' if complete else 'no'} reading fits the configured slices; give every slice an SD"
        )
    return complete[0]


def from_decimal(value: object, members: Container[str]) -> object:
    return _convert_ids(value, members, _decimal_to_hex)


def to_decimal(value: object, members: Container[str]) -> object:
    return _convert_ids(value, members, lambda digits: str(int(digits, 16)))


def _decimal_to_hex(digits: object) -> str:
    if not re.fullmatch("[0-9]{1,8}", str(digits)) or int(str(digits)) > LAST_TAC:
        raise ValueError(f"has the SD or TAC {digits!r}, but nssf.compat calls for a decimal one, from 0 to {LAST_TAC}")
    return f"{int(str(digits)):06x}"


def _convert_ids(value: object, members: Container[str], convert: Callable[[Any], str]) -> object:
    if isinstance(value, dict):
        return {
            name: convert(member) if name in members else _convert_ids(member, members, convert)
            for name, member in value.items()
        }
    return [_convert_ids(item, members, convert) for item in value] if isinstance(value, list | tuple) else value


def decimal_hint(value: Any, pointer: str) -> str:
    """Names the switch if the member that was refused looks like a decimal SD or TAC."""
    if not pointer.endswith(("/sd", "/tac")):
        return ""
    for step in pointer.split("/")[1:]:
        value = value[int(step)] if isinstance(value, list) else value.get(step)
    alone = ", or decimal_tacs if its SDs are hex" if pointer.endswith("/tac") else ""
    return f"; if this AMF writes it in decimal, set nssf.compat.decimal_ids{alone}" if str(value).isdigit() else ""
