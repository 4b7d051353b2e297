"""Writes a network file as a person would: short things on one line, and a comment where a key needs one."""

import json
import re
from collections.abc import Iterator

from nssf.importers.layout import NOWHERE, Section

_WIDTH = 120
_BARE = re.compile(r"[A-Za-z0-9_/][A-Za-z0-9_./-]*")
# Our reader takes these as text anyway; the quotes are for editors and other tools.
_NUMBER_OR_WORD = re.compile(
    r"[0-9_.]+(e-?[0-9]+)?|0[xob]\w+|[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}|null|true|false|yes|no|on|off", re.IGNORECASE
)
_COMMENTS: dict[tuple[str, ...], str] = {
    ("areas", NOWHERE): "A reserved TAC, for slices that the old file had in no TA. Give them their real areas.",
    ("roaming", "any"): "The old NSSF answered for devices of every home PLMN.",
    ("nssf", "auth"): "Remove this if the NRF runs with `oauth: false`.",
    ("nssf", "engine"): "OAI's AMF does not escape its queries, and only this engine takes them.",
}


def write(core: str, sections: Section) -> str:
    blocks = [_lines((key,), value, "") for key, value in _given(sections).items()]
    return f"# Imported from {core}'s NSSF.\n" + "\n\n".join(map("\n".join, blocks)) + "\n"


def _lines(path: tuple[str, ...], value: object, indent: str) -> Iterator[str]:
    if comment := _COMMENTS.get(path):
        yield f"{indent}# {comment}"
    head = f"{indent}{_inline(path[-1])}:"
    line = f"{head} {_inline(value)}"
    if isinstance(value, dict) and (len(line) > _WIDTH or _is_block(path)) and (given := _given(value)):
        yield head
        for key, inner in given.items():
            yield from _lines((*path, key), inner, f"{indent}  ")
    elif isinstance(value, list) and (len(line) > _WIDTH or isinstance(value[0], dict)):
        yield head
        yield from (f"{indent}  - {_inline(item)}" for item in value)
    else:
        yield line


def _is_block(path: tuple[str, ...]) -> bool:
    return len(path) == 1 or (len(path) == 2 and path[0] in ("slices", "amf_sets", "roaming"))


def _given(section: Section) -> Section:
    return {key: value for key, value in section.items() if value is not None}


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(key)}: {_inline(inner)}" for key, inner in _given(value).items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, str) and _BARE.fullmatch(value) and not _NUMBER_OR_WORD.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)
