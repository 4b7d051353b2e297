"""Identifiers and addresses as the other cores write them. Each repair leaves a warning."""

import ipaddress
import re
from collections.abc import Callable

from nssf.importers.source import SourceEntry
from nssf.wire.common import NRF_DISCOVERY_PATH
from shared.file.fields import parse_flag, parse_root
from shared.wire.identifiers import LAST_TAC, Plmn, Snssai, Tai

SIX_HEX = "[0-9A-Fa-f]{6}"
# NRF_IP, $NRF, ${NRF} and @NRF@ are what people leave for sed or envsubst to fill in.
_TEMPLATE_WORD = re.compile(r"([A-Z][A-Z0-9]*(?:_[A-Z0-9]+)+)|\$\{?([A-Za-z_]\w*)\}?|@([A-Za-z_]\w*)@", re.ASCII)
_URL = re.compile(r"(https?)://(\[[^]/]*\]|[^:/]*)(?::([^/]*))?(/.*)?", re.IGNORECASE)
_STAND_IN_PORT = 7777


def flag(entry: SourceEntry) -> bool:
    return bool(entry) and entry.parsed(lambda text: text == "1" if text in ("0", "1") else parse_flag(text))


def is_https(scheme: SourceEntry) -> bool:
    if scheme and scheme.text.lower() not in ("http", "https"):
        raise scheme.error(f"{scheme.text!r} is neither http nor https; write one of them")
    return bool(scheme) and scheme.text.lower() == "https"


def plmn(entry: SourceEntry) -> Plmn:
    return Plmn(_digits(entry["mcc"], 3), _digits(entry["mnc"], 2))


def _digits(entry: SourceEntry, least: int) -> str:
    if not re.fullmatch("[0-9]{1,3}", entry.text):
        raise entry.error(f"{entry.text!r} is not an {entry.key.upper()}; write it as {'1'.zfill(least)}")
    if len(entry.text) < least:
        entry.warn(f"{entry.text} is too short; read as {entry.text.zfill(least)}")
    return entry.text.zfill(least)


def hexadecimal(entry: SourceEntry) -> int:
    if not re.fullmatch("(0x)?[0-9a-f]{1,6}", entry.text.lower()):
        raise entry.error(f"{entry.text!r} is not hex of at most six digits; write it as 00010f")
    number = int(entry.text, 16)
    if not re.fullmatch(f"{SIX_HEX}|0[xX].*", entry.text):
        entry.warn(f"{entry.text} is not six hex digits; read as hex, {number:06x}")
    return number


def decimal(entry: SourceEntry) -> int:
    if not re.fullmatch("[0-9]{1,8}", entry.text):
        return hexadecimal(entry)
    if (number := int(entry.text)) > LAST_TAC:
        raise entry.error(f"{entry.text} does not fit in 24 bits; write at most {LAST_TAC}")
    entry.warn(f"{entry.text} is read as decimal, which is {number:06x} in hex")
    return number


def snssai(entry: SourceEntry, read_sd: Callable[[SourceEntry], int] = hexadecimal) -> Snssai:
    return snssai_from(entry["sst"], entry["sd"], read_sd)


def snssai_from(sst: SourceEntry, sd: SourceEntry, read_sd: Callable[[SourceEntry], int] = hexadecimal) -> Snssai:
    if not re.fullmatch("[0-9]{1,3}", sst.text) or int(sst.text) > 255:
        raise sst.error(f"{sst.text!r} is not an SST; write a number from 0 to 255")
    if sd.is_written and not sd:
        sd.warn("is empty; read as no SD")
    return Snssai(int(sst.text), f"{read_sd(sd):06x}" if sd else "")


def tai(entry: SourceEntry, read_tac: Callable[[SourceEntry], int]) -> Tai:
    return Tai(plmn(entry["plmnId"]), f"{read_tac(entry['tac']):06x}")


def host(entry: SourceEntry, stand_in: str = "127.0.0.1", text: str | None = None) -> str:
    """As it stands in a URL. `stand_in` serves for a template word until the variable is set."""
    text = entry.text if text is None else text
    if variable := _variable(entry, text, stand_in):
        return variable
    if re.fullmatch("[A-Za-z0-9_.-]+", text):
        return text.lower()
    try:
        return f"[{ipaddress.IPv6Address(text.strip('[]').partition('%')[0])}]"
    except ValueError:
        raise entry.error(f"{text!r} is neither an address nor a host name; write it as {stand_in}") from None


def port(entry: SourceEntry, stand_in: int = _STAND_IN_PORT, text: str | None = None) -> str:
    if not entry:
        return str(stand_in)
    text = entry.text if text is None else text
    if variable := _variable(entry, text, str(stand_in)):
        return variable
    if not re.fullmatch("[0-9]{1,5}", text) or not 0 < int(text) < 65536:
        raise entry.error(f"{text!r} is not a port; write a number from 1 to 65535")
    return str(int(text))


def _variable(entry: SourceEntry, text: str, stand_in: str) -> str | None:
    if not (match := _TEMPLATE_WORD.fullmatch(text)):
        return None
    name = match[match.lastindex or 0]
    entry.warn(f"{text} is a placeholder; it now reads the environment variable {name}, else {stand_in}")
    return f"${{{name}:-{stand_in}}}"


def root(entry: SourceEntry, stand_in: str = "127.0.0.10", service: str = NRF_DISCOVERY_PATH) -> str:
    """The API root of a URL that may go on with a service's path."""
    if not (match := _URL.fullmatch(entry.text)):
        raise entry.error(f"{entry.text!r} is not an http or https URL; write it as http://{stand_in}:7777")
    scheme, name, number, rest = match.groups("")
    prefix, _, _ = rest.partition("/nnrf-")
    if rest.removeprefix(prefix) not in ("", service):
        entry.warn(f"its path is not {service}; only the root of the URL is kept")
    if "$" in prefix:
        raise entry.error("has a $ in its path; fill the template in first")
    entry.parsed(lambda _: parse_root(f"{scheme}://{stand_in}{prefix}"))
    authority = host(entry, stand_in, name) + (f":{port(entry, text=number)}" if number else "")
    return f"{scheme.lower()}://{authority}{prefix.rstrip('/')}"


def file_path(entry: SourceEntry) -> str:
    if found := re.search(r"\$\{[^}]*\}?|@\w+@", entry.text):
        raise entry.error(f"the placeholder {found[0]} is not filled in; write the path")
    if entry.text.startswith("/"):
        return entry.text
    if entry.source.locate:
        return entry.source.locate(entry.text)
    entry.warn("is relative; save the network file in the folder that the old NSSF ran in, or write the full path")
    return entry.text
