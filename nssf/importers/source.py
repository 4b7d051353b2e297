"""Another NSSF's file, read so that we know afterwards which of its keys were not used."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from shared.file.binding import Diagnostic
from shared.file.nodes import MappingNode, Node, NullNode, ScalarNode, SequenceNode
from shared.loading import ConfigError, show

Value = TypeVar("Value")
_LINES_SHOWN = 12


class SourceFile:
    """A parsed file of another NSSF, with the keys that were read and the warnings so far."""

    def __init__(self, path: Path, node: Node) -> None:
        self.path = path
        # By the identity of a mapping's node.
        self.read_keys: defaultdict[int, set[str]] = defaultdict(set)
        self.ignored_keys: defaultdict[int, set[str]] = defaultdict(set)
        self.warned: defaultdict[tuple[str, str], set[int]] = defaultdict(set)
        self.root = SourceEntry(self, node, "", 0)
        # Makes a relative path absolute, when the file is served as it is.
        self.locate: Callable[[str], str] | None = None

    def error(self, diagnostic: Diagnostic) -> ConfigError:
        return ConfigError(show(self.path, diagnostic))

    def warnings(self) -> list[str]:
        """A warning that applies to several lines is given once, with all their numbers."""
        findings = []
        for (key, message), lines in self.warned.items():
            first, *others = sorted(lines)
            also = ", ".join(map(str, others[:_LINES_SHOWN])) + (", ..." if others[_LINES_SHOWN:] else "")
            findings.append(Diagnostic(first, key, f"{message} (also on line {also})" if others else message, True))
        return [show(self.path, finding) for finding in sorted(findings)]

    def warn_of_unread(self, entry: "SourceEntry") -> None:
        for item in entry.items():
            if not isinstance(item.node, MappingNode) or not (read_keys := self.read_keys.get(id(item.node))):
                continue
            for key, value in item.node.pairs:
                child = SourceEntry(self, value, key.text, key.line)
                if key.text in self.ignored_keys[id(item.node)]:
                    continue
                if key.text in read_keys:
                    self.warn_of_unread(child)
                elif child:
                    unused = {name.lower(): name for name in sorted(read_keys) if item.node.get(name) is None}
                    close = difflib.get_close_matches(key.text.lower(), unused, n=1, cutoff=0.85)
                    child.warn(f"left out; did you mean {unused[close[0]]}?" if close else "left out")


@dataclass(frozen=True)
class SourceEntry:
    """A value with its key and line. One that is absent or empty is false, and so is everything under it."""

    source: SourceFile
    node: Node
    key: str
    line: int
    is_written: bool = True

    def __bool__(self) -> bool:
        node = self.node
        if isinstance(node, NullNode):
            return False
        if isinstance(node, ScalarNode):
            return bool(node.text)
        return bool(node.items if isinstance(node, SequenceNode) else node.pairs)

    def __getitem__(self, key: str) -> "SourceEntry":
        """Of a key that is written twice the last counts, as it does for the cores themselves."""
        absent = SourceEntry(self.source, NullNode(self.line), key, self.line, is_written=False)
        *earlier, last = self.written(key) or [absent]
        for entry in earlier:
            entry.warn(f"left out; line {last.line} gives it again")
        return last

    def written(self, key: str) -> list["SourceEntry"]:
        if not self:
            return []
        if not isinstance(self.node, MappingNode):
            raise self.error(f"must be a mapping, with keys such as {key}")
        self.source.read_keys[id(self.node)].add(key)
        return [SourceEntry(self.source, value, key, name.line) for name, value in self.node.pairs if name.text == key]

    def each(self, key: str) -> list["SourceEntry"]:
        """The items under a key, which may hold one in place of a list and may be written several times."""
        return [item for entry in self.written(key) for item in entry.items()]

    def items(self) -> Iterator["SourceEntry"]:
        if isinstance(self.node, SequenceNode):
            yield from filter(None, (SourceEntry(self.source, node, self.key, node.line) for node in self.node.items))
        elif self:
            yield self

    def has(self, *keys: str) -> bool:
        return isinstance(self.node, MappingNode) and any(self.node.get(key) is not None for key in keys)

    def skip(self, *keys: str) -> None:
        """These say nothing about the network, so leaving them out needs no warning."""
        for key in keys:
            self.written(key)

    def ignore(self, *keys: str) -> None:
        """As `skip`, for sections of which we read a part: the rest of them needs no warning either."""
        self.source.ignored_keys[id(self.node)].update(keys)

    @property
    def text(self) -> str:
        if not self:
            raise self.error("is missing or empty; write it")
        if not isinstance(self.node, ScalarNode) or not self.node.text.isprintable():
            raise self.error("must be a single value on one line")
        return self.node.text

    def parsed(self, parse: Callable[[str], Value]) -> Value:
        try:
            return parse(self.text)
        except ValueError as error:
            raise self.error(str(error)) from None

    def warn(self, message: str) -> None:
        self.source.warned[self.key, message].add(self.line)

    def error(self, message: str) -> ConfigError:
        return self.source.error(Diagnostic(self.line, self.key, message))


def first_of(entries: list[SourceEntry], why: str) -> SourceEntry | None:
    for entry in entries[1:]:
        entry.warn(f"left out; {why}")
    return entries[0] if entries else None
