"""Converts to and from the decimal TACs that OAI's AMF writes, and the decimal SDs of its older builds."""

import re
from collections.abc import Callable, Container
from typing import Any

from shared.wire.identifiers import LAST_TAC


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
