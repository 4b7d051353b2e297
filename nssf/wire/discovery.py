"""What we read of the NRF's answer to a search for SMFs (TS 29.510 clause 6.2.6)."""

from collections.abc import Iterator

from nssf.wire.availability import ExtSnssai
from nssf.wire.common import SbiStruct
from shared.wire.identifiers import Snssai


class _SmfSlice(SbiStruct, frozen=True):
    s_nssai: ExtSnssai


class _SmfInfo(SbiStruct, frozen=True):
    s_nssai_smf_info_list: tuple[_SmfSlice, ...] | None = None


class _PlmnSlices(SbiStruct, frozen=True):
    s_nssai_list: tuple[ExtSnssai, ...] | None = None


class SmfProfile(SbiStruct, frozen=True):
    """The members of an SMF's profile that say which slices it serves. Go programs write null for an empty list."""

    nf_status: str = "REGISTERED"
    s_nssais: tuple[ExtSnssai, ...] | None = None
    per_plmn_snssai_list: tuple[_PlmnSlices, ...] | None = None
    nsi_list: tuple[str, ...] | None = None
    smf_info: _SmfInfo | None = None
    smf_info_list: dict[str, _SmfInfo] | None = None

    def serves(self, snssai: Snssai) -> bool:
        """An SMF that names no slice serves any (TS 29.510 clause 6.1.6.2.2)."""
        named = list(self._slices())
        return self.nf_status == "REGISTERED" and (not named or any(each.covers(snssai) for each in named))

    def snssais(self) -> Iterator[Snssai]:
        """The S-NSSAIs that it names, without their ranges and wildcards."""
        return (Snssai(each.sst, each.sd) for each in self._slices())

    def _slices(self) -> Iterator[ExtSnssai]:
        yield from self.s_nssais or ()
        for of_plmn in self.per_plmn_snssai_list or ():
            yield from of_plmn.s_nssai_list or ()
        for info in filter(None, [self.smf_info, *(self.smf_info_list or {}).values()]):
            yield from (each.s_nssai for each in info.s_nssai_smf_info_list or ())


class SmfSearchResult(SbiStruct, frozen=True):
    """The SMFs that an NRF found."""

    nf_instances: tuple[SmfProfile, ...] | None = None
    num_nf_inst_complete: int = 0  # how many there are, if the answer was cut

    @property
    def is_cut(self) -> bool:
        return self.num_nf_inst_complete > len(self.nf_instances or ())
