"""The types and markers with which sections of the network file are declared.

A section is a frozen dataclass. Each field's type says how it is read; `Annotated` adds a description
(a plain string) and the markers below. A `violations()` method, if any, checks what spans several keys.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlsplit

from shared.wire.identifiers import (
    AMF_SET_PATTERN,
    EXTERNAL_ID_PATTERN,
    GPSI_PATTERN,
    LABELS_PATTERN,
    UUID_PATTERN,
    Plmn,
    Snssai,
    parse_24_bits,
)

KeyPath = tuple[str | int, ...]
SERVER_SECTIONS = ("nssf", "snsce", "ursp")


@dataclass(frozen=True)
class Parser:
    """Marks a field as read by this function, which raises a ValueError that names the fix."""

    parse: Callable[[str], object]
    # The keys of the long form, as in {mcc: 001, mnc: 01}; joined by hyphens they are the short one.
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bounds:
    """Marks a number with its allowed range."""

    least: float
    most: float


@dataclass(frozen=True)
class Reference:
    """Marks a field whose value must be listed under this top-level key of the file."""

    section: str


@dataclass(frozen=True)
class FromKey:
    """Marks a field whose value is the key of its section."""


@dataclass(frozen=True)
class Violation:
    """A broken rule that spans several keys. The path starts at the section."""

    path: KeyPath
    message: str
    warning: bool = False


def pattern_parser(pattern: str, expected: str) -> Parser:
    """Accepts text that matches the whole pattern. `expected` ends the sentence "... is not"."""

    def parse(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"{text!r} is not {expected}")
        return text

    return Parser(parse)


def parse_url(text: str) -> str:
    try:
        url = urlsplit(text)
        valid = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch("[!-~]+", text):
        shown = "" if "@" in text or "password" in text else f"{text!r} "
        raise ValueError(f"{shown}is not an http or https URL; write it as http://127.0.0.10:7777")
    # A user name and a password in a URL are never sent, and must not be shown in a status or a log.
    return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{text.partition('://')[2][len(url.netloc) :]}"


def parse_root(text: str) -> str:
    """An API root (TS 29.501 clause 4.4.1), to which service paths are added."""
    url = parse_url(text)
    if found := re.search("/nnrf-|/nnssf-|[?#]", url[url.index("//") + 2 :]):
        raise ValueError(f"give only the root of the URL: {url[: url.index('//') + 2 + found.start()]}")
    return url.rstrip("/")


def parse_uuid(text: str) -> str:
    if not re.fullmatch(UUID_PATTERN, text):
        raise ValueError(f"{text!r} is not a UUID; write it as aaaaaaaa-0000-4000-8000-000000000001")
    return text.lower()


def parse_amf_set(text: str) -> str:
    if not re.fullmatch(AMF_SET_PATTERN, text):
        raise ValueError(
            f"{text!r} is not an AMF set ID; write MCC-MNC-region-set, the last two in hex, as 001-01-02-001"
        )
    return text.lower()


def parse_tacs(text: str) -> range:
    first, hyphen, last = text.partition("-")
    start = parse_24_bits(first.strip(), "TAC")
    end = parse_24_bits(last.strip(), "TAC") if hyphen else start
    if end < start:
        raise ValueError(f"the range {text!r} runs backwards; write {end:06x}-{start:06x}")
    return range(start, end + 1)


def parse_dnn(text: str) -> str:
    # TS 23.003 clause 9.1 has no underscore, but real networks do.
    if not re.fullmatch("[A-Za-z0-9_.-]+", text):
        raise ValueError(f"{text!r} is not a DNN; use letters, digits, hyphens and dots, and list several as [a, b]")
    return text


def parse_flag(text: str) -> bool:
    if text.lower() not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError(f"{text!r} is neither true nor false; write one of them")
    return text.lower() in ("true", "yes", "on")


def _parse_whole(text: str) -> int:
    if not re.fullmatch("-?[0-9]{1,18}", text):
        raise ValueError(f"{text!r} is not a whole number; write decimal digits only")
    return int(text)


def _parse_number(text: str) -> float:
    if not re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", text):
        raise ValueError(f"{text!r} is not a number; write it as 2 or 0.5, with no unit")
    return float(text)


def _parse_text(text: str) -> str:
    if not text:
        raise ValueError("is empty; write a value, or remove the key")
    return text


DEFAULT_PARSERS: dict[object, Parser] = {
    str: Parser(_parse_text),
    bool: Parser(parse_flag),
    int: Parser(_parse_whole),
    float: Parser(_parse_number),
    Plmn: Parser(Plmn.parse, ("mcc", "mnc")),
    Snssai: Parser(Snssai.parse, ("sst", "sd")),
}

TextOrEmpty = Annotated[str, Parser(str)]
Url = Annotated[str, Parser(parse_url)]
ApiRoot = Annotated[str, Parser(parse_root)]
Dnn = Annotated[str, Parser(parse_dnn)]
Uuid = Annotated[str, Parser(parse_uuid)]
Count = Annotated[int, Bounds(1, 1_000_000_000)]
Seconds = Annotated[float, Bounds(0.01, 1_000_000_000)]
Gpsi = Annotated[str, pattern_parser(GPSI_PATTERN, "a GPSI; write it as msisdn-15550100001 or extid-name@example.com")]
ExternalGroupId = Annotated[str, pattern_parser(EXTERNAL_ID_PATTERN, "an external group ID; write name@example.com")]
# It has to fit in 100 octets as labels (TS 23.003 clause 9.1).
EncodableDnn = Annotated[str, pattern_parser(f"(?=.{{1,99}}$){LABELS_PATTERN}", "a DNN; write it as internet")]
