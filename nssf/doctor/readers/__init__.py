"""Recognises a file by its content, and reads it as its own program does."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from nssf.doctor.findings import Finding
from nssf.doctor.model import FunctionConfig
from nssf.doctor.readers import free5gc, network_file, oai, open5gs, sd_core, srsran, ueransim
from nssf.importers.documents import BrokenDocument, Document, scan
from nssf.importers.source import SourceFile
from shared.file.binding import Diagnostic
from shared.file.nodes import MappingNode, YamlError, decode_text
from shared.loading import ConfigError, show

_READERS = (network_file, open5gs, free5gc, sd_core, oai, ueransim, srsran)
# A folder holds many files that are not YAML. Only one with such a key is worth an error.
_NAMES_A_SLICE = re.compile(r"""(?m)^[^#\n]*\b(sst|mcc|plmns?|tac|snssai|smf)["']?:""")


@dataclass
class FileReading:
    """The functions that a file configures, what is wrong within it, and why parts of it could not be read."""

    functions: list[FunctionConfig] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


def read_file(path: Path, content: bytes) -> FileReading:
    reading = FileReading()
    for part in _parts(content):
        if isinstance(part, BrokenDocument):
            if _NAMES_A_SLICE.search(part.text):
                reading.errors.append(show(path, Diagnostic(part.error.line, "", str(part.error))))
        elif isinstance(part.node, MappingNode):
            root = SourceFile(path, part.node).root
            try:
                reading.functions += [config for reader in _READERS for config in reader.read(root, reading.findings)]
            except ConfigError as error:
                reading.errors += str(error).splitlines()
    return reading


def _parts(content: bytes) -> Iterable[Document | BrokenDocument]:
    try:
        text = decode_text(content)
    except YamlError as error:
        return [BrokenDocument(content.decode("ascii", "ignore"), error)]
    return [Document("", ini)] if (ini := srsran.parse_ini(text)) else scan(content)
