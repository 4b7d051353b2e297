"""The part of the ServiceParameter API (TS 29.522 clause 5.11) that guidance for URSP uses."""

import hashlib
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from shared.identifiers import Snssai
from snsce.adaptation.geography import Place

FEATURES = "24"  # 3 is AfNotifications, 6 is AfGuideURSP
DELIVERED = "SUCCESS_UE_POL_DEL_SP"
NOT_DELIVERED = "UNSUCCESS_UE_POL_DEL_SP"
REVOKED = "AUTH_REVOKED"
FAILURES = (NOT_DELIVERED, "PARTLY_UNSUCC_UE_POL_DEL_SP", "UNSUCCESS_PCF_SERVICE_AUTHORIZATION")

_Word = Annotated[str, Meta(max_length=255)]


class _Wire(Struct, frozen=True, omit_defaults=True, rename="camel"):
    pass


class AppDescriptor(_Wire, frozen=True):
    os_id: str
    app_ids: dict[str, str]


class TrafficDescriptor(_Wire, frozen=True):
    domain_descs: tuple[str, ...] | None = None
    app_descs: dict[str, AppDescriptor] | None = None
    flow_descs: tuple[str, ...] | None = None
    dnns: tuple[str, ...] | None = None


class RouteSelection(_Wire, frozen=True):
    snssai: Snssai | None = None
    dnn: str = ""
    precedence: int | None = None
    spatial_validity_areas: tuple[Place, ...] | None = None


class UrspRule(_Wire, frozen=True):
    traffic_desc: TrafficDescriptor | None = None
    route_sel_param_sets: tuple[RouteSelection, ...] = ()


class ServiceParameters(_Wire, frozen=True):
    af_service_id: str = ""
    gpsi: str = ""
    external_group_id: str = ""
    supp_feat: str = ""
    ursp_guidance: tuple[UrspRule, ...] = ()
    sub_notif_events: tuple[str, ...] = ()
    notification_destination: str = ""
    link: str = msgspec.field(default="", name="self")

    @property
    def snssai(self) -> Snssai | None:
        return next((route.snssai for rule in self.ursp_guidance for route in rule.route_sel_param_sets), None)

    def digest(self) -> str:
        """Digests are stored: another formula would send all guidance again.

        The callback is left out, so that replicas with different URLs agree on what is wanted.
        """
        content = msgspec.json.encode(self.ursp_guidance, order="sorted")
        return hashlib.sha256(content).hexdigest()[:16]


class EventInfo(_Wire, frozen=True):
    failure_cause: _Word = ""


class Notification(_Wire, frozen=True):
    subscription: Annotated[str, Meta(max_length=2048)]
    report_event: _Word = ""
    auth_result: _Word = ""
    gpsis: tuple[_Word, ...] = ()
    event_info: EventInfo = EventInfo()

    def __post_init__(self) -> None:
        if not (self.report_event or self.auth_result):
            raise ValueError("must have reportEvent or authResult")


def subscription_id(link: str) -> str:
    """The last segment of a subscription's URI. A NEF behind a proxy may not know the root that we reach it by."""
    return link.partition("?")[0].rstrip("/").rpartition("/")[2]
