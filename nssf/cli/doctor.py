"""`nssf doctor`."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from nssf.doctor import report
from nssf.doctor.diagnosis import Diagnosis, diagnose
from shared.cli.output import json_option, pretty, printable, table
from shared.loading import ConfigError, read_bytes

# In a folder, only these are opened. So a copy such as amf.yaml.bak cannot hide what amf.yaml lacks.
_ENDINGS = (".yaml", ".yml", ".yaml.in", ".conf", ".json")
_UNKNOWN_SHOWN = 40


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@json_option
@click.pass_context
def doctor(context: click.Context, paths: tuple[Path, ...], as_json: bool) -> None:
    """Find PLMNs, TACs, slices and DNNs that disagree between files.

    Give the files or folders of one network: the AMF, SMF and NSSF of Open5GS, free5GC, SD-Core or OAI, a network
    file, and the gNBs and UEs of UERANSIM or srsRAN. Exits 0 if they agree, 1 if not, and 2 if none could be read.

    \b
    Example:
      nssf doctor /etc/open5gs gnb.yaml ue.yaml
    """
    opened, passed_over = _find_files(paths)
    diagnosis = diagnose(opened, read_bytes)
    diagnosis.unknown = sorted(diagnosis.unknown + passed_over)
    for line in pretty(report.as_json(diagnosis)).splitlines() if as_json else _lines(diagnosis):
        click.echo(printable(line))
    if not diagnosis.functions:
        raise ConfigError("no file of an AMF, SMF, NSSF, gNB or UE could be read; `nssf doctor -h` lists the kinds")
    context.exit(1 if diagnosis.count("mismatch") else 0)


def _find_files(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Returns the files to open, and the other files in the folders. A file that is reached twice counts once."""
    found = {os.path.realpath(file): file for path in paths if path.is_dir() for file in _walk(path)}
    named = {os.path.realpath(path): path for path in paths if not path.is_dir()}
    opened = {real: file for real, file in found.items() if file.name.lower().endswith(_ENDINGS)} | named
    return list(opened.values()), [file for real, file in found.items() if real not in opened]


def _walk(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (
            path for name in sorted(names) if not name.startswith(".") and (path := Path(parent, name)).is_file()
        )


def _refuse(error: OSError) -> None:
    raise ConfigError(f"{error.filename}: cannot be read: {error.strerror}")


def _lines(diagnosis: Diagnosis) -> Iterator[str]:
    blocks = [list(table(head, rows))[1:] for head, rows in report.tables(diagnosis)]
    if unknown := [f"  {path}" for path in diagnosis.unknown]:
        more = (
            [f"  and {len(unknown) - _UNKNOWN_SHOWN} more; --json lists them all"] if unknown[_UNKNOWN_SHOWN:] else []
        )
        blocks.append(["Skipped, as not of an AMF, SMF, NSSF, gNB or UE:", *unknown[:_UNKNOWN_SHOWN], *more])
    if diagnosis.unreadable:
        blocks.append(["Skipped, as unreadable:", *(f"  {message}" for message in diagnosis.errors)])
    blocks += [list(report.describe(finding)) for finding in diagnosis.findings]
    if diagnosis.functions:
        blocks.append([report.summary(diagnosis)])
    yield from [line for block in blocks if block for line in ("", *block)][1:]
