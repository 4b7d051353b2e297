"""Writes the values of flags and variables into the file's tree, so that they are checked as the file's own are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from shared.file.nodes import MappingNode, Node, NullNode, ScalarNode, SequenceNode


@dataclass(frozen=True)
class Override:
    """A value that takes the place of one key of the file. A tuple is a list."""

    path: tuple[str, ...]
    text: str | tuple[str, ...]
    origin: str  # the flag or variable, for messages
    only_if_absent: bool = False


def with_overrides(root: Node, overrides: Sequence[Override]) -> Node:
    """The new nodes get negative lines, from which `origin_of` finds the override."""
    for index, override in enumerate(overrides):
        root = _written(root, override.path, override, ~index)
    return root


def origin_of(line: int, overrides: Sequence[Override]) -> str | None:
    return overrides[~line].origin if line < 0 else None


def _written(node: Node, path: tuple[str, ...], override: Override, line: int) -> Node:
    if not path:
        if override.only_if_absent and not isinstance(node, NullNode):
            return node
        # A file that reads the variable itself says how it is meant, as in "http://${NSSF_ADVERTISE}:80".
        if isinstance(node, ScalarNode) and re.search(rf"\$\{{{override.origin}[:}}]", node.text):
            return node
        if isinstance(override.text, str):
            return ScalarNode(line, override.text)
        return SequenceNode(line, [ScalarNode(line, text) for text in override.text])
    if isinstance(node, NullNode):
        node = MappingNode(node.line, [])
    if not isinstance(node, MappingNode):
        return node  # the binder reports it
    pairs = node.pairs if node.get(path[0]) else [*node.pairs, (ScalarNode(line, path[0]), NullNode(line))]
    return MappingNode(
        node.line,
        [(key, _written(value, path[1:], override, line) if key.text == path[0] else value) for key, value in pairs],
    )
