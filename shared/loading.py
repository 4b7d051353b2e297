"""Loads the network file for one server."""

import os
from pathlib import Path
from typing import TypeVar

from shared.errors import Failure
from shared.file.binding import Binder, Diagnostic
from shared.file.fields import SERVER_SECTIONS
from shared.file.introspection import keys_of, type_info
from shared.file.nodes import MappingNode, Node, YamlError, parse_yaml

File = TypeVar("File")
MAX_BYTES = 64_000_000
_KEPT_AT_EACH_END = 250


class ConfigError(Failure):
    """One line for each fault: file, line, key and the fix."""

    exit_code = 2


def read_yaml(path: Path) -> Node:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise YamlError(0, f"cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise YamlError(0, f"is larger than the limit of {MAX_BYTES:,} bytes")
    return parse_yaml(content)


def load(path: Path, declared: type[File]) -> tuple[File, list[str]]:
    """The file and its warnings. The other server's section is not read, so its secrets need not be set."""
    try:
        root = read_yaml(path)
    except YamlError as error:
        raise ConfigError(show(path, Diagnostic(error.line, "", str(error)))) from None
    shape = type_info(declared)
    if isinstance(root, MappingNode):
        foreign = set(SERVER_SECTIONS) - keys_of(shape.kind).keys()
        root = MappingNode(root.line, [(key, value) for key, value in root.pairs if key.text not in foreign])
    binder = Binder(path.absolute().parent, os.environ)
    file: File = binder.document(shape, root)
    findings = sorted(set(binder.findings))
    if errors := [show(path, finding) for finding in findings if not finding.warning]:
        raise ConfigError("\n".join(errors))
    return file, [show(path, finding) for finding in findings]


def show(path: Path, finding: Diagnostic) -> str:
    place = f"{path}:{finding.line}" if finding.line else str(path)
    parts = (place, "warning" if finding.warning else "", finding.key, finding.message)
    return ": ".join(_one_line(part) for part in parts if part)


def _one_line(text: str) -> str:
    """Keys and messages quote the file, which may hold anything."""
    if len(text) > 2 * _KEPT_AT_EACH_END:
        text = f"{text[:_KEPT_AT_EACH_END]} ... {text[-_KEPT_AT_EACH_END:]}"
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
