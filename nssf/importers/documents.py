"""Finds the configuration files inside a YAML file: its documents, a ConfigMap's data, and a chart's values."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from shared.file.nodes import MappingNode, Node, NullNode, ScalarNode, SequenceNode, YamlError, decode_text, parse_yaml

_DOCUMENT_START = re.compile(r"^(?=---(?:\s|$))", re.MULTILINE)
_BLOCK_HEADER = re.compile(r"\|[-+0-9]*\s*(#.*)?$")
_FILE_NAME = re.compile(r".+\.(ya?ml|conf|json)", re.IGNORECASE)
# Meson's @word@ cannot start a YAML value, so a full-width sign stands in for its @ while the text is parsed.
_BUILD_WORD = re.compile(r"(?<=[\s\[,])@(?=\w+@)")
_WIDE_AT = "\uff20"


@dataclass(frozen=True)
class Document:
    """A configuration file within a YAML file. Its nodes have the lines of the outer file."""

    name: str
    node: Node


@dataclass(frozen=True)
class BrokenDocument:
    """A document, or an embedded file, that is not valid YAML."""

    text: str
    error: YamlError


def scan(content: bytes) -> Iterator[Document | BrokenDocument]:
    """Each document is parsed by itself, so that a template among them does not hide the others."""
    text = decode_text(content)
    lines, line = text.split("\n"), 1
    for number, piece in enumerate(filter(None, _DOCUMENT_START.split(text)), 1):
        # A directive such as %YAML stands before the --- of the document that it belongs to.
        part = _parsed(f"document-{number}", re.sub(r"(?m)^%(YAML|TAG) .*", "", piece), line)
        line += piece.count("\n")
        if isinstance(part, BrokenDocument):
            yield part
        elif not isinstance(part.node, NullNode):
            yield Document(_object_name(part.node) or part.name, part.node)
            yield from _embedded(part.node, (), lines)


def _parsed(name: str, text: str, line: int, *, is_one_line: bool = False) -> Document | BrokenDocument:
    """`text` starts on this line of the outer file. A quoted string has all of it on that one line."""
    escaped, count = _BUILD_WORD.subn(_WIDE_AT, text)
    try:
        node = parse_yaml(("\n" * (line - 1) + escaped).encode())
    except YamlError as error:
        return BrokenDocument(text, YamlError(line, str(error)) if is_one_line else error)
    if count or is_one_line:
        node = _restored(node, lambda own: line if is_one_line else own)
    return Document(name, node)


def _restored(node: Node, line_of: Callable[[int], int]) -> Node:
    line = line_of(node.line)
    if isinstance(node, SequenceNode):
        return SequenceNode(line, [_restored(item, line_of) for item in node.items])
    if isinstance(node, MappingNode):
        pairs = [(ScalarNode(line_of(key.line), key.text), _restored(value, line_of)) for key, value in node.pairs]
        return MappingNode(line, pairs)
    return ScalarNode(line, node.text.replace(_WIDE_AT, "@")) if isinstance(node, ScalarNode) else NullNode(line)


def _object_name(node: Node) -> str | None:
    metadata = node.get("metadata") if isinstance(node, MappingNode) else None
    name = metadata.get("name") if isinstance(metadata, MappingNode) else None
    return name.text if isinstance(name, ScalarNode) else None


def _embedded(node: Node, path: tuple[str, ...], lines: list[str]) -> Iterator[Document | BrokenDocument]:
    if isinstance(node, SequenceNode):
        for item in node.items:
            yield from _embedded(item, path, lines)
    if not isinstance(node, MappingNode):
        return
    if name := _object_name(node):
        path = (name,)
    for key, value in node.pairs:
        here = path if key.text in ("data", "stringData") else (*path, key.text)
        if isinstance(value, ScalarNode) and ("\n" in value.text or _FILE_NAME.fullmatch(key.text)):
            yield from _from_text(key, value, "/".join(here), lines)
        elif isinstance(value, MappingNode) and _FILE_NAME.fullmatch(key.text):
            yield Document("/".join(here), value)
        elif key.text != "metadata":  # kubectl keeps a copy of the whole object there
            yield from _embedded(value, here, lines)


def _from_text(key: ScalarNode, value: ScalarNode, name: str, lines: list[str]) -> Iterator[Document | BrokenDocument]:
    line = value.line
    if is_block := bool(_BLOCK_HEADER.search(lines[line - 1])):
        line = next((number + 1 for number in range(line, len(lines)) if lines[number].strip()), line)
    part = _parsed(name, value.text, line, is_one_line=not is_block)
    if isinstance(part, BrokenDocument):
        yield part
    elif isinstance(part.node, MappingNode):
        # free5GC's chart has only the body of the file's `configuration` section among its values.
        yield Document(name, MappingNode(key.line, [(key, part.node)])) if key.text == "configuration" else part
