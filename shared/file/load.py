"""Loads the network file for one server."""

import os
from pathlib import Path
from typing import TypeVar

from shared.errors import Failure
from shared.file.binding import Binder, Finding
from shared.file.nodes import Pairs, Unreadable, read_yaml
from shared.file.shapes import keys_of, shape_of

File = TypeVar("File")
SERVER_SECTIONS = ("nssf", "snsce")
_KEPT_AT_EACH_END = 250


class BadFile(Failure):
    """One line for each fault: file, line, key and the fix."""

    exit_code = 2


def load(path: Path, declared: type[File]) -> tuple[File, list[str]]:
    """The file and its warnings. The other server's section is not read, so its secrets need not be set."""
    try:
        root = read_yaml(path)
    except Unreadable as error:
        raise BadFile(show(path, Finding(error.line, "", str(error)))) from None
    shape = shape_of(declared)
    if isinstance(root, Pairs):
        foreign = set(SERVER_SECTIONS) - keys_of(shape.kind).keys()
        root = Pairs(root.line, [(key, value) for key, value in root.pairs if key.text not in foreign])
    binder = Binder(path.absolute().parent, os.environ)
    file: File = binder.document(shape, root)
    findings = sorted(set(binder.findings))
    if errors := [show(path, finding) for finding in findings if not finding.warning]:
        raise BadFile("\n".join(errors))
    return file, [show(path, finding) for finding in findings]


def show(path: Path, finding: Finding) -> str:
    place = f"{path}:{finding.line}" if finding.line else str(path)
    parts = (place, "warning" if finding.warning else "", finding.key, finding.message)
    return ": ".join(_one_line(part) for part in parts if part)


def _one_line(text: str) -> str:
    """Keys and messages quote the file, which may hold anything."""
    if len(text) > 2 * _KEPT_AT_EACH_END:
        text = f"{text[:_KEPT_AT_EACH_END]} ... {text[-_KEPT_AT_EACH_END:]}"
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
