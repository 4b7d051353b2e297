"""A diagnosis as tables, lines of text and JSON."""

from collections.abc import Iterator

from nssf.doctor.diagnosis import Diagnosis
from nssf.doctor.findings import Finding, listed
from nssf.doctor.model import FunctionConfig, Located, Role
from shared.wire.identifiers import Snssai

Table = tuple[list[str], list[list[str]]]
_SLICES_IN_A_TABLE = 8
_PLACES_SHOWN = 12


def tables(diagnosis: Diagnosis) -> Iterator[Table]:
    """First what each file was read as, and then the slices against the files."""
    functions = diagnosis.functions
    yield (
        ["FILE", "READ AS", "PLMN", "TAC"],
        [
            [str(each.path), f"{each.program} {each.role}", _cell(_plmns(each)), _cell(_tacs(each))]
            for each in functions
        ],
    )
    # Stock NSSF files list many slices that nothing else has.
    others = [config for config in functions if config.role is not Role.NSSF and _slices(config)]
    snssais = sorted({snssai for config in others or functions for snssai in _slices(config)})
    rows = [(config, _slices(config)) for config in functions]
    for start in range(0, len(snssais), _SLICES_IN_A_TABLE):
        part = snssais[start : start + _SLICES_IN_A_TABLE]
        yield (
            ["FILE", "ROLE", *map(str, part)],
            [[str(each.path), each.role, *(_mark(each, one, has) for one in part)] for each, has in rows],
        )


def _cell(values: list[str]) -> str:
    return listed(values, ", ") or "-"


def _plmns(config: FunctionConfig) -> list[str]:
    return list(dict.fromkeys(str(area.plmn) for area in config.areas))


def _tacs(config: FunctionConfig) -> list[str]:
    return list(dict.fromkeys(str(area.tacs) for area in config.areas if area.tacs))


def _slices(config: FunctionConfig) -> dict[Snssai, Located[Snssai]]:
    written = [entry.snssai for entry in config.entries] + [each.snssai for each in config.sessions if each.snssai]
    found: dict[Snssai, Located[Snssai]] = {}
    for snssai in written:
        if snssai.value:
            found.setdefault(snssai.value, snssai)
    return found


def _mark(config: FunctionConfig, snssai: Snssai, written: dict[Snssai, Located[Snssai]]) -> str:
    if found := written.get(snssai) or next((each for key, each in written.items() if config.takes(key, snssai)), None):
        return f"line {found.line}"
    if config.is_from_web_console or any(entry.snssai.value is None for entry in config.entries):
        return "?"
    return "-" if config.slices or config.role is Role.UE else "any"


def describe(finding: Finding) -> Iterator[str]:
    yield f"{finding.severity}: {finding.title}"
    places = finding.places if finding.severity == "mismatch" else finding.places[:_PLACES_SHOWN]
    yield from (f"  {place}: {place.says}" for place in places)
    if more := len(finding.places) - len(places):
        yield f"  and {more} more"
    for label, text in (("Cause", finding.cause), ("Effect", finding.effect), ("Fix", finding.fix)):
        if text:
            yield f"  {label}: {text}"


def summary(diagnosis: Diagnosis) -> str:
    files = _counted(len({config.path for config in diagnosis.functions}), "file", "files")
    mismatches, notes = diagnosis.count("mismatch"), diagnosis.count("note")
    found = _counted(mismatches, "mismatch", "mismatches") if mismatches else "No mismatch"
    text = f"{found} in {files}" + (f", and {_counted(notes, 'note', 'notes')}." if notes else ".")
    if diagnosis.unreadable:
        text += f" {_counted(len(diagnosis.unreadable), 'file', 'files')} could not be read."
    roles = {config.role for config in diagnosis.functions}
    if absent := [role for role in Role if role not in roles]:
        text += f" No file of the {listed(absent, ' or ')} was read."
    return text


def _counted(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def as_json(diagnosis: Diagnosis) -> dict[str, object]:
    functions = [
        {
            "file": str(config.path),
            "program": config.program.name,
            "role": config.role.value,
            "plmns": _plmns(config),
            "tacs": _tacs(config),
            "slices": [str(snssai) for snssai in _slices(config)],
        }
        for config in diagnosis.functions
    ]
    findings = [
        vars(finding) | {"places": [{"file": str(at.path), "line": at.line, "says": at.says} for at in finding.places]}
        for finding in diagnosis.findings
    ]
    unknown = [str(path) for path in diagnosis.unknown]
    return {"functions": functions, "findings": findings, "unknown": unknown, "unreadable": diagnosis.errors}
