"""Reads the NSSF's file: a network file, or the NSSF's own file of Open5GS, free5GC, SD-Core or OAI."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nssf.importers import convert, detection, oai
from nssf.importers.documents import Document
from nssf.importers.source import SourceFile
from nssf.settings import NssfFile
from shared.file.binding import Diagnostic
from shared.file.nodes import NullNode, YamlError, parse_yaml
from shared.file.overrides import Override
from shared.loading import ConfigError, LoadedFile, bind, read_bytes, show
from shared.wire.identifiers import Plmn

# These two overrides say how a core's file is read. They are no keys of the network file.
OAI_CONFIG, DOCUMENT = ("oai_config",), ("document",)
_PLMNS = ("plmns",)


@dataclass(frozen=True)
class _CoreFiles:
    source: SourceFile
    common: SourceFile | None = None  # OAI's config.yaml


def read_nssf_file(path: Path, overrides: Sequence[Override] = ()) -> LoadedFile[NssfFile]:
    """A core's file is converted in memory. Errors and warnings have the lines of the file that was given."""
    options = {each.path: str(each.text) for each in overrides if each.path in (OAI_CONFIG, DOCUMENT)}
    overrides = [each for each in overrides if each.path not in options]
    content, fault = _read(path), None
    try:
        root = parse_yaml(content)
    except YamlError as error:
        root, fault = NullNode(0), _error(path, error.line, str(error))
    found = [] if detection.is_network_file(root) else detection.read_documents(path, content)
    if not any(detection.is_foreign(each.node) for each in found):
        if fault:
            raise fault
        return LoadedFile(*bind(path, root, NssfFile, overrides))
    oai_config = Path(options[OAI_CONFIG]) if OAI_CONFIG in options else None
    return _converted(_core_files(path, found, oai_config, options.get(DOCUMENT)), overrides)


def import_file(
    path: Path, plmns: Sequence[Plmn] = (), oai_config: Path | None = None, document: str | None = None
) -> tuple[str, list[str]]:
    """The text of the network file for a core's file, and the warnings."""
    files = _core_files(path, _documents(path), oai_config, document)
    return convert.to_text(files.source, plmns, files.common)


def _converted(files: _CoreFiles, overrides: Sequence[Override]) -> LoadedFile[NssfFile]:
    source = files.source
    source.locate = lambda relative: str(_locate(relative, source.path))
    # The file's TAs name its own PLMNs, so those of --plmn are added to them.
    plmns = [plmn for each in overrides if each.path == _PLMNS for plmn in _plmns(each)]
    root, warnings = convert.to_nodes(source, plmns, files.common)
    file, more = bind(source.path, root, NssfFile, [each for each in overrides if each.path != _PLMNS])
    paths = [each.path.absolute() for each in (source, files.common) if each]
    return LoadedFile(file, [*warnings, *more], paths)


def _plmns(override: Override) -> list[Plmn]:
    texts = [override.text] if isinstance(override.text, str) else override.text
    try:
        return [Plmn.parse(text.strip()) for text in texts]
    except ValueError as error:
        raise ConfigError(f"{override.origin}: {error}") from None


def _locate(relative: str, path: Path) -> Path:
    """The cores start a relative path at their working folder, which is often the one above the file's."""
    folder = path.absolute().parent
    places = [start / relative for start in (Path.cwd(), folder, folder.parent)]
    return next(filter(os.path.exists, places), places[0])


def _core_files(path: Path, found: list[Document], oai_config: Path | None, wanted: str | None) -> _CoreFiles:
    chosen = detection.choose(path, found, wanted)
    common = _given_oai_config(oai_config) if oai_config else None
    if chosen is None:
        if inner := next((each for each in found if detection.is_oai_config(each.node)), None):
            common = common or SourceFile(path, inner.node)
            return _CoreFiles(_oai_slice_file(common), common)
        return _CoreFiles(SourceFile(path, found[0].node if found else NullNode(0)))
    if common is None and detection.core_of(chosen.node) == detection.OAI:
        common = _oai_config_in(path, found)
        with contextlib.suppress(ConfigError):
            common = common or _oai_config_in(beside := path.with_name("config.yaml"), _documents(beside))
    return _CoreFiles(SourceFile(path, chosen.node), common)


def _given_oai_config(path: Path) -> SourceFile:
    if common := _oai_config_in(path, _documents(path)):
        return common
    raise _error(path, 0, "has no nfs.nssf; --oai-config takes the config.yaml that OAI's NSSF was started with")


def _oai_config_in(path: Path, found: list[Document]) -> SourceFile | None:
    """Each function's ConfigMap may hold a copy, so the NSSF's goes first."""
    ordered = sorted(found, key=lambda each: "nssf" not in each.name)
    return next(filter(oai.has_nssf, (SourceFile(path, each.node) for each in ordered)), None)


def _oai_slice_file(common: SourceFile) -> SourceFile:
    """config.yaml names it by its path in the container. On the host, the two lie side by side."""
    named = oai.slice_file_path(common)
    for path in (_locate(named, common.path), common.path.parent / Path(named).name):
        if os.path.isfile(path) and (chosen := detection.choose(path, _documents(path), None)):  # noqa: PTH113
            return SourceFile(path, chosen.node)
    raise common.root.error(
        f"is OAI's config.yaml, and its slices are neither in {named} nor beside it; "
        "give nssf_slice_config.yaml, and give this one with --oai-config"
    )


def _documents(path: Path) -> list[Document]:
    return detection.read_documents(path, _read(path))


def _read(path: Path) -> bytes:
    try:
        return read_bytes(path)
    except YamlError as error:
        raise _error(path, error.line, str(error)) from None


def _error(path: Path, line: int, message: str) -> ConfigError:
    return ConfigError(show(path, Diagnostic(line, "", message)))
