"""The page of the network file's keys."""

import dataclasses
import inspect
import re
import types
from collections.abc import Collection, Iterator
from typing import Any, Literal

import nssf.server.main
import snsce.server
import ursp.server
from nssf.settings import NssfSettings
from shared.file.introspection import KeyInfo, TypeInfo, keys_of
from shared.model.network import Network
from snsce.settings import SnsceSettings
from tools.reference.markdown import page, table
from ursp.settings import UrspSettings

_SERVERS = {
    "nssf": (NssfSettings, nssf.server.main.NEED_A_RESTART),
    "snsce": (SnsceSettings, snsce.server.NEED_A_RESTART),
    "ursp": (UrspSettings, ursp.server.NEED_A_RESTART),
}
_HEAD = ("Key", "Meaning", "Default")


def settings_page() -> str:
    parts = [
        "Every key of the [network file](network-file.md). `NAME` stands for a name that you choose, and `[]` for each "
        "item of a list. Some keys can be overridden by [flags and variables](commands.md).",
        "## The network",
        table(_HEAD, _rows(Network, "")),
    ]
    for name, (section, need_a_restart) in _SERVERS.items():
        parts += [f"## {name}", _restart_sentence(need_a_restart), table(_HEAD, _rows(section, f"{name}."))]
    return page("Settings", *parts)


def _restart_sentence(keys: Collection[str]) -> str:
    return f"A reload takes up every key but these, which need a restart: {', '.join(f'`{key}`' for key in keys)}."


def _rows(section: Any, prefix: str) -> Iterator[tuple[str, str, str]]:
    for name, key in keys_of(section).items():
        inner, suffix = _inner_section(key.info)
        description = key.info.marker(str) or (inner and inspect.getdoc(inner).partition("\n")[0])  # type: ignore[union-attr]
        meaning, _, absent = (description or "").partition("Absent: ")
        if not meaning:
            raise ValueError(f"{prefix}{name} does not say what it means; annotate it with a sentence")
        default = absent[:1].upper() + absent[1:].removesuffix(".") if absent else _default(key)
        yield f"`{prefix}{name}`", _escaped(f"{meaning.strip()}{_limits(key.info)}"), _escaped(default)
        if inner:
            yield from _rows(inner, f"{prefix}{name}{suffix}.")


def _inner_section(info: TypeInfo) -> tuple[Any, str]:
    """The section that this key holds, if any, and the steps that lead to it."""
    if info.parser:
        return None, ""
    if dataclasses.is_dataclass(info.kind):
        return info.kind, ""
    steps: dict[Any, str] = {dict: ".NAME", tuple: "[]", frozenset: "[]", types.UnionType: ""}
    if info.kind not in steps:
        return None, ""
    inner, suffix = _inner_section(info.arguments[-1])
    return inner, steps[info.kind] + suffix


def _limits(info: TypeInfo) -> str:
    if info.kind is Literal:
        return f" One of {', '.join(f'`{word}`' for word in info.arguments)}."
    if (bounds := info.bounds) and bounds.most < 1_000_000_000:
        return f" From {bounds.least:,} to {bounds.most:,}."
    return ""


def _default(key: KeyInfo) -> str:
    value = key.default
    if key.required:
        return "Required"
    if value is None or dataclasses.is_dataclass(value) or value in ((), {}, frozenset(), ""):
        return ""
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    return f"`{', '.join(map(str, value))}`" if type(value) is tuple else f"`{value}`"


def _escaped(text: str) -> str:
    """Descriptions are plain text, but for their `code`."""
    return re.sub(r"`[^`]*`|[*<$]", lambda found: found[0] if found[0][0] == "`" else f"\\{found[0]}", text)
