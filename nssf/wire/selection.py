"""What a selection query holds (TS 29.531 clause 6.1.6). Members that no rule reads are left out."""

from enum import IntFlag
from typing import Literal

from msgspec import Struct

from nssf.wire.common import NonEmpty, SbiStruct
from shared.wire.identifiers import Plmn, Snssai, Tai

PATHS = tuple(f"/nnssf-nsselection/{version}/network-slice-information" for version in ("v2", "v1"))

AccessType = Literal["3GPP_ACCESS", "NON_3GPP_ACCESS"]
ROAMING = frozenset({"LOCAL_BREAKOUT", "HOME_ROUTED_ROAMING"})  # of the values of RoamingIndication


class SelectionFeature(IntFlag):
    """The optional features of Nnssf_NSSelection (TS 29.531 clause 6.1.8)."""

    ES3XX = 1
    TARGET_NSSAI = 2
    RSIPCE = 4
    SIOP = 8


class SubscribedSnssai(SbiStruct, frozen=True):
    """One S-NSSAI of a UE's subscription."""

    subscribed_snssai: Snssai
    default_indication: bool = False
    subscribed_ns_srg_list: NonEmpty[str] = ()


class AllowedSnssai(SbiStruct, frozen=True):
    """One S-NSSAI of an allowed NSSAI."""

    allowed_snssai: Snssai
    mapped_home_snssai: Snssai | None = None


class AllowedNssai(SbiStruct, frozen=True):
    """The S-NSSAIs that a UE is allowed on one access type."""

    allowed_snssai_list: NonEmpty[AllowedSnssai]
    access_type: AccessType


class MappingOfSnssai(SbiStruct, frozen=True):
    """A serving S-NSSAI and the home S-NSSAI that it maps to."""

    serving_snssai: Snssai
    home_snssai: Snssai


class UeSliceInfo(SbiStruct, frozen=True, cache_hash=True):
    """The members that registration and UE configuration update have in common."""

    subscribed_nssai: NonEmpty[SubscribedSnssai] = ()
    requested_nssai: NonEmpty[Snssai] = ()
    allowed_nssai_current_access: AllowedNssai | None = None
    allowed_nssai_other_access: AllowedNssai | None = None
    mapping_of_nssai: NonEmpty[MappingOfSnssai] = ()
    default_configured_snssai_ind: bool = False
    ue_sup_nssrg_ind: bool = False
    suppress_nssrg_ind: bool = False
    nsag_supported: bool = False


class SliceInfoForRegistration(UeSliceInfo, frozen=True):
    """The value of slice-info-request-for-registration."""

    request_mapping: bool = False
    s_nssai_for_mapping: NonEmpty[Snssai] = ()


class SliceInfoForUeCu(UeSliceInfo, frozen=True):
    """The value of slice-info-request-for-ue-cu: a SliceInfoForUEConfigurationUpdate."""

    rejected_nssai_ra: NonEmpty[Snssai] = ()


class SliceInfoForPduSession(SbiStruct, frozen=True, cache_hash=True):
    """The value of slice-info-request-for-pdu-session."""

    s_nssai: Snssai
    roaming_indication: str
    home_snssai: Snssai | None = None

    @property
    def is_home_routed(self) -> bool:
        return self.home_snssai is not None and self.roaming_indication == "HOME_ROUTED_ROAMING"


class SliceInfoForPdnConnection(Struct, frozen=True):
    """The value of slice-info-request-for-pdn-connection."""

    snssais: tuple[Snssai, ...]


class SliceInfoForOtherPurpose(Struct, frozen=True):
    """The value of slice-info-request-for-other-purpose."""

    snssais: tuple[Snssai, ...]


SliceInfo = (
    SliceInfoForRegistration
    | SliceInfoForUeCu
    | SliceInfoForPduSession
    | SliceInfoForPdnConnection
    | SliceInfoForOtherPurpose
)
PROCEDURES: dict[type, str] = {
    SliceInfoForRegistration: "registration",
    SliceInfoForUeCu: "ue-cu",
    SliceInfoForPduSession: "pdu-session",
    SliceInfoForPdnConnection: "pdn-connection",
    SliceInfoForOtherPurpose: "other-purpose",
}


class SelectionQuery(Struct, frozen=True, gc=False):
    """The parsed parameters of a selection request."""

    nf_type: str
    nf_id: str
    info: SliceInfo
    ta: int | None = None  # the `number` of its TAI
    home_plmn: Plmn | None = None
    features: int | None = None  # those that both sides support; None if the consumer named none
    other_readings: tuple[SliceInfo, ...] = ()  # of `info`, if it came in bracket keys that are ambiguous

    @property
    def tai(self) -> Tai | None:
        return None if self.ta is None else Tai.numbered(self.ta)

    @property
    def wants_target(self) -> bool:
        return bool(self.features and self.features & SelectionFeature.TARGET_NSSAI.value)
