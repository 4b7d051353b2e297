"""Reads a list of UEs from a CSV file, as spreadsheets save it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from shared.wire.decoding import MAX_BODY
from shared.wire.identifiers import GPSI_PATTERN
from snsce.wire.fleet import UeToAdd
from snsce.wire.seal import MAX_ID

# The titles of each column, with only their letters, the most specific first.
_TITLES = {
    "id": ("valueid", "ueid", "ue", "id", "deviceid", "device", "name"),
    "gpsi": ("gpsi", "msisdn", "phonenumber", "phone"),
    "groups": ("groups", "group", "valgroupid", "groupid"),
}
_DELIMITERS = ",;\t|"
_MAX_ROWS_BEFORE_TITLES = 20
_MAX_FAULTS = 20
_EXAMPLE = "write id,gpsi,groups in the first row"


class _Layout(NamedTuple):
    delimiter: str
    first_line: int  # the number of the line after which the UEs start
    columns: dict[str, int]


def parse_gpsi(text: str) -> str:
    """A GPSI, or a phone number with its country code. Raises ValueError with the fix."""
    text = re.sub("(?i)^(msisdn|extid)-", lambda prefix: prefix[0].lower(), text.strip())
    if re.fullmatch(GPSI_PATTERN, text):
        return text
    if scientific := re.fullmatch(r"([0-9])(?:[.,]([0-9]+))?[eE]\+?([0-9]{1,2})", text):
        if len(scientific[2] or "") != int(scientific[3]):
            raise ValueError(f"{text!r} is a number that a spreadsheet has rounded; format the column as text")
        text = scientific[1] + (scientific[2] or "")
    number = re.sub("[.,]00?$", "", text).removeprefix("+")  # a column of numbers may show decimals
    digits = re.sub(r"[\s().,'-]", "", number)
    if re.fullmatch("[1-9][0-9]{4,14}", digits) and not re.search("[.,][0-9]{1,2}$", number):
        return f"msisdn-{digits}"
    raise ValueError(f"{text!r} is not a GPSI; write msisdn-15550100001, +15550100001 or extid-name@example.com")


def read_fleet(content: bytes) -> tuple[UeToAdd, ...]:
    """Raises a ValueError that has one line for each fault."""
    text = _decode(content)
    layout, ues, faults = _layout(text), dict[str, UeToAdd](), []
    titles = next((cells for line, cells in _rows(text, layout.delimiter) if line == layout.first_line), None)
    for line, cells in _rows(text, layout.delimiter):
        if line <= layout.first_line or cells == titles:
            continue
        try:
            ue = _ue(cells, layout.columns, len(titles or "..."))
            earlier = ues.get(ue.id, ue)
            if earlier.gpsi != ue.gpsi:
                raise ValueError(f"{ue.id!r} is listed earlier with the GPSI {earlier.gpsi}; keep one")
            ues[ue.id] = UeToAdd(ue.id, ue.gpsi, tuple(dict.fromkeys((*earlier.groups, *ue.groups))))
        except ValueError as error:
            faults.append(f"line {line}: {error}")
    if len(faults) > _MAX_FAULTS:
        faults[_MAX_FAULTS:] = [f"and {len(faults) - _MAX_FAULTS:,} more faults"]
    if faults or not ues:
        raise ValueError("\n".join(faults) or "lists no UE")
    return tuple(ues.values())


def _decode(content: bytes) -> str:
    if len(content) > MAX_BODY:
        raise ValueError(f"is larger than the limit of {MAX_BODY:,} bytes; split it")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("is a workbook; save it as CSV")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in content[:2]:
        encodings = ["utf-16-le" if content[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]  # the second is Excel's plain CSV in the West
    for encoding in encodings:
        try:
            return unicodedata.normalize("NFC", content.decode(encoding)).rstrip("\x1a")
        except UnicodeError:
            continue
    raise ValueError("is not text in a known encoding; save it as CSV UTF-8")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are neither empty nor comments, each with the number of its last line."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [_cell(cell) for cell in row]
            if any(cells) and not cells[0].startswith("# "):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _cell(text: str) -> str:
    """Without the ="..." or the apostrophe by which a spreadsheet is made to keep digits as text."""
    text = text.strip().strip("\ufeff\u200b")
    found = re.fullmatch('="(.*)"|\'([+0-9].*)', text)
    return (found[1] or found[2] or "") if found else text


def _layout(text: str) -> _Layout:
    head = "".join(io.StringIO(text, newline="").readlines(100_000)[:_MAX_ROWS_BEFORE_TITLES])
    for delimiter in _DELIMITERS:
        for line, cells in _rows(head, delimiter):
            words = [re.sub(r"\(.*\)|[^a-z]", "", cell.lower()) for cell in cells]
            found = {name: next((t for t in titles if t in words), "") for name, titles in _TITLES.items()}
            if found["id"] and found["gpsi"]:
                if twice := next((title for title in found.values() if title and words.count(title) > 1), None):
                    raise ValueError(f"line {line}: two columns are titled {twice}; keep one")
                return _Layout(delimiter, line, {name: words.index(title) for name, title in found.items() if title})
    for delimiter in _DELIMITERS:
        first = next(_rows(head, delimiter), (0, []))[1]
        if len(first) > 1 and re.fullmatch(GPSI_PATTERN, first[1]):
            return _Layout(delimiter, 0, {"id": 0, "gpsi": 1, "groups": 2})
    raise ValueError(f"has no row that titles the columns id and gpsi; {_EXAMPLE}")


def _ue(cells: list[str], columns: dict[str, int], width: int) -> UeToAdd:
    if any(cells[width:]):
        raise ValueError("has more cells than there are columns; put quotes around a cell that lists several groups")
    row = {name: cells[index] if index < len(cells) else "" for name, index in columns.items()}
    groups = tuple(filter(None, (name.strip() for name in re.split(r"[,;|\r\n]", row.get("groups", "")))))
    if not row["id"]:
        raise ValueError("has no ID")
    if re.fullmatch("(?i)(grand |sub)?totals?:?|sum:?", row["id"]):
        raise ValueError(f"{row['id']!r} looks like the sum of a column, not a UE; remove the row")
    if not row["gpsi"]:
        raise ValueError(f"{row['id']!r} has no GPSI")
    for name in (row["id"], *groups):
        if len(name) > MAX_ID or not name.isprintable():
            raise ValueError(f"{name[:40]!r} is not an ID; write at most {MAX_ID} printable characters")
    return UeToAdd(row["id"], parse_gpsi(row["gpsi"]), groups)
