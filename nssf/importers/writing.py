"""Writes a network file as a person would: short things on one line, and a comment where a key needs one."""

import json
import re
from collections.abc import Iterator, Mapping

from nssf.importers.layout import NOWHERE, Section
from shared.file.fields import KeyPath
from shared.file.nodes import MappingNode, Node, ScalarNode, SequenceNode

_WIDTH = 120
_BARE = re.compile(r"[A-Za-z0-9_/][A-Za-z0-9_./-]*")
# Our reader takes these as text anyway; the quotes are for editors and other tools.
_NUMBER_OR_WORD = re.compile(
    r"[0-9_.]+(e-?[0-9]+)?|0[xob]\w+|[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}|null|true|false|yes|no|on|off", re.IGNORECASE
)
_COMMENTS: dict[tuple[str, ...], str] = {
    ("areas", NOWHERE): "A reserved TAC, for slices that the old file had in no TA. Give them their real areas.",
    ("roaming", "any"): "The old NSSF answered for devices of every home PLMN.",
    ("nssf", "auth"): "Tokens are required unless the NRF says that it runs with `oauth: false`.",
    ("nssf", "webui"): "The PLMNs and slices of SD-Core's web console are added to those of this file.",
    ("nssf", "engine"): "granian is faster; only hypercorn takes the unescaped queries of OAI's AMF.",
}


def write(core: str, sections: Section) -> str:
    blocks = [_lines((key,), value, "") for key, value in _given(sections).items()]
    return f"# Imported from {core}'s NSSF.\n" + "\n\n".join(map("\n".join, blocks)) + "\n"


def as_nodes(value: object, lines: Mapping[KeyPath, int], path: KeyPath = (), line: int = 0) -> Node:
    """The same file as the reader's tree. A node has the line given for its path, or else that of its parent."""
    line = lines.get(path, line)
    if isinstance(value, dict):
        children = {key: as_nodes(inner, lines, (*path, key), line) for key, inner in _given(value).items()}
        return MappingNode(line, [(ScalarNode(child.line, key), child) for key, child in children.items()])
    if isinstance(value, list):
        return SequenceNode(line, [as_nodes(item, lines, (*path, index), line) for index, item in enumerate(value)])
    return ScalarNode(line, str(value))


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
