"""The part of the ServiceParameter API (TS 29.522 clause 5.11) that guidance for URSP uses."""

import functools
import hashlib
import re
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from shared.wire.identifiers import Snssai
from snsce.wire.geography import GeographicalArea

AF_NOTIFICATIONS, AF_GUIDE_URSP, EXT_CONN_CAPABILITY = (1 << number - 1 for number in (3, 6, 14))
DELIVERED = "SUCCESS_UE_POL_DEL_SP"
NOT_DELIVERED = "UNSUCCESS_UE_POL_DEL_SP"
REVOKED = "AUTH_REVOKED"
FAILURES = (NOT_DELIVERED, "PARTLY_UNSUCC_UE_POL_DEL_SP", "UNSUCCESS_PCF_SERVICE_AUTHORIZATION")

_ID = re.compile(r"(?!\.\.?$)[A-Za-z0-9._~%!$&'()*+,;=:@-]{1,512}")
_NAME = re.compile("[A-Z][A-Z0-9_]*|[a-z]{3,}(?:[A-Z][a-z]{2,})+")  # of a cause or a member
_Word = Annotated[str, Meta(max_length=255)]


class _NefType(Struct, frozen=True, omit_defaults=True, rename="camel"):
    pass


class ApplicationDescriptor(_NefType, frozen=True):
    """The applications of one OS."""

    os_id: str
    app_ids: dict[str, str]


class TrafficDescriptor(_NefType, frozen=True):
    """TrafficDescriptorComponents of TS 29.522."""

    domain_descs: tuple[str, ...] | None = None
    app_descs: dict[str, ApplicationDescriptor] | None = None
    flow_descs: tuple[str, ...] | None = None
    dnns: tuple[str, ...] | None = None
    conn_caps: tuple[str, ...] | None = None


class RouteSelection(_NefType, frozen=True):
    """RouteSelectionParameterSet of TS 29.522."""

    snssai: Snssai | None = None
    dnn: str = ""
    precedence: int | None = None
    spatial_validity_areas: tuple[GeographicalArea, ...] | None = None


class UrspRule(_NefType, frozen=True):
    """UrspRuleRequest of TS 29.522."""

    traffic_desc: TrafficDescriptor | None = None
    route_sel_param_sets: tuple[RouteSelection, ...] = ()


class ServiceParameters(_NefType, frozen=True):
    """ServiceParameterData of TS 29.522: one subscription."""

    af_service_id: str = ""
    gpsi: str = ""
    external_group_id: str = ""
    supp_feat: str | None = None
    ursp_guidance: tuple[UrspRule, ...] = ()
    sub_notif_events: tuple[str, ...] = ()
    notification_destination: str = ""
    link: str = msgspec.field(default="", name="self")

    @property
    def snssai(self) -> Snssai | None:
        return next((route.snssai for rule in self.ursp_guidance for route in rule.route_sel_param_sets), None)

    @property
    def agrees_to_guidance(self) -> bool:
        """Whether a NEF that answers this has agreed to AfGuideURSP (TS 29.122 clause 5.2.7)."""
        if self.supp_feat is None:
            return not self.notification_destination  # an abridged answer says nothing about features
        return bool(re.fullmatch("[0-9A-Fa-f]+", self.supp_feat) and int(self.supp_feat, 16) & AF_GUIDE_URSP)

    def digest(self) -> str:
        """Digests are stored: another formula would send all guidance again.

        The callback is left out, so that replicas with different URLs agree on what is wanted.
        """
        return _hash(self.ursp_guidance)

    def normalised_digest(self) -> str:
        """A digest that ignores what a NEF may normalise: case, order, precedence and empty members."""
        return _normalised_digest(msgspec.json.encode(self.ursp_guidance))


@functools.lru_cache(16)  # the UEs of one configuration have the same guidance
def _normalised_digest(guidance: bytes) -> str:
    return _hash(_normalised(msgspec.json.decode(guidance)))


def _hash(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value, order="sorted")).hexdigest()[:16]


def _normalised(value: Any) -> Any:
    if isinstance(value, dict):
        return {name.lower(): _normalised(member) for name, member in value.items() if member and name != "precedence"}
    if isinstance(value, tuple | list):
        return sorted(map(_normalised, value), key=repr)
    return value.lower().rstrip(".") if isinstance(value, str) else value


class EventInfo(_NefType, frozen=True):
    """Why a delivery failed."""

    failure_cause: _Word = ""


class AfNotification(_NefType, frozen=True):
    """The NEF's report of a delivery or a revocation."""

    subscription: Annotated[str, Meta(max_length=2048)]
    report_event: _Word = ""
    auth_result: _Word = ""
    gpsis: tuple[_Word, ...] = ()
    event_info: EventInfo = EventInfo()

    def __post_init__(self) -> None:
        if not (self.report_event or self.auth_result):
            raise ValueError("must have reportEvent or authResult")


def without_secrets(text: str) -> str:
    """A NEF may quote our callback URI, whose secret is 32 random letters and digits."""
    return re.sub("[A-Za-z0-9_-]{20,}", lambda word: word[0] if _NAME.fullmatch(word[0]) else "...", text)


def public_reason(text: str) -> str:
    """What a sender may know of a refusal: the NEF's status and cause, but none of its free text."""
    answer = re.match("the NEF answered [0-9]{3}(: [A-Z][A-Z0-9_]{0,63}(?=: |$))?", text)
    return answer[0] if answer else without_secrets(text)


def subscription_id(link: str) -> str:
    """The last segment of a subscription's URI; empty if that is no ID.

    The rest is not used: a NEF behind a proxy may not know the root that we reach it by.
    """
    segment = link.partition("?")[0].rstrip("/").rpartition("/")[2]
    return segment if _ID.fullmatch(segment) and segment != "subscriptions" else ""
