"""Turns YAML nodes into the declared sections, noting every fault with its line and key."""

import copy
import dataclasses
import difflib
import functools
import re
import types
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from msgspec.structs import replace

from shared.file.fields import KeyPath, Parser, Reference
from shared.file.introspection import KeyInfo, TypeInfo, keys_of, named_by_key
from shared.file.nodes import MappingNode, Node, NullNode, ScalarNode, SequenceNode

_VARIABLE = re.compile(r"\$\{(?:([A-Za-z_][A-Za-z0-9_]*)(?::-([^{}]*))?\})?")
_CURLY_QUOTES = "\u2018\u2019\u201c\u201d\u201e"
_FAILED: Any = object()  # stands in for a value whose fault has been noted
_MAX_ERRORS = 50


@dataclass(frozen=True, order=True)
class Diagnostic:
    """An error or warning, with its line and key."""

    line: int
    key: str
    message: str
    warning: bool = False


class _TooManyErrors(Exception):
    pass


def suggestion(word: str, known: Collection[str], lead: str) -> str:
    """Suggests the closest known word for an unknown one."""
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(word.lower(), by_lower, n=1):
        return f"did you mean {by_lower[close[0]]}?"
    shown = ", ".join(list(known)[:24]) + (", ..." if len(known) > 24 else "")
    return f"{lead} {shown}" if known else "add it there"


class Binder:
    """Converts one YAML document into its declared type."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self.diagnostics: list[Diagnostic] = []
        self._errors = 0
        self._folder = folder
        self._environment = environment
        self._references: list[tuple[Reference, object, Node, KeyPath]] = []
        self._sections: list[tuple[Any, Node, KeyPath]] = []

    def document(self, info: TypeInfo, root: Node) -> Any:
        """The whole file; use it only if `diagnostics` has nothing but warnings."""
        try:
            value = self._bind(info, root, ())
            if not self._errors:
                self._check_references(value)
            if not self._errors:
                for section, node, path in self._sections:
                    for violation in section.violations():
                        self._report(
                            _descend(node, violation.path), path + violation.path, violation.message, violation.warning
                        )
        except _TooManyErrors:
            self.diagnostics.append(Diagnostic(0, "", f"has many faults; these are the first {_MAX_ERRORS}"))
            return _FAILED
        return value

    def _report(self, node: Node, path: KeyPath, message: str, warning: bool = False) -> Any:
        key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
        self.diagnostics.append(Diagnostic(node.line, key.removeprefix("."), message, warning))
        self._errors += not warning
        if self._errors >= _MAX_ERRORS:
            raise _TooManyErrors
        return _FAILED

    def _bind(self, info: TypeInfo, node: Node, path: KeyPath, name: object = None) -> Any:
        try:
            if info.parser:
                return self._scalar(info, node, path)
            if info.kind is types.UnionType:
                return self._words_or_other(info, node, path)
            if info.kind in (tuple, frozenset):
                return self._list(info, node, path)
            if info.kind is dict:
                return self._named(info, node, path)
            if dataclasses.is_dataclass(info.kind):
                return self._section(info.kind, node, path, name)
            return self._scalar(info, node, path)
        except ValueError as error:
            return self._report(node, path, str(error))

    def _words_or_other(self, info: TypeInfo, node: Node, path: KeyPath) -> Any:
        """The first choice is some words, or a type that is parsed from text."""
        words, other = info.arguments
        if isinstance(node, ScalarNode) and words.parser:
            return self._bind(words, node, path)
        if isinstance(node, ScalarNode) and node.text.lower() in words.arguments:
            return node.text.lower()
        return self._bind(other, node, path)

    def _list(self, info: TypeInfo, node: Node, path: KeyPath) -> Any:
        items = node.items if isinstance(node, SequenceNode) else [] if isinstance(node, NullNode) else [node]
        return info.kind(self._bind(info.arguments[0], item, (*path, i)) for i, item in enumerate(items))

    def _named(self, info: TypeInfo, node: Node, path: KeyPath) -> dict[Any, Any]:
        entries: dict[Any, Any] = {}
        lines: dict[Any, int] = {}
        for key, value in _pairs(node):
            here = (*path, key.text)
            name = self._bind(info.arguments[0], key, here)
            if name in lines and name is not _FAILED:
                self._report(key, here, f"is already given on line {lines[name]}; keep one")
            lines[name] = key.line
            entries[name] = self._bind(info.arguments[1], _at_key(key, value), here, name)
        return entries

    def _section(self, section: Any, node: Node, path: KeyPath, name: object) -> Any:
        keys, errors_before = keys_of(section), self._errors
        values = dict.fromkeys(named_by_key(section), name)
        written = self._known_pairs(node, keys, path)
        misspelt = self._errors > errors_before
        for word, key in keys.items():
            if word in written:
                values[word] = self._value(key, written[word], (*path, word))
            elif key.required and not misspelt:
                hint = key.info.marker(str) or ""
                self._report(node, (*path, word), f"is missing; add it. {hint}".strip())
            elif not key.required:
                values[word] = self._default(key.default)
        if self._errors > errors_before:
            return _FAILED
        bound = section(**values)
        if hasattr(bound, "violations"):
            self._sections.append((bound, node, path))
        return bound

    def _default(self, value: Any) -> Any:
        """A default path is relative to the file too, also where its whole section is left out."""
        if isinstance(value, Path):
            return self._folder / value
        if dataclasses.is_dataclass(section := type(value)):
            return section(
                **{field.name: self._default(getattr(value, field.name)) for field in dataclasses.fields(section)}
            )
        return copy.copy(value)

    def _known_pairs(self, node: Node, known: Collection[str], path: KeyPath) -> dict[str, Node]:
        written: dict[str, Node] = {}
        for key, value in _pairs(node):
            here = (*path, key.text)
            if key.text not in known:
                self._report(key, here, f"unknown key; {suggestion(key.text, known, 'the keys here are')}")
            elif key.text in written:
                self._report(key, here, f"is already given on line {written[key.text].line}; keep one")
            else:
                written[key.text] = _at_key(key, value)
        return written

    def _value(self, key: KeyInfo, node: Node, path: KeyPath) -> Any:
        is_empty = isinstance(node, NullNode) or (isinstance(node, SequenceNode) and not node.items)
        if is_empty and not key.info.parser and key.info.kind in (tuple, frozenset, types.UnionType):
            if key.required:
                return self._report(node, path, "is empty; list at least one")
            if key.default is None:
                # An empty list could mean "none" as well as "no limit".
                return self._report(node, path, "is empty; list at least one, or leave the key out to mean all")
        return self._bind(key.info, node, path)

    def _scalar(self, info: TypeInfo, node: Node, path: KeyPath) -> Any:
        if isinstance(node, MappingNode) and info.parser and info.parser.parts:
            text = self._short_form(info.parser, node, path)
        else:
            text = self._text(node)
        value = self._parse(info, text)
        if (bounds := info.bounds) and not bounds.least <= value <= bounds.most:
            raise ValueError(f"{text} is out of range; write a number from {bounds.least:,} to {bounds.most:,}")
        if info.reference:
            self._references.append((info.reference, value, node, path))
        return value

    def _parse(self, info: TypeInfo, text: str) -> Any:
        if info.kind is Literal:
            choices = {str(choice).lower(): choice for choice in info.arguments}
            if text.lower() not in choices:
                raise ValueError(f"{text!r} is not a choice here; write one of {', '.join(choices)}")
            return choices[text.lower()]
        if not info.parser and not text:
            raise ValueError("is empty; write a path")
        value = info.parser.parse(text) if info.parser else Path(text)
        return self._folder / value if isinstance(value, Path) else value

    def _short_form(self, parser: Parser, node: MappingNode, path: KeyPath) -> str:
        parts = self._known_pairs(node, parser.parts, path)
        if parser.parts[0] not in parts:
            raise ValueError(f"has no {parser.parts[0]}; add it")
        return "-".join(self._text(parts[name]) for name in parser.parts if name in parts)

    def _text(self, node: Node) -> str:
        if isinstance(node, NullNode):
            raise ValueError("has no value; write one, or remove the key")
        if not isinstance(node, ScalarNode):
            raise ValueError("must be a single value, not a list or a mapping")
        text = _VARIABLE.sub(self._variable, node.text).strip() if "$" in node.text else node.text
        if not text.isprintable():
            odd = next(character for character in text if not character.isprintable())
            raise ValueError(f"holds U+{ord(odd):04X}, which cannot be printed; write one line of plain text")
        if text and text[0] in _CURLY_QUOTES:
            raise ValueError('starts with a curly quote; use straight ones (")')
        return text

    def _variable(self, match: re.Match[str]) -> str:
        if not match[1]:
            raise ValueError("has a ${ that names no variable; write ${NAME} or ${NAME:-default}")
        value = self._environment.get(match[1]) or match[2]
        if value is None:
            raise ValueError(f"needs the environment variable {match[1]}, which is not set or is empty; export it")
        return value

    def _check_references(self, root: Any) -> None:
        names = functools.cache(lambda section: dict.fromkeys(getattr(root, section)))
        for reference, value, node, path in self._references:
            if value not in (known := names(reference.section)):
                fix = suggestion(str(value), [str(name) for name in known], "add it there, or use one of")
                self._report(node, path, f"{str(value)!r} is not under {reference.section}; {fix}")


def _pairs(node: Node) -> list[tuple[ScalarNode, Node]]:
    if isinstance(node, MappingNode):
        return node.pairs
    if isinstance(node, NullNode) or (isinstance(node, SequenceNode) and not node.items):
        return []
    raise ValueError(f"must be a mapping, not {'text' if isinstance(node, ScalarNode) else 'a list'}; write key: value")


def _at_key(key: ScalarNode, value: Node) -> Node:
    """A fault in a block as a whole is shown on the line of its key."""
    return value if isinstance(value, ScalarNode) else replace(value, line=key.line)


def _descend(node: Node, path: KeyPath) -> Node:
    """The node at this path, or the nearest one above it that is written."""
    for step in path:
        if isinstance(node, SequenceNode) and isinstance(step, int):
            node = node.items[step]
        elif isinstance(node, MappingNode) and isinstance(step, str):
            # Identifiers such as AMF set IDs are lower-cased on reading.
            found = (_at_key(key, value) for key, value in node.pairs if step in (key.text, key.text.lower()))
            node = next(found, node)
    return node
