"""Reads the files, compares them, and gathers what there is to say."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Finding
from nssf.doctor.model import FunctionConfig
from nssf.doctor.readers import FileReading, read_file
from nssf.doctor.rules import compare
from shared.file.binding import Diagnostic
from shared.file.nodes import YamlError
from shared.loading import show


@dataclass
class Diagnosis:
    """The functions that were read, the findings, and the files that were left out."""

    functions: list[FunctionConfig] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    unknown: list[Path] = field(default_factory=list)
    # Each message has the file, the line and the fix.
    unreadable: dict[Path, list[str]] = field(default_factory=dict)

    @property
    def errors(self) -> list[str]:
        return [message for messages in self.unreadable.values() for message in messages]

    def count(self, severity: str) -> int:
        return sum(finding.severity == severity for finding in self.findings)


def diagnose(paths: Iterable[Path], read_bytes: Callable[[Path], bytes]) -> Diagnosis:
    diagnosis = Diagnosis()
    for path in paths:
        try:
            reading = read_file(path, read_bytes(path))
        except YamlError as error:
            reading = FileReading(errors=[show(path, Diagnostic(error.line, "", str(error)))])
        diagnosis.functions += reading.functions
        diagnosis.findings += reading.findings
        if reading.errors:
            diagnosis.unreadable[path] = reading.errors
        elif not reading.functions:
            diagnosis.unknown.append(path)
    deployment = Deployment(diagnosis.functions)
    diagnosis.functions = deployment.functions
    findings = _merged(diagnosis.findings + compare(deployment))
    diagnosis.findings = sorted(findings, key=lambda finding: finding.severity != "mismatch")
    return diagnosis


def _merged(findings: list[Finding]) -> list[Finding]:
    """Findings that differ only in their places become one."""
    merged: dict[Finding, Finding] = {}
    for finding in findings:
        earlier = merged.setdefault(key := replace(finding, places=()), finding)
        merged[key] = replace(finding, places=tuple(dict.fromkeys(earlier.places + finding.places)))
    return list(merged.values())
