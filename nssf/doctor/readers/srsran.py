"""The gNB's file of srsRAN Project, and ue.conf of srsRAN 4G's UE in 5G SA mode."""

import re
from collections.abc import Iterator
from dataclasses import replace

from nssf.doctor.findings import Finding, listed
from nssf.doctor.model import AreaEntry, FunctionConfig, Role, SessionEntry, SliceEntry, SliceList, overlap
from nssf.doctor.programs import SRSRAN, SRSUE
from nssf.doctor.readers.values import ValueReader, located_plmn, located_snssai, located_tacs, slice_list
from nssf.importers.source import SourceEntry
from shared.file.nodes import MappingNode, Node, ScalarNode
from shared.wire.identifiers import Plmn, Snssai

_DEFAULT_PLMN, _DEFAULT_TAC = Plmn("001", "01"), 7
# The UE takes every other MNC to have two digits.
_MCCS_WITH_LONG_MNCS = ("310", "311", "312", "313", "316")


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    amf = root["cu_cp"]["amf"] if root["cu_cp"].has("amf") else root["amf"]
    has_cells = root.has("cell_cfg", "cells")
    if amf.has("supported_tracking_areas") or (has_cells and (amf or root["cell_cfg"].has("plmn", "tac"))):
        if not _is_true(amf["no_core"]):
            yield _gnb(root, amf, ValueReader(root, SRSRAN, Role.GNB, findings))
    elif root["usim"].has("imsi") and _is_standalone(root):
        yield _ue(root, ValueReader(root, SRSUE, Role.UE, findings))


def _gnb(root: SourceEntry, amf: SourceEntry, values: ValueReader) -> FunctionConfig:
    common = root["cell_cfg"]
    cells = tuple(_cell(cell, common, values) for cell in root.each("cells") or filter(None, [common]))
    amfs = [amf, *root["cu_cp"].each("extra_amfs")]
    areas, slices = [], []
    for ta in (ta for each in amfs for ta in each.each("supported_tracking_areas")):
        for item in ta.each("plmn_list"):
            areas.append(area := AreaEntry(values.joined_plmn(item["plmn"], _plmn), values.tac(ta["tac"])))
            slices += values.slices(item.each("tai_slice_support_list"), (area,))
    if areas:
        _check_cells(cells, tuple(areas), values)
        line = amf["supported_tracking_areas"].line
        return values.config(areas=tuple(areas), slices=SliceList("tai_slice_support_list", line, tuple(slices)))
    if not amf:
        return values.config(areas=cells)  # A DU: its CU tells the AMF the slices.
    # Before release 24.10 the slices stood at the top of the file. With none anywhere, the gNB offers SST 1.
    slices = values.slices(root.each("slicing"), cells) or [SliceEntry(located_snssai(Snssai(1), amf.line), cells)]
    key = "slicing" if root.has("amf") else "tai_slice_support_list"
    return values.config(areas=cells, slices=SliceList(key, amf.line, tuple(slices)))


def _cell(cell: SourceEntry, common: SourceEntry, values: ValueReader) -> AreaEntry:
    plmn, tac = (cell[key] or common[key] for key in ("plmn", "tac"))
    return AreaEntry(
        values.joined_plmn(plmn, _plmn) if plmn else located_plmn(_DEFAULT_PLMN, cell.line),
        values.tac(tac) if tac else located_tacs(range(_DEFAULT_TAC, _DEFAULT_TAC + 1), cell.line),
    )


def _check_cells(cells: tuple[AreaEntry, ...], supported: tuple[AreaEntry, ...], values: ValueReader) -> None:
    for cell in cells:
        if not overlap((cell,), supported):
            has_plmn = overlap((AreaEntry(cell.plmn),), supported)
            ours, theirs = (
                area.tacs.line if has_plmn and area.tacs else area.plmn.line for area in (cell, supported[0])
            )
            places = values.place(ours, f"has a cell in {cell}"), values.place(theirs, f"supports {listed(supported)}")
            title = f"{cell} of a cell is missing from supported_tracking_areas"
            effect = "The gNB does not start, or the UE cannot register in this cell."
            values.report(Finding("mismatch", title, places, effect, "Give both places the same plmn and tac."))


def _plmn(text: str) -> Plmn:
    if not re.fullmatch("[0-9]{5,6}", text):
        raise ValueError('the MCC and the MNC together, as "00101",')
    return Plmn(text[:3], text[3:])


def _is_true(entry: SourceEntry) -> bool:
    return bool(entry) and entry.text.lower() in ("true", "yes", "on", "1")


def _is_standalone(root: SourceEntry) -> bool:
    """By default the UE has one LTE carrier and no NR carrier."""
    lte, nr = (root[section]["nof_carriers"] for section in ("rat.eutra", "rat.nr"))
    return bool(lte and nr) and lte.text.strip('"') == "0" and nr.text.strip('"') != "0"


def _ue(root: SourceEntry, values: ValueReader) -> FunctionConfig:
    slicing, apn = root["slicing"], root["nas"]["apn"]
    snssai = None
    if _is_true(slicing["enable"]):
        # Both default to 1, and an SD of 0 means none.
        sst, sd = (slicing[key] or _with_text(slicing[key], "1") for key in ("nssai-sst", "nssai-sd"))
        snssai = values.snssai_from(sst, sd if sd.text.strip("0") else _with_text(sd, ""))
    return values.config(
        areas=(AreaEntry(values.joined_plmn(root["usim"]["imsi"], _home_plmn)),),
        slices=slice_list(root, "slicing", [SliceEntry(snssai)]) if snssai else None,
        sessions=(SessionEntry(snssai, values.dnn(apn) if apn else None),),
    )


def _with_text(entry: SourceEntry, text: str) -> SourceEntry:
    return replace(entry, node=ScalarNode(entry.line, text))


def _home_plmn(imsi: str) -> Plmn:
    if not re.fullmatch("[0-9]{15}", imsi):
        raise ValueError("15 digits")
    return Plmn(imsi[:3], imsi[3 : 6 if imsi.startswith(_MCCS_WITH_LONG_MNCS) else 5])


def parse_ini(text: str) -> Node | None:
    """ue.conf as a mapping of sections, or None if the text has no [usim]. configparser keeps no line numbers."""
    sections: dict[str, MappingNode] = {}
    section = MappingNode(0, [])
    for number, line in enumerate(text.splitlines(), 1):
        content = line.partition("#")[0].strip()
        if header := re.fullmatch(r"\[(.+)\]", content):
            section = sections.setdefault(header[1], MappingNode(number, []))
        elif "=" in content:
            key, _, value = content.partition("=")
            section.pairs.append((ScalarNode(number, key.strip()), ScalarNode(number, value.strip())))
    pairs: list[tuple[ScalarNode, Node]] = [(ScalarNode(node.line, name), node) for name, node in sections.items()]
    return MappingNode(1, pairs) if "usim" in sections else None
