"""What consumers of Nnssf_NSSAIAvailability send (TS 29.531 clause 6.2.6)."""

from datetime import datetime
from enum import IntFlag, StrEnum
from typing import Annotated

from msgspec import Meta

from nssf.tais import TaiRange
from nssf.wire import Some, Wire
from shared.wire.features import SupportedFeatures, common_features
from shared.wire.identifiers import AmfSetId, NfId, Plmn, Sd, Snssai, Tai

ROOT = "/nnssf-nssaiavailability/v1/nssai-availability"


class Feature(IntFlag):
    ONSSAI = 1
    SUMOD = 2
    EANAN = 4
    ES3XX = 8
    SATAS = 16
    NSIUN = 32
    NSRP = 64


class Event(StrEnum):
    STATUS = "SNSSAI_STATUS_CHANGE_REPORT"
    REPLACEMENT = "SNSSAI_REPLACEMENT_REPORT"
    INSTANCE = "NSI_UNAVAILABILITY_REPORT"
    VALIDITY = "SNSSAI_VALIDITY_TIME_REPORT"


class SdRange(Wire, frozen=True):
    start: Sd = "000000"
    end: Sd = "ffffff"


class ExtSnssai(Wire, frozen=True):
    sst: Annotated[int, Meta(ge=0, le=255)]
    sd: Sd = ""
    sd_ranges: Some[SdRange] = ()
    wildcard_sd: bool = False


class NsagInfo(Wire, frozen=True):
    nsag_ids: Some[Annotated[int, Meta(ge=0, le=255)]]
    snssai_list: Some[Snssai]
    tai_list: Some[Tai] = ()
    tai_range_list: Some[TaiRange] = ()


class SupportedData(Wire, frozen=True):
    tai: Tai
    supported_snssai_list: Some[ExtSnssai]
    tai_list: Some[Tai] = ()
    tai_range_list: Some[TaiRange] = ()
    nsag_infos: Some[NsagInfo] = ()

    def __post_init__(self) -> None:
        """Python code, however little, lets the event loop run while a thread decodes thousands of these."""


class AvailabilityInfo(Wire, frozen=True):
    supported_nssai_availability_data: Some[SupportedData]
    supported_features: SupportedFeatures | None = None
    amf_set_id: AmfSetId | None = None


class ReplacementWish(Wire, frozen=True):
    snssai_to_subscribe: tuple[Snssai, ...]
    nf_type: str
    nf_id: NfId
    plmn_id: Plmn | None = None


class InstanceWish(Wire, frozen=True):
    nsi_to_subscribe: tuple[str, ...] | None = None
    snssai_to_subscribe: tuple[Snssai, ...] | None = None


class SubscriptionData(Wire, frozen=True):
    nf_nssai_availability_uri: str
    event: str
    additional_events: Some[str] = ()
    tai_list: tuple[Tai, ...] = ()
    tai_range_list: Some[TaiRange] = ()
    expiry: Annotated[datetime, Meta(tz=True)] | None = None
    amf_set_id: AmfSetId | None = None
    amf_id: NfId | None = None
    supported_features: SupportedFeatures | None = None
    all_amf_set_tai_ind: bool = False
    nsrp_subscribe_info: ReplacementWish | None = None
    nsiun_subscribe_info: InstanceWish | None = None
    validity_time_sub_list: Some[Snssai] = ()


class Replacement(Wire, frozen=True):
    """A SnssaiReplaceInfo of TS 29.571."""

    snssai: Snssai
    status: str | None = None
    alt_snssai: Snssai | None = None
    ns_repl_termin_ind: str | None = None
    plmn_id: Plmn | None = None


def negotiated(theirs: str | None) -> Feature | None:
    """None for a consumer that names no features."""
    return None if theirs is None else Feature(common_features(theirs, sum(Feature)))
