"""All the functions that were read, and how they find each other."""

from collections.abc import Iterable

from nssf.doctor.model import AreaEntries, FunctionConfig, Located, Role, overlap
from nssf.doctor.programs import OPEN5GS
from shared.wire.identifiers import Snssai


class Deployment:
    """The functions that were read, taken as one network."""

    def __init__(self, functions: Iterable[FunctionConfig]) -> None:
        self.functions = sorted(functions, key=lambda config: list(Role).index(config.role))
        self.ues, self.gnbs, self.amfs, self.nssfs, self.smfs = (self.of(role) for role in Role)

    def of(self, role: Role) -> list[FunctionConfig]:
        return [config for config in self.functions if config.role is role and not config.is_from_web_console]

    def as_seen_by(self, ue: FunctionConfig) -> "Deployment":
        """The network with this one UE, and with only its own gNBs if its file tells which they are."""
        gnbs = [gnb for gnb in self.gnbs if gnb.radio_links & ue.radio_links] or self.gnbs
        return Deployment([ue, *gnbs, *self.amfs, *self.nssfs, *self.smfs])

    @property
    def has_open5gs_amf(self) -> bool:
        return any(amf.program is OPEN5GS for amf in self.amfs)

    def served_areas(self, snssai: Located[Snssai] | None = None) -> AreaEntries:
        """Where a UE can be: the TAs that a gNB and an AMF share. With a slice, those in which a gNB offers it."""
        of_amfs = tuple(area for amf in self.amfs for area in amf.areas)
        if not self.gnbs:
            return of_amfs
        offering = [area for gnb in self.gnbs if snssai for entry in gnb.entries_for(snssai) for area in entry.areas]
        everywhere = [area for gnb in self.gnbs for area in gnb.areas]
        return tuple(area for area in offering or everywhere if overlap((area,), of_amfs))

    def smfs_for(self, snssai: Located[Snssai]) -> list[FunctionConfig]:
        return [smf for smf in self.smfs if not smf.slices or smf.entries_for(snssai)]

    def shares_nrf_with_amf(self, smf: FunctionConfig) -> bool:
        """An SMF that names no NRF registers through the SCP, with the NRF that everything else uses."""
        return smf.nrf is None or any(amf.nrf == smf.nrf for amf in self.amfs)

    def is_found_without_nssf(self, snssai: Located[Snssai]) -> bool:
        """Whether the AMF's own NRF knows an SMF of the slice."""
        return any(map(self.shares_nrf_with_amf, self.smfs_for(snssai) or self.smfs))

    def bypasses_nssf(self, snssai: Located[Snssai]) -> bool:
        """Open5GS's AMF asks the NSSF only for a slice of which it knows no SMF."""
        found = self.is_found_without_nssf(snssai)
        return bool(self.amfs) and all(amf.nssf_off_at or (amf.program is OPEN5GS and found) for amf in self.amfs)
