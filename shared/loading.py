"""Loads the network file for one server, with the flags and variables that override it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from shared.environment import Environment
from shared.errors import Failure
from shared.file.binding import Binder, Diagnostic
from shared.file.fields import SERVER_SECTIONS
from shared.file.introspection import keys_of, type_info
from shared.file.nodes import MappingNode, Node, YamlError, parse_yaml
from shared.file.overrides import Override, origin_of, with_overrides

File = TypeVar("File")
MAX_BYTES = 64_000_000
_KEPT_AT_EACH_END = 250


class ConfigError(Failure):
    """The file is not valid. The message has a line for each error, with its place and its fix."""

    exit_code = 2


@dataclass(frozen=True)
class LoadedFile(Generic[File]):
    """A valid file, its warnings, and any other files that it was read from."""

    file: File
    warnings: Sequence[str]
    paths: Sequence[Path] = ()


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise YamlError(0, f"cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise YamlError(0, f"is larger than the limit of {MAX_BYTES:,} bytes")
    return content


def read_yaml(path: Path) -> Node:
    return parse_yaml(read_bytes(path))


def load(path: Path, declared: type[File], overrides: Sequence[Override] = ()) -> tuple[File, list[str]]:
    """Returns the file and its warnings."""
    try:
        root = read_yaml(path)
    except YamlError as error:
        raise ConfigError(show(path, Diagnostic(error.line, "", str(error)))) from None
    return bind(path, root, declared, overrides)


def bind(path: Path, root: Node, declared: type[File], overrides: Sequence[Override] = ()) -> tuple[File, list[str]]:
    """The other servers' sections are not read, so their secrets need not be set."""
    info = type_info(declared)
    if isinstance(root, MappingNode):
        foreign = set(SERVER_SECTIONS) - keys_of(info.kind).keys()
        root = MappingNode(root.line, [(key, value) for key, value in root.pairs if key.text not in foreign])
    binder = Binder(path.absolute().parent, Environment())
    file: File = binder.document(info, with_overrides(root, overrides))
    diagnostics = sorted(set(binder.diagnostics))
    if errors := [show(path, diagnostic, overrides) for diagnostic in diagnostics if not diagnostic.warning]:
        raise ConfigError("\n".join(errors))
    return file, [show(path, diagnostic, overrides) for diagnostic in diagnostics]


def show(path: Path, diagnostic: Diagnostic, overrides: Sequence[Override] = ()) -> str:
    place = origin_of(diagnostic.line, overrides) or (f"{path}:{diagnostic.line}" if diagnostic.line else str(path))
    parts = (place, "warning" if diagnostic.warning else "", diagnostic.key, diagnostic.message)
    return ": ".join(_one_line(part) for part in parts if part)


def _one_line(text: str) -> str:
    """Keys and messages quote the file, which may hold anything."""
    if len(text) > 2 * _KEPT_AT_EACH_END:
        text = f"{text[:_KEPT_AT_EACH_END]} ... {text[-_KEPT_AT_EACH_END:]}"
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
