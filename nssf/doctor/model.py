"""What a file says of the network, with the line of each value."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Generic, TypeVar

from nssf.doctor.programs import Program
from shared.wire.identifiers import Plmn, Snssai

T = TypeVar("T")


class Role(StrEnum):
    """What a file configures, in the order in which a request for a session reaches them."""

    UE = "UE"
    GNB = "gNB"
    AMF = "AMF"
    NSSF = "NSSF"
    SMF = "SMF"


@dataclass(frozen=True)
class WrittenField:
    """One key and its text, with what the program makes of it."""

    key: str
    text: str
    line: int
    reading: object


@dataclass(frozen=True)
class Located(Generic[T]):
    """A value and the keys that give it. None stands for a value that is not known, which matches every other."""

    value: T | None
    fields: tuple[WrittenField, ...]

    def __str__(self) -> str:
        if isinstance(self.value, range):
            return str(self.value[0]) if len(self.value) == 1 else f"{self.value[0]}-{self.value[-1]}"
        return "?" if self.value is None else str(self.value)

    def matches(self, other: "Located[T]") -> bool:
        if isinstance(self.value, range) and isinstance(other.value, range):
            return self.value.start < other.value.stop and other.value.start < self.value.stop
        return self.value is None or other.value is None or self.value == other.value

    @property
    def line(self) -> int:
        return self.fields[-1].line

    def differences(self, other: "Located[T]") -> list[tuple[WrittenField, WrittenField]]:
        return [pair for pair in zip(self.fields, other.fields, strict=True) if pair[0].reading != pair[1].reading]


@dataclass(frozen=True)
class AreaEntry:
    """Some TAs of a PLMN, or with no TACs the whole PLMN."""

    plmn: Located[Plmn]
    tacs: Located[range] | None = None

    def __str__(self) -> str:
        return f"TAC {self.tacs} of {self.plmn}" if self.tacs else f"PLMN {self.plmn}"

    def overlaps(self, other: "AreaEntry") -> bool:
        return self.plmn.matches(other.plmn) and (not self.tacs or not other.tacs or self.tacs.matches(other.tacs))


AreaEntries = tuple[AreaEntry, ...]


def overlap(some: AreaEntries, others: AreaEntries) -> bool:
    """An empty list sets no limit."""
    return not some or not others or any(one.overlaps(other) for one in some for other in others)


@dataclass(frozen=True)
class SliceEntry:
    """An S-NSSAI that a file lists. Empty `areas` and `dnns` set no limit."""

    snssai: Located[Snssai]
    areas: AreaEntries = ()
    dnns: tuple[Located[str], ...] = ()
    # Only in an NSSF: the NRFs of its instances.
    nrfs: tuple[str, ...] = ()


@dataclass(frozen=True)
class SessionEntry:
    """A PDU session that a UE asks for. The network chooses what the UE leaves out."""

    snssai: Located[Snssai] | None
    dnn: Located[str] | None


@dataclass(frozen=True)
class SliceList:
    """A list of slices, and the key under which to add one."""

    key: str
    line: int
    entries: tuple[SliceEntry, ...]


@dataclass(frozen=True)
class PlmnList:
    """A list of PLMNs in an AMF's file, and whether a UE's registration depends on it."""

    key: str
    plmns: tuple[Located[Plmn], ...]
    is_needed: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class FunctionConfig:
    """One UE, gNB or network function, as its program reads its file."""

    path: Path
    program: Program
    role: Role
    areas: AreaEntries = ()
    # None: it takes any slice, or gets its slices from somewhere else.
    slices: SliceList | None = None

    # A UE. Its `slices` are those that it requests when it registers.
    sessions: tuple[SessionEntry, ...] = ()
    # A gNB of UERANSIM: the address of its simulated radio. A UE: those at which it looks for one.
    radio_links: frozenset[str] = frozenset()
    # An AMF: its lists of PLMNs besides that of its TAs.
    plmn_lists: tuple[PlmnList, ...] = ()
    # An AMF or NSSF: the home PLMNs whose UEs it expects as roamers.
    partners: tuple[Located[Plmn], ...] = ()
    # An AMF or SMF: the host and port of its NRF. None: it leaves that to an SCP, or does not say.
    nrf: str | None = None
    nrf_line: int = 0
    # An AMF: the line that keeps it from asking any NSSF.
    nssf_off_at: int | None = None
    # An NSSF like free5GC's: it answers 403 only in these TAs, and only for a slice that the PLMN lacks. After any
    # other answer with no instance the AMF uses its own NRF. None: it refuses every slice that it cannot place.
    refuses_only_in: AreaEntries | None = None
    # It follows SD-Core's web console, so its own file does not tell its slices.
    is_from_web_console: bool = False
    # An SMF: the slices and DNNs for which it has a UPF or addresses.
    user_plane: SliceList | None = None

    @property
    def entries(self) -> tuple[SliceEntry, ...]:
        return self.slices.entries if self.slices else ()

    def entries_for(self, snssai: Located[Snssai]) -> list[SliceEntry]:
        return [entry for entry in self.entries if self.takes(entry.snssai.value, snssai.value)]

    def takes(self, written: Snssai | None, wanted: Snssai | None) -> bool:
        """Whether an S-NSSAI of its file stands for the wanted one."""
        if written is None or wanted is None or written == wanted:
            return True
        return self.role is Role.NSSF and written.sst == wanted.sst < self.program.nssf_ignores_sd_below
