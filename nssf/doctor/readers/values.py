"""Reads identifiers by a program's rules, and notes those that it would refuse or that are not filled in."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

from nssf.doctor.findings import Citation, Finding
from nssf.doctor.model import (
    AreaEntries,
    AreaEntry,
    FunctionConfig,
    Located,
    PlmnList,
    Role,
    SliceEntry,
    SliceList,
    WrittenField,
)
from nssf.doctor.programs import OPEN5GS, NumberReader, Program
from nssf.importers.source import SourceEntry
from shared.file.nodes import MappingNode
from shared.wire.identifiers import LAST_TAC, Plmn, Snssai

T = TypeVar("T")
# What people leave for sed, envsubst or Helm to fill in. A word such as ABCDEF is hex.
_TEMPLATE = re.compile(r"\$[{(A-Za-z_]|\{\{|@\w+@|<\w+>|__\w+__")
_CAPITALS = re.compile(r"(?![0-9A-F]+$)[A-Z][A-Z0-9_]*")
_CAPITALS_JOINED = re.compile(r"[A-Z][A-Z0-9]*(_[A-Z0-9]+)+")
_NO_SD = 0xFFFFFF


class ValueReader:
    """Reads the values of one function's file."""

    def __init__(self, root: SourceEntry, program: Program, role: Role, findings: list[Finding]) -> None:
        self.program = program
        self._root = root
        self._path = root.source.path
        self._role = role
        self._findings = findings

    def config(self, **fields: Any) -> FunctionConfig:
        return FunctionConfig(path=self._path, program=self.program, role=self._role, **fields)

    def place(self, line: int, says: str) -> Citation:
        return Citation(self._path, line, f"the {self._role} {says}")

    def without_findings(self) -> "ValueReader":
        return ValueReader(self._root, self.program, self._role, [])

    def report(self, finding: Finding) -> None:
        self._findings.append(finding)

    def field(self, entry: SourceEntry, read: Callable[[str], T]) -> tuple[T | None, WrittenField]:
        """`read` raises ValueError with the form that it expects."""
        value, text = None, entry.text if entry else ""
        written = f"has `{entry.key}: {text}`" if text else f"has no {entry.key}"
        if _is_placeholder(text):
            self._report_placeholder(entry)
        else:
            try:
                value = read(text)
            except ValueError as expected:
                title = f"{self.program} cannot use this {entry.key}"
                effect = f"The {self._role} does not start, or matches nothing with this value."
                place = self.place(entry.line, written)
                self.report(Finding("mismatch", title, (place,), effect, f"Write {expected} at {place}."))
        return value, WrittenField(entry.key, text, entry.line, value)

    def _report_placeholder(self, entry: SourceEntry) -> None:
        place = self.place(entry.line, f"has `{entry.key}: {entry.text}`")
        fix = "Run the doctor on the files as they are after the placeholders are filled in."
        self.report(Finding("note", "placeholders were not compared", (place,), fix=fix))

    def plmn(self, entry: SourceEntry) -> Located[Plmn]:
        read_mcc, read_mnc = (_padded_mcc, _padded_mnc) if self.program is OPEN5GS else (_mcc, _mnc)
        (mcc, mcc_field), (mnc, mnc_field) = self.field(entry["mcc"], read_mcc), self.field(entry["mnc"], read_mnc)
        return Located(Plmn(mcc, mnc) if mcc and mnc else None, (mcc_field, mnc_field))

    def plmn_list(self, parent: SourceEntry, key: str, under: str = "", *, is_needed: bool = False) -> PlmnList:
        return PlmnList(key, tuple(self.plmn(item[under] if under else item) for item in parent.each(key)), is_needed)

    def joined_plmn(self, entry: SourceEntry, read: Callable[[str], Plmn]) -> Located[Plmn]:
        return located_plmn(self.field(entry, read)[0], entry.line)

    def tac(self, entry: SourceEntry) -> Located[range]:
        tac, field = self.field(entry, partial(_at_most, LAST_TAC, self.program.read_tac))
        return Located(None if tac is None else range(tac, tac + 1), (field,))

    def tai(self, plmn: SourceEntry, tac: SourceEntry) -> AreaEntry:
        return AreaEntry(self.plmn(plmn), self.tac(tac))

    def snssai(self, entry: SourceEntry) -> Located[Snssai]:
        return self.snssai_from(entry["sst"], entry["sd"])

    def snssai_from(self, sst_entry: SourceEntry, sd_entry: SourceEntry) -> Located[Snssai]:
        sst, sst_field = self.field(sst_entry, partial(_at_most, 255, self.program.read_sst))
        # Open5GS reads an empty `sd:` as 0. The others read it as no SD.
        if sd_entry or (sd_entry.is_written and self.program is OPEN5GS):
            sd, sd_field = self.field(sd_entry, self._sd)
        else:
            line = sd_entry.line if sd_entry.is_written else sst_field.line
            sd, sd_field = "", WrittenField(sd_entry.key, "", line, "")
        return Located(None if sst is None or sd is None else Snssai(sst, sd), (sst_field, sd_field))

    def _sd(self, text: str) -> str:
        number = _at_most(_NO_SD, self.program.read_sd, text)
        return "" if number == _NO_SD else f"{number:06x}"

    def slices(self, entries: Iterable[SourceEntry], areas: AreaEntries = ()) -> list[SliceEntry]:
        return [SliceEntry(self.snssai(entry), areas) for entry in entries]

    def dnns(self, entries: Iterable[SourceEntry]) -> tuple[Located[str], ...]:
        return tuple(self.dnn(entry) for entry in entries if entry)

    def dnn(self, entry: SourceEntry) -> Located[str]:
        if _TEMPLATE.search(entry.text) or _CAPITALS_JOINED.fullmatch(entry.text):
            self._report_placeholder(entry)
            return located_dnn(None, entry.line)
        return located_dnn(entry.text, entry.line)


def _is_placeholder(text: str) -> bool:
    return bool(_TEMPLATE.search(text) or _CAPITALS.fullmatch(text))


def is_malformed(value: Located[Any]) -> bool:
    return any(field.reading is None and not _is_placeholder(field.text) for field in value.fields)


def members(mapping: SourceEntry) -> list[SourceEntry]:
    """The values of a mapping whose keys are names."""
    pairs = mapping.node.pairs if isinstance(mapping.node, MappingNode) else []
    return [SourceEntry(mapping.source, value, key.text, key.line) for key, value in pairs]


def slice_list(parent: SourceEntry, key: str, entries: Iterable[SliceEntry]) -> SliceList:
    return SliceList(key, parent[key].line, tuple(entries))


def located_plmn(plmn: Plmn | None, line: int) -> Located[Plmn]:
    parts = {"mcc": plmn and plmn.mcc, "mnc": plmn and plmn.mnc}
    return Located(plmn, tuple(WrittenField(key, "", line, part) for key, part in parts.items()))


def located_snssai(snssai: Snssai | None, line: int) -> Located[Snssai]:
    parts = {"sst": snssai and snssai.sst, "sd": snssai and snssai.sd}
    return Located(snssai, tuple(WrittenField(key, "", line, part) for key, part in parts.items()))


def located_tacs(tacs: range | None, line: int) -> Located[range]:
    return Located(tacs, (WrittenField("tac", "", line, tacs and tacs[0]),))


def located_dnn(dnn: str | None, line: int) -> Located[str]:
    return Located(dnn, (WrittenField("dnn", "", line, dnn),))


def authority(url: str) -> str:
    """The host and port of a URL, by which NRFs are told apart."""
    return url.split("://")[-1].split("/")[0].lower()


def _at_most(limit: int, read: NumberReader, text: str) -> int:
    if (number := read(text)) > limit:
        raise ValueError(f"a number no larger than {limit} ({limit:x} in hex)")
    return number


def _digits(pattern: str, expected: str, text: str) -> str:
    if not re.fullmatch(pattern, text):
        raise ValueError(expected)
    return text


_mcc = partial(_digits, "[0-9]{3}", "three digits")
_mnc = partial(_digits, "[0-9]{2,3}", "two or three digits")


def _padded_mcc(text: str) -> str:
    return _digits("[0-9]{1,3}", "three digits", text).zfill(3)


def _padded_mnc(text: str) -> str:
    """Open5GS takes an MNC for one of three digits unless it is written with exactly two."""
    return _digits("[0-9]{1,3}", "two or three digits", text).zfill(2 if len(text) == 2 else 3)
