"""Tells which core a file is from, converts it, and checks the result as `nssf check` would."""

from collections.abc import Sequence
from pathlib import Path

from nssf.importers import free5gc, oai, open5gs
from nssf.importers.draft import NetworkDraft
from nssf.importers.layout import lay_out, slice_name
from nssf.importers.source import SourceEntry, SourceFile
from nssf.importers.writing import write
from nssf.settings import NssfFile
from shared.file.binding import Binder
from shared.file.introspection import type_info
from shared.file.nodes import parse_yaml
from shared.wire.identifiers import Plmn

_OPEN5GS, _OAI = "Open5GS", "OAI"


def convert(source: SourceFile, plmns: Sequence[Plmn], common: SourceFile | None) -> tuple[str, list[str]]:
    """The network file and the warnings. `plmns` go before the file's own; `common` is OAI's config.yaml."""
    root = source.root
    draft = NetworkDraft(_detect(root), list(dict.fromkeys(plmns)))
    if common and draft.core != _OAI:
        raise root.error(f"is from {draft.core}; leave --oai-config out")
    if draft.core == _OAI:
        oai.read(root, draft, common.root if common else None)
    elif draft.core == _OPEN5GS:
        open5gs.read(root, draft)
    else:
        free5gc.read(root, draft)
    if not draft.slices:
        raise root.error("lists no slice; add one to it, or start from `nssf init`")
    if not draft.plmns:
        raise root.error("names no PLMN; give the one that your AMF serves, as --plmn 001-01")
    text = write(draft.core, lay_out(draft))
    _check(text, draft, root)
    source.warn_of_unread(root)
    return text, source.warnings() + (common.warnings() if common else [])


def _detect(root: SourceEntry) -> str:
    if not root:
        raise root.error("is empty")
    if root.has("nfs"):
        raise root.error("is OAI's config.yaml; import nssf_slice_config.yaml, and give this one with --oai-config")
    if root.has("plmns"):
        raise root.error("is already a network file")
    if root.has("nssf"):
        return _OPEN5GS
    configuration = root["configuration"] if root.has("configuration") else None
    if configuration and configuration.has("nsiInfoList", "taInfoList", "amfInfoList"):
        return _OAI
    if configuration and configuration.has("nssfName", "nsiList", "supportedNssaiInPlmnList", "taList"):
        is_sd_core = configuration.has("webuiUri") or not configuration.has("supportedNssaiInPlmnList", "taList")
        return free5gc.SD_CORE if is_sd_core and not configuration.has("nrfCertPem") else free5gc.FREE5GC
    raise root.error(
        "is not an NSSF's file from Open5GS (it has no `nssf`) or from free5GC, SD-Core or OAI (no `configuration` "
        "with slices); from a ConfigMap or a chart's values, take out the file itself"
    )


def _check(text: str, draft: NetworkDraft, root: SourceEntry) -> None:
    binder = Binder(Path(), {})
    file: NssfFile = binder.document(type_info(NssfFile), parse_yaml(text.encode()))
    if fault := next((finding for finding in binder.diagnostics if not finding.warning), None):
        raise root.error(f"does not make a valid network file: {fault.key}: {fault.message}")
    for snssai, entry in draft.slices.items():
        for drafted, instance in zip(entry.instances, file.slices[slice_name(snssai)].instances, strict=True):
            if file.nssf.is_own(instance.nrf):
                drafted.origin.warn(f"{instance.nrf} is the NSSF's own address; it is kept, but give the NRF's")
