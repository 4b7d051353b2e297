"""What consumers of Nnssf_NSSAIAvailability send (TS 29.531 clause 6.2.6)."""

from datetime import datetime
from enum import IntFlag, StrEnum
from typing import Annotated

from msgspec import Meta

from nssf.wire.common import NonEmpty, SbiStruct
from nssf.wire.tais import TaiRange
from shared.wire.features import SupportedFeatures, common_features
from shared.wire.identifiers import AmfSetId, NfId, Plmn, Sd, Snssai, Tai

ROOT = "/nnssf-nssaiavailability/v1/nssai-availability"


class AvailabilityFeature(IntFlag):
    """The optional features of Nnssf_NSSAIAvailability (TS 29.531 clause 6.2.8)."""

    ONSSAI = 1
    SUMOD = 2
    EANAN = 4
    ES3XX = 8
    SATAS = 16
    NSIUN = 32
    NSRP = 64


class NssfEventType(StrEnum):
    """The events that a consumer can subscribe to."""

    STATUS = "SNSSAI_STATUS_CHANGE_REPORT"
    REPLACEMENT = "SNSSAI_REPLACEMENT_REPORT"
    INSTANCE = "NSI_UNAVAILABILITY_REPORT"
    VALIDITY = "SNSSAI_VALIDITY_TIME_REPORT"


class SdRange(SbiStruct, frozen=True):
    """An inclusive range of SDs."""

    start: Sd = "000000"
    end: Sd = "ffffff"


class ExtSnssai(SbiStruct, frozen=True):
    """An S-NSSAI that may stand for ranges of SDs, or for all of them (TS 29.571)."""

    sst: Annotated[int, Meta(ge=0, le=255)]
    sd: Sd = ""
    sd_ranges: NonEmpty[SdRange] = ()
    wildcard_sd: bool = False

    def covers(self, snssai: Snssai) -> bool:
        sd = int(snssai.sd or "ffffff", 16)  # TS 23.003 clause 28.4.2
        in_range = any(int(each.start, 16) <= sd <= int(each.end, 16) for each in self.sd_ranges)
        return self.sst == snssai.sst and (self.wildcard_sd or in_range or int(self.sd or "ffffff", 16) == sd)


class NsagInfo(SbiStruct, frozen=True):
    """NSAG IDs with their slices, and the TAs where they hold."""

    nsag_ids: NonEmpty[Annotated[int, Meta(ge=0, le=255)]]
    snssai_list: NonEmpty[Snssai]
    tai_list: NonEmpty[Tai] = ()
    tai_range_list: NonEmpty[TaiRange] = ()


class SupportedNssaiAvailabilityData(SbiStruct, frozen=True):
    """The slices that an AMF supports in some TAs."""

    tai: Tai
    supported_snssai_list: NonEmpty[ExtSnssai]
    tai_list: NonEmpty[Tai] = ()
    tai_range_list: NonEmpty[TaiRange] = ()
    nsag_infos: NonEmpty[NsagInfo] = ()

    def __post_init__(self) -> None:
        """Empty on purpose: calling Python code lets the event loop run while a thread decodes a large report."""


class NssaiAvailabilityInfo(SbiStruct, frozen=True):
    """The body of an AMF's report."""

    supported_nssai_availability_data: NonEmpty[SupportedNssaiAvailabilityData]
    supported_features: SupportedFeatures | None = None
    amf_set_id: AmfSetId | None = None


class SnssaiReplacementSubscribeInfo(SbiStruct, frozen=True):
    """The slices whose replacement a consumer subscribes to."""

    snssai_to_subscribe: tuple[Snssai, ...]
    nf_type: str
    nf_id: NfId
    plmn_id: Plmn | None = None


class NsiUnavailabilitySubscribeInfo(SbiStruct, frozen=True):
    """The slice instances whose unavailability a consumer subscribes to."""

    nsi_to_subscribe: tuple[str, ...] | None = None
    snssai_to_subscribe: tuple[Snssai, ...] | None = None


class NssfEventSubscriptionCreateData(SbiStruct, frozen=True):
    """The body of a request to subscribe."""

    nf_nssai_availability_uri: str
    event: str
    additional_events: NonEmpty[str] = ()
    tai_list: tuple[Tai, ...] = ()
    tai_range_list: NonEmpty[TaiRange] = ()
    expiry: Annotated[datetime, Meta(tz=True)] | None = None
    amf_set_id: AmfSetId | None = None
    amf_id: NfId | None = None
    supported_features: SupportedFeatures | None = None
    all_amf_set_tai_ind: bool = False
    nsrp_subscribe_info: SnssaiReplacementSubscribeInfo | None = None
    nsiun_subscribe_info: NsiUnavailabilitySubscribeInfo | None = None
    validity_time_sub_list: NonEmpty[Snssai] = ()


class MitigationInfo(SbiStruct, frozen=True):
    """The UEs that a replacement applies to while a slice is congested (TS 29.571)."""

    perc_value_num_ues: Annotated[int, Meta(ge=0, le=100)] | None = None
    new_ues_ind: bool = False


class SnssaiReplaceInfo(SbiStruct, frozen=True):
    """The status of a slice, and its alternative if it is unavailable (TS 29.571)."""

    snssai: Snssai
    status: str | None = None
    alt_snssai: Snssai | None = None
    ns_repl_termin_ind: str | None = None
    plmn_id: Plmn | None = None
    mitigation_info: MitigationInfo | None = None


def negotiated(theirs: str | None) -> AvailabilityFeature | None:
    """None for a consumer that names no features."""
    return None if theirs is None else AvailabilityFeature(common_features(theirs, sum(AvailabilityFeature)))
