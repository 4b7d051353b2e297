"""ServiceParameterData (TS 29.522 clause 5.11.2) as a strict NEF reads it: only guidance for URSP is taken.

Written apart from the server's own types, so that one mistake does not hide in both.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from shared.wire.features import SupportedFeatures
from shared.wire.identifiers import NON_EMPTY, NfId, Snssai, matching
from snsce.rules.services import parse_flow
from snsce.wire.geography import GeographicalArea

AF_NOTIFICATIONS, AF_GUIDE_URSP = 1 << 2, 1 << 5
Event = Literal[
    "SUCCESS_UE_POL_DEL_SP",
    "UNSUCCESS_UE_POL_DEL_SP",
    "PARTLY_UNSUCC_UE_POL_DEL_SP",
    "UNSUCCESS_PCF_SERVICE_AUTHORIZATION",
]
_LABELS = matching(r"[A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63})*")
_Dnn = Annotated[str, _LABELS, Meta(max_length=99)]
_Domain = Annotated[str, _LABELS, Meta(max_length=253)]
_SOME = Meta(min_length=1, max_length=64)  # so that a rule fits its length fields


class _Strict(Struct, frozen=True, omit_defaults=True, rename="camel", forbid_unknown_fields=True):
    pass


class AppDescriptor(_Strict, frozen=True):
    os_id: NfId
    app_ids: Annotated[dict[str, Annotated[str, matching("[!-~]{1,255}")]], _SOME]


class Traffic(_Strict, frozen=True):
    domain_descs: Annotated[tuple[_Domain, ...], _SOME] = ()
    app_descs: Annotated[dict[str, AppDescriptor], Meta(min_length=1, max_length=8)] = {}
    flow_descs: Annotated[tuple[str, ...], _SOME] = ()
    dnns: Annotated[tuple[_Dnn, ...], _SOME] = ()

    def __post_init__(self) -> None:
        if not (self.domain_descs or self.app_descs or self.flow_descs or self.dnns):
            raise ValueError("must have a component")
        for flow in self.flow_descs:
            parse_flow(flow)


class Route(_Strict, frozen=True):
    snssai: Snssai | None = None
    dnn: _Dnn = ""
    precedence: Annotated[int, Meta(ge=0, le=255)] = 255
    spatial_validity_areas: Annotated[tuple[GeographicalArea, ...], NON_EMPTY] = ()

    def __post_init__(self) -> None:
        if not (self.snssai or self.dnn):
            raise ValueError("must have snssai or dnn")


class RuleRequest(_Strict, frozen=True):
    traffic_desc: Traffic
    route_sel_param_sets: Annotated[tuple[Route, ...], _SOME]
    relat_precedence: Annotated[int, Meta(ge=0)] = 0


class Subscription(_Strict, frozen=True):
    """With guidance for URSP there is no dnn, snssai or appId at this level (table 5.11.2.3.2-1, note 2)."""

    af_service_id: Annotated[str, NON_EMPTY]
    ursp_guidance: Annotated[tuple[RuleRequest, ...], _SOME]
    gpsi: Annotated[str, matching("msisdn-[0-9]{5,15}|extid-[^@]+@[^@]+")] = ""
    external_group_id: Annotated[str, matching("[^@]+@[^@]+")] = ""
    any_ue_ind: bool = False
    supp_feat: SupportedFeatures = ""
    sub_notif_events: Annotated[tuple[Event, ...], NON_EMPTY] = ()
    notification_destination: Annotated[str, matching("https?://[!-~]+")] = ""
    link: str = msgspec.field(default="", name="self")

    def __post_init__(self) -> None:
        if sum(map(bool, self.target)) != 1:
            raise ValueError("must have exactly one of gpsi, externalGroupId and anyUeInd")
        if self.sub_notif_events and not self.notification_destination:
            raise ValueError("must have notificationDestination, since it has subNotifEvents")

    @property
    def target(self) -> tuple[str, str, bool]:
        return self.gpsi, self.external_group_id, self.any_ue_ind
