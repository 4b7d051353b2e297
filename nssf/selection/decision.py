"""The outcome of a query, with its reasons. The answer, the log line and `nssf explain` all render this."""

from enum import Enum

from msgspec import Struct

from nssf.snapshot.coverage import Nsag
from nssf.wire.selection import AccessType
from shared.model.network import SliceInstance
from shared.wire.identifiers import Plmn, Snssai

ALLOWED = "allowed"
REJECTED_IN_PLMN = "rejected in the PLMN"
REJECTED_IN_TA = "rejected in the TA"
LEFT_OUT = "left out"


class SliceReason(Enum):
    """The rule that decided one S-NSSAI, and its outcome."""

    GRANTED = "granted", ALLOWED
    DEFAULT = "default", ALLOWED
    MAPPED = "mapped", ALLOWED
    UNKNOWN = "unknown", REJECTED_IN_PLMN
    OTHER_PLMN = "other-plmn", REJECTED_IN_PLMN
    UNMAPPED = "unmapped", REJECTED_IN_PLMN
    UNSUBSCRIBED = "unsubscribed", REJECTED_IN_PLMN
    CLOSED = "closed", REJECTED_IN_PLMN
    OUTSIDE_AREA = "outside-area", REJECTED_IN_TA
    DISABLED = "disabled", REJECTED_IN_TA
    OUTSIDE_WINDOW = "outside-window", REJECTED_IN_TA
    CLOSED_HERE = "closed-here", REJECTED_IN_TA
    NO_AMF = "no-amf", REJECTED_IN_TA
    NO_INSTANCE = "no-instance", REJECTED_IN_TA
    NSSRG = "nssrg", LEFT_OUT
    TOO_MANY = "too-many", LEFT_OUT
    OTHER_AMF = "other-amf", LEFT_OUT

    def __init__(self, rule: str, outcome: str) -> None:
        self.rule = rule
        self.outcome = outcome


class QueryRefusal(Enum):
    """Why a query as a whole gets nothing."""

    PLMN_NOT_SERVED = "plmn-not-served"
    NO_AGREEMENT = "no-agreement"
    NOTHING_FOUND = "nothing-found"


class ServingSlice(Struct, frozen=True, gc=False):
    """A serving S-NSSAI in an answer."""

    snssai: Snssai
    home: Snssai | None = None
    instances: tuple[SliceInstance, ...] = ()


class AmfChoice(Struct, frozen=True, gc=False):
    """The target AMF set or the candidate AMFs for a registration."""

    set_id: str | None = None
    nrf: str | None = None
    candidates: tuple[str, ...] = ()
    holds_requester: bool = True


class HomeQuery(Struct, frozen=True):
    """The query to send to a roamer's home NSSF, for a home-routed session."""

    plmn: Plmn
    snssai: Snssai


class Decision(Struct, frozen=True, gc=False):
    """The result of a selection query, with a reason for each S-NSSAI."""

    reasons: dict[Snssai, SliceReason]
    refusal: QueryRefusal | None = None
    allowed: tuple[ServingSlice, ...] = ()
    access: AccessType = "3GPP_ACCESS"
    rejected_in_plmn: tuple[Snssai, ...] = ()
    rejected_in_ta: tuple[Snssai, ...] = ()
    configured: tuple[ServingSlice, ...] = ()
    amf: AmfChoice | None = None
    nsags: tuple[Nsag, ...] = ()
    target: tuple[Snssai, ...] = ()
    mapping: tuple[ServingSlice, ...] = ()
    analytics: tuple[ServingSlice, ...] = ()
    instances: tuple[SliceInstance, ...] = ()  # for a PDU session: each response draws one of them by weight
    home_query: HomeQuery | None = None
