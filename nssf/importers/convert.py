"""Converts another core's NSSF file into a network file: as text to save, or as nodes to serve."""

from collections.abc import Sequence
from pathlib import Path

from nssf.importers import free5gc, oai, open5gs
from nssf.importers.detection import OAI, OPEN5GS, core_of, is_network_file
from nssf.importers.draft import NetworkDraft
from nssf.importers.layout import lay_out, slice_name
from nssf.importers.source import SourceFile
from nssf.importers.writing import as_nodes, write
from nssf.settings import NssfFile
from shared.file.binding import Binder
from shared.file.fields import KeyPath
from shared.file.introspection import type_info
from shared.file.nodes import Node
from shared.wire.identifiers import Plmn


def read_draft(source: SourceFile, plmns: Sequence[Plmn] = (), common: SourceFile | None = None) -> NetworkDraft:
    """`plmns` go before the file's own; `common` is OAI's config.yaml. The draft may lack PLMNs and slices."""
    root = source.root
    draft = NetworkDraft(_core(source), list(dict.fromkeys(plmns)))
    if common and draft.core != OAI:
        raise root.error(f"is from {draft.core}; leave --oai-config out")
    if draft.core == OAI:
        oai.read(root, draft, common.root if common else None)
    elif draft.core == OPEN5GS:
        open5gs.read(root, draft)
    else:
        free5gc.read(root, draft)
    draft.settings.setdefault("engine", "granian")
    source.warn_of_unread(root)
    return draft


def to_nodes(source: SourceFile, plmns: Sequence[Plmn], common: SourceFile | None) -> tuple[Node, list[str]]:
    """The network file and the warnings. Each node has the line of the source file that it came from."""
    draft = _complete_draft(source, plmns, common)
    return _nodes(draft), _warnings(source, common)


def to_text(source: SourceFile, plmns: Sequence[Plmn], common: SourceFile | None) -> tuple[str, list[str]]:
    """The network file, checked as `nssf check` would, and the warnings."""
    draft = _complete_draft(source, plmns, common)
    binder = Binder(Path(), {})
    file: NssfFile = binder.document(type_info(NssfFile), _nodes(draft))
    if fault := next((finding for finding in binder.diagnostics if not finding.warning), None):
        raise source.error(fault)
    for snssai, entry in draft.slices.items():
        for drafted, instance in zip(entry.instances, file.slices[slice_name(snssai)].instances, strict=True):
            if file.nssf.is_own(instance.nrf):
                drafted.origin.warn(f"{instance.nrf} is the NSSF's own address; it is kept, but give the NRF's")
    return write(draft.core, lay_out(draft)), _warnings(source, common)


def _core(source: SourceFile) -> str:
    root = source.root
    if core := core_of(root.node):
        return core
    if not root:
        raise root.error("is empty")
    if is_network_file(root.node):
        raise root.error("is already a network file")
    raise root.error(
        "is not an NSSF's file, and holds none: Open5GS's has `nssf.sbi`, and those of free5GC, SD-Core and OAI have "
        "`configuration` with slices; for a Helm chart, give what `helm template` prints"
    )


def _complete_draft(source: SourceFile, plmns: Sequence[Plmn], common: SourceFile | None) -> NetworkDraft:
    draft = read_draft(source, plmns, common)
    if not draft.settings.get("webui"):
        if not draft.slices:
            raise source.root.error("lists no slice; add one to it, or start from `nssf init`")
        if not draft.plmns:
            raise source.root.error("names no PLMN; give the one that your AMF serves, as --plmn 001-01")
    return draft


def _nodes(draft: NetworkDraft) -> Node:
    lines: dict[KeyPath, int] = {("nssf", key): origin.line for key, origin in draft.setting_origins.items()}
    for snssai, entry in draft.slices.items():
        lines["slices", slice_name(snssai)] = entry.origin.line
        for index, instance in enumerate(entry.instances):
            lines["slices", slice_name(snssai), "instances", index] = instance.origin.line
    return as_nodes(lay_out(draft), lines)


def _warnings(source: SourceFile, common: SourceFile | None) -> list[str]:
    return source.warnings() + (common.warnings() if common else [])
