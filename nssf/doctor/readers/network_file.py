"""Our own network file. It is bound as the servers bind it, and its nodes give the lines."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from nssf.doctor.findings import Finding
from nssf.doctor.model import AreaEntries, AreaEntry, FunctionConfig, Role, SliceEntry
from nssf.doctor.programs import OAI, SLICEPLANE
from nssf.doctor.readers.values import (
    ValueReader,
    authority,
    located_dnn,
    located_plmn,
    located_snssai,
    located_tacs,
    members,
    slice_list,
)
from nssf.importers.source import SourceEntry
from nssf.importers.values import flag
from shared.file.fields import SERVER_SECTIONS
from shared.file.nodes import MappingNode
from shared.loading import bind
from shared.model.network import Network
from shared.wire.identifiers import Plmn


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    if root["nssf"].has("webui"):
        yield ValueReader(root, SLICEPLANE, Role.NSSF, findings).config(is_from_web_console=True)
        return
    if not isinstance(root.node, MappingNode) or not (root.has("plmns") and root.has("slices")):
        return
    common = MappingNode(root.line, [pair for pair in root.node.pairs if pair[0].text not in SERVER_SECTIONS])
    network, _ = bind(root.source.path, common, Network)
    compat = root["nssf"]["compat"]
    limit = OAI.nssf_ignores_sd_below if flag(compat["ignore_sd"]) else 0
    values = ValueReader(root, replace(SLICEPLANE, nssf_ignores_sd_below=limit), Role.NSSF, findings)
    plmns = {plmn: located_plmn(plmn, each.line) for plmn, each in zip(network.plmns, root.each("plmns"), strict=True)}
    written_areas, written_slices = _by_name(root["areas"]), _by_name(root["slices"])
    areas = {
        name: tuple(
            AreaEntry(plmns[area.plmn or network.plmns[0]], located_tacs(tacs, written_areas[name]["tacs"].line))
            for tacs in area.tacs
        )
        for name, area in network.areas.items()
    }

    @cache
    def where(names: frozenset[str] | None, only_in: frozenset[Plmn] | None) -> AreaEntries:
        whole = tuple(AreaEntry(located) for plmn, located in plmns.items() if only_in is None or plmn in only_in)
        return whole if names is None else tuple(area for name in sorted(names) for area in areas[name])

    slices = [
        SliceEntry(
            located_snssai(entry.snssai, written_slices[name]["snssai"].line),
            where(entry.areas, entry.plmns),
            tuple(located_dnn(dnn, written_slices[name]["dnns"].line) for dnn in entry.dnns or ()),
            tuple(authority(instance.nrf) for instance in entry.instances),
        )
        for name, entry in network.slices.items()
    ]
    listed_tas = where(frozenset(areas), None) if flag(compat["free5gc_refusals"]) else None
    yield values.config(
        areas=where(None, None),
        slices=slice_list(root, "slices", slices),
        partners=tuple(located_plmn(home, root["roaming"].line) for home in network.roaming if isinstance(home, Plmn)),
        refuses_only_in=() if flag(compat["empty_answer"]) else listed_tas,
    )


def _by_name(mapping: SourceEntry) -> dict[str, SourceEntry]:
    return {entry.key: entry for entry in members(mapping)}
