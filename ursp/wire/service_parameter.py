"""The JSON types of the ServiceParameter API (TS 29.522 clause 5.11.2), as far as guidance for URSP uses them.

Unknown members are refused, because a rule that ignored one would match more traffic than the AF asked for.
Subscriptions are stored in these types, so a later release must accept whatever an earlier one did.
"""

import enum
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from shared.wire.features import SupportedFeatures
from shared.wire.identifiers import EXTERNAL_ID_PATTERN, GPSI_PATTERN, LABELS_PATTERN, NON_EMPTY, NfId, Snssai, matching
from shared.wire.traffic import ConnectionCapability, parse_ip_flow

API_NAME = "3gpp-service-parameter"
SUPI_PATTERN = "imsi-[0-9]{5,15}|nai-[!-~]{1,253}"

PduSessionType = Literal["IPV4", "IPV6", "IPV4V6", "UNSTRUCTURED", "ETHERNET"]
ReportEvent = Literal[
    "SUCCESS_UE_POL_DEL_SP",
    "UNSUCCESS_UE_POL_DEL_SP",
    "PARTLY_UNSUCC_UE_POL_DEL_SP",
    "UNSUCCESS_PCF_SERVICE_AUTHORIZATION",
]
DELIVERED: ReportEvent = "SUCCESS_UE_POL_DEL_SP"
NOT_DELIVERED: ReportEvent = "UNSUCCESS_UE_POL_DEL_SP"

_Dnn = Annotated[str, matching(LABELS_PATTERN), Meta(max_length=99)]
_Domain = Annotated[str, matching(LABELS_PATTERN), Meta(max_length=253)]
_Text = Annotated[str, Meta(max_length=2048)]
_SOME = Meta(min_length=1, max_length=64)


class ServiceParameterFeature(enum.IntFlag):
    """The features of table 5.11.3-1 that are supported."""

    AF_NOTIFICATIONS = 1 << 2
    AF_GUIDE_URSP = 1 << 5
    PDU_SESS_TYPE_CHANGE = 1 << 12
    EXT_CONN_CAPABILITY = 1 << 13


class _StrictStruct(Struct, frozen=True, omit_defaults=True, rename="camel", forbid_unknown_fields=True):
    pass


class OsApplications(_StrictStruct, frozen=True):
    """An AppDescriptor: an operating system and some of its applications."""

    os_id: NfId
    app_ids: Annotated[dict[_Text, Annotated[str, matching("[!-~]{1,255}")]], _SOME]


class TrafficDescriptorComponents(_StrictStruct, frozen=True):
    """The traffic of a rule. It must match one entry of each member that is given."""

    domain_descs: Annotated[tuple[_Domain, ...], _SOME] = ()
    app_descs: Annotated[dict[_Text, OsApplications], Meta(min_length=1, max_length=8)] = {}
    flow_descs: Annotated[tuple[_Text, ...], _SOME] = ()
    dnns: Annotated[tuple[_Dnn, ...], _SOME] = ()
    conn_caps: Annotated[tuple[ConnectionCapability, ...], _SOME] = ()

    def __post_init__(self) -> None:
        if not (self.domain_descs or self.app_descs or self.flow_descs or self.dnns or self.conn_caps):
            raise ValueError("must have a component")
        for flow in self.flow_descs:
            parse_ip_flow(flow)


class RouteSelectionParameterSet(_StrictStruct, frozen=True):
    """One route that matching traffic may take."""

    snssai: Snssai | None = None
    dnn: _Dnn = ""
    precedence: Annotated[int, Meta(ge=0, le=2**32)] | None = None
    spatial_validity_areas: Annotated[tuple[dict[str, Any], ...], NON_EMPTY] = ()
    pdu_sess_type: PduSessionType | None = None

    def __post_init__(self) -> None:
        if not (self.snssai or self.dnn):
            raise ValueError("must have snssai or dnn")


class UrspRuleRequest(_StrictStruct, frozen=True):
    """The guidance for one rule."""

    traffic_desc: TrafficDescriptorComponents
    route_sel_param_sets: Annotated[tuple[RouteSelectionParameterSet, ...], _SOME]
    relat_precedence: Annotated[int, Meta(ge=0, le=2**32)] = 0
    af_req_ursp_id: _Text = ""


class ServiceParameterData(_StrictStruct, frozen=True):
    """A subscription. With guidance for URSP it has no dnn, snssai or appId (table 5.11.2.3.2-1, note 2)."""

    af_service_id: Annotated[str, Meta(min_length=1, max_length=2048)]
    ursp_guidance: Annotated[tuple[UrspRuleRequest, ...], _SOME]
    gpsi: Annotated[str, matching(GPSI_PATTERN)] = ""
    external_group_id: Annotated[str, matching(EXTERNAL_ID_PATTERN)] = ""
    any_ue_ind: bool = False
    supp_feat: Annotated[SupportedFeatures, Meta(max_length=256)] = ""
    sub_notif_events: Annotated[tuple[ReportEvent, ...], _SOME] = ()
    notification_destination: Annotated[str, matching("https?://[!-~]+")] = ""
    request_test_notification: bool = False  # it has no effect, since that feature is never agreed
    mtc_provider_id: _Text = ""
    link: str = msgspec.field(default="", name="self")

    def __post_init__(self) -> None:
        if sum(map(bool, self.target)) != 1:
            raise ValueError("must have exactly one of gpsi, externalGroupId and anyUeInd")
        if self.sub_notif_events and not self.notification_destination:
            raise ValueError("must have notificationDestination, since it has subNotifEvents")

    @property
    def target(self) -> tuple[str, str, bool]:
        return self.gpsi, self.external_group_id, self.any_ue_ind


class DeliveryNotification(_StrictStruct, frozen=True):
    """An AfNotification, which tells an AF how the delivery of its guidance to some devices ended."""

    subscription: str
    report_event: ReportEvent
    gpsis: list[str]
    event_info: dict[str, str] | None = None
