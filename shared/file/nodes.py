"""YAML as a tree of text with line numbers. No scalar passes through YAML's number rules."""

import codecs
import re
from collections.abc import Iterable, Iterator

import yaml
from msgspec import Struct

MAX_DEPTH = 32
MAX_ALIASED_NODES = 1_000_000
_CHARACTERS_PER_NODE = 64  # so that a long text weighs more under an alias than a short one

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"
_TEMPLATE_FIX = "if it is a {{ template }}, fill it in first"
_SYNTAX_FIXES = (
    (r"^ *\t", "indent with spaces, not tabs"),
    (r"""(?<!["'])\$\{""", 'put quotes around "${...}"'),
    (r"\{\{|\{%", _TEMPLATE_FIX),
    (r"^```", "remove the Markdown fence"),
    (r"^(<{7}|={7}|>{7})", "finish the merge that left this marker"),
)


class ScalarNode(Struct, frozen=True, gc=False):
    """A YAML scalar, as text."""

    line: int
    text: str


class NullNode(Struct, frozen=True, gc=False):
    """A YAML null, or a missing value."""

    line: int


class SequenceNode(Struct, frozen=True):
    """A YAML sequence."""

    line: int
    items: list["Node"]


class MappingNode(Struct, frozen=True):
    """A mapping. A key that is written twice is here twice."""

    line: int
    pairs: list[tuple[ScalarNode, "Node"]]

    def get(self, key: str) -> "Node | None":
        return next((value for name, value in self.pairs if name.text == key), None)


Node = ScalarNode | NullNode | SequenceNode | MappingNode


class YamlError(Exception):
    """The file is not YAML that we can read. Line 0 stands for the whole file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def decode_text(content: bytes) -> str:
    """The text of a file in any Unicode encoding, with plain line ends."""
    return re.sub("\r(?:\r?\n)?", "\n", _decode(content))


def parse_yaml(content: bytes) -> Node:
    text = decode_text(content)
    if found := re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]", text):
        line = text.count("\n", 0, found.start()) + 1
        raise YamlError(line, f"holds the control character U+{ord(found[0]):04X}; remove it")
    # Text pasted from a web page is indented with no-break spaces, which YAML takes for letters.
    text = text.replace("\xa0", " ")
    try:
        return _Composer(yaml.parse(text, _Loader)).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise YamlError(line, f"is not valid {encoding.upper()}; save the file as UTF-8") from None


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> YamlError:
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting depth" in str(error.problem):  # libyaml reads ahead of us, and may meet its own limit first
        return YamlError(line, _TOO_DEEP)
    message = f"is not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        message += f" ({error.context} from line {error.context_mark.line + 1})"
    fix = next((fix for pattern, fix in _SYNTAX_FIXES if re.search(pattern, lines[line - 1])), None)
    return YamlError(line, f"{message}; {fix}" if fix else message)


class _Composer:
    """Works from parser events, so that depth and aliases are bounded before they cost anything."""

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # with its size and its height
        self._size = 0
        self._aliased = 0
        self._deepest = 0

    def document(self) -> Node:
        root: Node = NullNode(1)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and not isinstance(node := self._node(event, 0), NullNode):
                if not isinstance(root, NullNode):
                    raise YamlError(node.line, "starts a second YAML document; remove the --- before it")
                root = node
        return root

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 0
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), line, depth)
        if not event.anchor:
            return self._written(event, line, depth)
        size, deepest, self._deepest = self._size, self._deepest, depth
        node = self._written(event, line, depth)
        self._anchors[event.anchor] = node, self._size - size, self._deepest - depth
        self._deepest = max(self._deepest, deepest)
        return node

    def _written(self, event: yaml.NodeEvent, line: int, depth: int) -> Node:
        if depth > self._deepest:
            self._reach(depth, line)
        if (tag := getattr(event, "tag", None)) and tag.startswith("!"):
            raise YamlError(line, f"has the YAML tag {tag}, which means nothing here; remove it")
        if isinstance(event, yaml.ScalarEvent):
            self._size += 1 + len(event.value) // _CHARACTERS_PER_NODE
            return (
                NullNode(line) if event.value in _NULLS and not event.style else ScalarNode(line, event.value.strip())
            )
        self._size += 1
        children = []
        while isinstance(child := next(self._events), yaml.NodeEvent):
            children.append(self._node(child, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return SequenceNode(line, children)
        return _mapping(line, zip(children[::2], children[1::2], strict=True))

    def _alias(self, name: str, line: int, depth: int) -> Node:
        if name not in self._anchors:
            raise YamlError(line, f"*{name} has no complete &{name} before it")
        node, size, height = self._anchors[name]
        self._reach(depth + height, line)
        self._size += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_NODES:
            raise YamlError(line, f"aliases multiply past the limit of {MAX_ALIASED_NODES:,} values")
        return node

    def _reach(self, depth: int, line: int) -> None:
        if depth > MAX_DEPTH:
            raise YamlError(line, _TOO_DEEP)
        self._deepest = max(self._deepest, depth)


def _mapping(line: int, written: Iterable[tuple[Node, Node]]) -> MappingNode:
    pairs: list[tuple[ScalarNode, Node]] = []
    merged: list[Node] = []
    for key, value in written:
        if not isinstance(key, ScalarNode):
            fix = _TEMPLATE_FIX if isinstance(key, MappingNode) else "write a name before the colon"
            raise YamlError(key.line, f"has a key that is not plain text; {fix}")
        if key.text == "<<":
            merged += value.items if isinstance(value, SequenceNode) else [value]
        else:
            pairs.append((key, value))
    taken = {key.text for key, _ in pairs}
    for other in merged:
        if not isinstance(other, MappingNode):
            raise YamlError(other.line, "<< merges only mappings")
        pairs += [pair for pair in other.pairs if pair[0].text not in taken]
        taken.update(key.text for key, _ in other.pairs)
    return MappingNode(line, pairs)
