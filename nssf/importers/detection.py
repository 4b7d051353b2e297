"""Tells which core a file is from, and picks the NSSF's file among the documents of a YAML file."""

import re
from pathlib import Path

from nssf.importers.documents import BrokenDocument, Document, scan
from shared.file.binding import Diagnostic
from shared.file.nodes import MappingNode, Node, YamlError
from shared.loading import ConfigError, show

OPEN5GS, FREE5GC, SD_CORE, OAI = "Open5GS", "free5GC", "SD-Core", "OAI"
_NSSF_KEY = re.compile(r"^\s*(nssfName|nsiList|nsiInfoList|supportedNssaiInPlmnList|nsi):", re.MULTILINE)


def is_network_file(node: Node) -> bool:
    return _has(node, "plmns", "slices") or _has(_under(node, "nssf"), "webui")


def is_oai_config(node: Node) -> bool:
    """Whether it is the config.yaml that all of OAI's functions share."""
    return _has(node, "nfs")


def is_foreign(node: Node) -> bool:
    """Whether it belongs to a core or to Kubernetes, even if it holds no NSSF's file."""
    return bool(core_of(node)) or is_oai_config(node) or _has(node, "configuration", "apiVersion")


def core_of(node: Node) -> str | None:
    """The core whose NSSF has its slices in this file."""
    if is_network_file(node) or is_oai_config(node):
        return None
    if _has(_under(node, "nssf"), "sbi", "nsi", "serving"):
        return OPEN5GS
    section = _under(node, "configuration")
    if _has(section, "nsiInfoList", "taInfoList", "amfInfoList"):
        return OAI
    if not _has(section, "nssfName", "nsiList", "supportedNssaiInPlmnList", "taList"):
        return None
    is_sd_core = _has(section, "webuiUri") or not _has(section, "supportedNssaiInPlmnList", "taList")
    return SD_CORE if is_sd_core and not _has(section, "nrfCertPem") else FREE5GC


def read_documents(path: Path, content: bytes) -> list[Document]:
    """A part that is not valid YAML is an error if it may be the NSSF's file, or if there is nothing else."""
    try:
        parts = list(scan(content))
        found = [part for part in parts if isinstance(part, Document)]
        for part in parts:
            if isinstance(part, BrokenDocument) and (not found or _NSSF_KEY.search(part.text)):
                raise _with_fix(part)
    except YamlError as error:
        raise ConfigError(show(path, Diagnostic(error.line, "", str(error)))) from None
    return found


def _with_fix(part: BrokenDocument) -> YamlError:
    if re.search(r"^NSSF\s*=", part.text, re.MULTILINE):
        return YamlError(0, "is the nssf.conf of an earlier OAI; give nssf_slice_config.yaml, and set --listen")
    if "{{" in part.text and "template" not in str(part.error):
        return YamlError(part.error.line, f"{part.error}; if it is a {{{{ template }}}}, fill it in first")
    return part.error


def choose(path: Path, found: list[Document], wanted: str | None) -> Document | None:
    """The one NSSF's file among these. `wanted` is its name, a part of that between slashes, or its first line."""
    files = [document for document in found if core_of(document.node)]
    matching = [each for each in files if wanted in (None, each.name, str(each.node.line), *each.name.split("/"))]
    if len(matching) == 1 or not files:
        return next(iter(matching), None)
    listed = ", ".join(f"{each.name} (line {each.node.line})" for each in files)
    fault = "holds several NSSFs' files" if matching else f"holds no NSSF's file named {wanted}"
    message = f"{fault}; choose one with --document, by its name or its line: {listed}"
    raise ConfigError(show(path, Diagnostic(0, "", message)))


def _under(node: Node, key: str) -> Node | None:
    return node.get(key) if isinstance(node, MappingNode) else None


def _has(node: Node | None, *keys: str) -> bool:
    return isinstance(node, MappingNode) and any(node.get(key) is not None for key in keys)
