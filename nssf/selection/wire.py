"""What a selection query holds (TS 29.531 clause 6.1.6). Members that no rule reads are left out."""

from enum import IntFlag
from typing import Literal

from msgspec import Struct

from nssf.wire import Some, Wire
from shared.wire.identifiers import Plmn, Snssai, Tai

PATHS = tuple(f"/nnssf-nsselection/{version}/network-slice-information" for version in ("v2", "v1"))

AccessType = Literal["3GPP_ACCESS", "NON_3GPP_ACCESS"]


class Feature(IntFlag):
    ES3XX = 1
    TARGET_NSSAI = 2
    RSIPCE = 4
    SIOP = 8


class SubscribedSnssai(Wire, frozen=True):
    subscribed_snssai: Snssai
    default_indication: bool = False
    subscribed_ns_srg_list: Some[str] = ()


class AllowedSnssai(Wire, frozen=True):
    allowed_snssai: Snssai
    mapped_home_snssai: Snssai | None = None


class AllowedNssai(Wire, frozen=True):
    allowed_snssai_list: Some[AllowedSnssai]
    access_type: AccessType


class MappingOfSnssai(Wire, frozen=True):
    serving_snssai: Snssai
    home_snssai: Snssai


class UeSliceInfo(Wire, frozen=True, cache_hash=True):
    subscribed_nssai: Some[SubscribedSnssai] = ()
    requested_nssai: Some[Snssai] = ()
    allowed_nssai_current_access: AllowedNssai | None = None
    allowed_nssai_other_access: AllowedNssai | None = None
    mapping_of_nssai: Some[MappingOfSnssai] = ()
    default_configured_snssai_ind: bool = False
    ue_sup_nssrg_ind: bool = False
    suppress_nssrg_ind: bool = False
    nsag_supported: bool = False


class ForRegistration(UeSliceInfo, frozen=True):
    request_mapping: bool = False
    s_nssai_for_mapping: Some[Snssai] = ()


class ForConfigurationUpdate(UeSliceInfo, frozen=True):
    rejected_nssai_ra: Some[Snssai] = ()


class ForPduSession(Wire, frozen=True, cache_hash=True):
    s_nssai: Snssai
    roaming_indication: str
    home_snssai: Snssai | None = None

    @property
    def asks_home(self) -> bool:
        return self.home_snssai is not None and self.roaming_indication == "HOME_ROUTED_ROAMING"


class ForPdnConnection(Struct, frozen=True):
    snssais: tuple[Snssai, ...]


class ForOtherPurpose(Struct, frozen=True):
    snssais: tuple[Snssai, ...]


SliceInfo = ForRegistration | ForConfigurationUpdate | ForPduSession | ForPdnConnection | ForOtherPurpose
PROCEDURES: dict[type, str] = {
    ForRegistration: "registration",
    ForConfigurationUpdate: "ue-cu",
    ForPduSession: "pdu-session",
    ForPdnConnection: "pdn-connection",
    ForOtherPurpose: "other-purpose",
}


class Query(Struct, frozen=True, gc=False):
    nf_type: str
    nf_id: str
    info: SliceInfo
    tai: Tai | None = None
    home_plmn: Plmn | None = None
    features: int | None = None  # those that both sides support; None if the consumer named none

    @property
    def wants_target(self) -> bool:
        return bool(self.features and self.features & Feature.TARGET_NSSAI.value)
