"""PLMN, S-NSSAI and TAI (TS 23.003) as values. Their JSON form is that of TS 29.571."""

import re
from typing import Annotated, Self

from msgspec import Meta, Struct
from msgspec.structs import force_setattr

LAST_TAC = 0xFFFFFF
# One bit more than a TAC needs, so that the TAs of two PLMNs are never neighbours.
_TAC_BITS = 25
_NO_SD = "ffffff"  # TS 23.003 clause 28.4.2
_PLAINLY_HEX = re.compile("[0-9A-Fa-f]{6}|0[xX][0-9A-Fa-f]{1,6}|[0-9A-Fa-f]")

UUID_PATTERN = "[0-9A-Fa-f]{8}(?:-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}"
AMF_SET_PATTERN = "[0-9]{3}-[0-9]{2,3}-[0-9A-Fa-f]{2}-[0-3][0-9A-Fa-f]{2}"
EXTERNAL_ID_PATTERN = "[!-?A-~]{1,120}@[!-?A-~]{1,120}"  # of a UE or a group (TS 23.003 clause 19.7)
GPSI_PATTERN = f"msisdn-[0-9]{{5,15}}|extid-{EXTERNAL_ID_PATTERN}"
LABELS_PATTERN = r"[A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63})*"  # a DNN or a domain name


def matching(pattern: str) -> Meta:
    """A constraint on the whole string; `$` alone would let a final newline through."""
    return Meta(pattern=f"^(?:{pattern})$(?!\\n)")


NON_EMPTY = Meta(min_length=1)
Sd = Annotated[str, matching("[0-9A-Fa-f]{6}")]
Tac = Annotated[str, matching("[0-9A-Fa-f]{6}|[0-9A-Fa-f]{4}")]
Nid = Annotated[str, matching("[0-9A-Fa-f]{11}")]
NfId = Annotated[str, matching(UUID_PATTERN)]
AmfSetId = Annotated[str, matching(AMF_SET_PATTERN)]


class Plmn(Struct, frozen=True, order=True, cache_hash=True, gc=False):
    """A PLMN ID."""

    mcc: Annotated[str, matching("[0-9]{3}")]
    mnc: Annotated[str, matching("[0-9]{2,3}")]

    def __str__(self) -> str:
        return f"{self.mcc}-{self.mnc}"

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := re.fullmatch("([0-9]{3})-([0-9]{2,3})", text)):
            raise ValueError(f"{text!r} is not a PLMN; write a 3-digit MCC and a 2- or 3-digit MNC, as 001-01")
        return cls(*match.groups())

    @property
    def first_ta(self) -> int:
        """The `Tai.number` of this PLMN's TAC 0."""
        return int(f"1{self.mcc}{self.mnc}") << _TAC_BITS


class Snssai(Struct, frozen=True, order=True, cache_hash=True, gc=False, omit_defaults=True):
    """An S-NSSAI, which identifies a slice."""

    sst: Annotated[int, Meta(ge=0, le=255)]
    sd: Sd = ""

    def __post_init__(self) -> None:
        if self.sd and ((sd := self.sd.lower()) != self.sd or sd == _NO_SD):
            force_setattr(self, "sd", "" if sd == _NO_SD else sd)

    def __str__(self) -> str:
        return f"{self.sst}-{self.sd}" if self.sd else str(self.sst)

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch("([0-9]{1,3})(?:-(.+))?", text)
        if not match or int(match[1]) > 255:
            raise ValueError(
                f"{text!r} is not an S-NSSAI; write an SST from 0 to 255 and perhaps an SD, as 1 or 2-00000a"
            )
        return cls(int(match[1]), f"{parse_24_bits(match[2], 'SD'):06x}" if match[2] else "")

    @property
    def is_standard(self) -> bool:
        """Whether it means the same in every PLMN (TS 23.501 clause 5.15.2.1)."""
        return self.sst < 128 and not self.sd


class Tai(Struct, frozen=True, cache_hash=True, gc=False, omit_defaults=True, rename="camel"):
    """A tracking area identity."""

    plmn_id: Plmn
    tac: Tac
    nid: Nid = ""

    def __str__(self) -> str:
        return f"{self.plmn_id}-{int(self.tac, 16):06x}"

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (match := re.fullmatch("([0-9]+-[0-9]+)-(.+)", text)):
            raise ValueError(f"{text!r} is not a TAI; write the PLMN and the TAC, as 001-01-000001")
        return cls(Plmn.parse(match[1]), f"{parse_24_bits(match[2], 'TAC'):06x}")

    @classmethod
    def numbered(cls, number: int) -> Self:
        digits = str(number >> _TAC_BITS)
        return cls(Plmn(digits[1:4], digits[4:]), f"{number & LAST_TAC:06x}")

    @property
    def number(self) -> int:
        """One integer for the PLMN and the TAC, so that sets of TAs can be held as intervals."""
        return self.plmn_id.first_ta + int(self.tac, 16)


def parse_24_bits(text: str, what: str) -> int:
    """A TAC or SD as a person wrote it. Forms that could be hex or decimal are refused."""
    if _PLAINLY_HEX.fullmatch(text):
        return int(text, 16)
    readings = []
    if re.fullmatch("[0-9a-f]{1,6}", text.lower()):
        readings.append(f"{int(text, 16):06x} if it is hex")
    if re.fullmatch("[0-9]{1,8}", text) and int(text) <= LAST_TAC:
        readings.append(f"{int(text):06x} if it is decimal")
    fix = ", or ".join(readings) or "them as in 00010f"
    raise ValueError(f"the {what} {text!r} is not six hex digits; write {fix}")
