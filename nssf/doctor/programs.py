"""How each program reads the numbers in its file. A reader raises ValueError where the program would not start."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from shared.wire.identifiers import LAST_TAC, Snssai

NumberReader = Callable[[str], int]


def _number(text: str, expected: str, *forms: tuple[str, int]) -> int:
    for pattern, base in forms:
        if re.fullmatch(pattern, text, re.IGNORECASE):
            return int(text, base)
    raise ValueError(expected)


def decimal(text: str) -> int:
    return _number(text, "a decimal number", ("[0-9]{1,20}", 10))


def _decimal_or_0x(text: str) -> int:
    return _number(text, "a decimal number, or hex after 0x", ("[0-9]{1,20}", 10), ("0x[0-9a-f]{1,20}", 16))


def _c_literal(text: str) -> int:
    """As strtol with base 0, for which a leading zero means octal."""
    forms = ("[1-9][0-9]{0,20}", 10), ("0[0-7]{0,20}", 8), ("0x[0-9a-f]{1,20}", 16)
    return _number(text, "a decimal number with no leading zero, or hex after 0x", *forms)


def _six_hex(text: str) -> int:
    return _number(text, "six hex digits", ("[0-9a-f]{6}", 16))


def _six_hex_or_0x(text: str) -> int:
    return _number(text, "six hex digits", ("(0x)?[0-9a-f]{6}", 16))


def _lower_case_hex(text: str) -> int:
    """free5GC compares a TAC as text with the gNB's, which it writes in lower case."""
    if text != text.lower():
        raise ValueError("six hex digits in lower case")
    return _six_hex(text)


def _atoi(text: str) -> int:
    """As C's atoi, which stops at the first character that is not a digit."""
    digits = re.match("[0-9]{1,20}", text)
    return int(digits[0]) if digits else 0


def _hex_or_zero(text: str) -> int:
    return int(text, 16) & LAST_TAC if re.fullmatch("(0x)?[0-9a-f]{1,16}", text, re.IGNORECASE) else 0


@dataclass(frozen=True, kw_only=True)
class Program:
    """A program's way of reading an SST, an SD and a TAC, and how to write them for it."""

    name: str
    read_sst: NumberReader = decimal
    read_sd: NumberReader
    read_tac: NumberReader = decimal
    sd_format: str = "{:06x}"
    tac_format: str = "{}"
    # For an S-NSSAI with no SD, and with one.
    snssai_formats: tuple[str, str] = ("`{{sst: {sst}}}`", "`{{sst: {sst}, sd: {sd}}}`")
    dnn_is_case_sensitive: bool = False
    nssf_ignores_sd_below: int = 0

    def __str__(self) -> str:
        return self.name

    def spell(self, snssai: Snssai) -> str:
        sd = self.sd_format.format(int(snssai.sd or "0", 16))
        return self.snssai_formats[bool(snssai.sd)].format(sst=snssai.sst, sd=sd)


OPEN5GS = Program(name="Open5GS", read_sst=_atoi, read_sd=_hex_or_zero, read_tac=_atoi)
FREE5GC = Program(
    name="free5GC", read_sd=_six_hex, read_tac=_lower_case_hex, tac_format="{:06x}", dnn_is_case_sensitive=True
)
# Up to version 1.0.3 of amfcfg.yaml.
EARLY_FREE5GC = replace(FREE5GC, read_tac=decimal, tac_format="{}")
SD_CORE = replace(EARLY_FREE5GC, name="SD-Core")
OAI = Program(name="OAI", read_sst=_c_literal, read_sd=_six_hex_or_0x, read_tac=_c_literal, nssf_ignores_sd_below=127)
SLICEPLANE = Program(name="Sliceplane", read_sd=_six_hex, snssai_formats=("`snssai: {sst}`", "`snssai: {sst}-{sd}`"))
UERANSIM = Program(
    name="UERANSIM", read_sst=_decimal_or_0x, read_sd=_decimal_or_0x, read_tac=_decimal_or_0x, sd_format="0x{:06x}"
)
SRSRAN = Program(name="srsRAN", read_sst=_c_literal, read_sd=_c_literal, read_tac=_c_literal, sd_format="0x{:06x}")
_SRSUE_SLICE = "`nssai-sst = {sst}` with `nssai-sd = {sd}`"
SRSUE = Program(name="srsRAN", read_sd=decimal, sd_format="{}", snssai_formats=(_SRSUE_SLICE, _SRSUE_SLICE))
