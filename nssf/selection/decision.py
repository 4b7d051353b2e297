"""The outcome of a query, with its reasons. The answer, the log line and `nssf explain` all render this."""

from collections.abc import Mapping, Sequence
from enum import Enum

from msgspec import Struct

from nssf.snapshot.coverage import Nsag
from nssf.snapshot.plan import TaZone
from nssf.wire.selection import AccessType
from shared.model.network import AmfSet, SliceInstance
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

    __hash__ = object.__hash__  # that of Enum is written in Python

    def __init__(self, rule: str, outcome: str) -> None:
        self.rule = rule
        self.outcome = outcome


GRANTED = SliceReason.GRANTED  # every query uses it, and a member of an enum is slow to look up
Reasons = dict[Snssai, SliceReason]


class QueryRefusal(Enum):
    """Why a query as a whole gets nothing."""

    PLMN_NOT_SERVED = "plmn-not-served"
    NO_AGREEMENT = "no-agreement"
    NOTHING_FOUND = "nothing-found"


class ServingSlice(Struct, frozen=True, gc=False):
    """A serving S-NSSAI, with the home value that it stands for if the UE is roaming."""

    snssai: Snssai
    home: Snssai | None = None


class AmfChoice(Struct, frozen=True, gc=False):
    """The target AMF set or the candidate AMFs for a registration."""

    set_id: str | None = None
    configured: AmfSet | None = None  # that set, if the file has it
    candidates: tuple[str, ...] = ()
    holds_requester: bool = True
    for_want_of_others: bool = False  # no AMF is known to do better, so the requester is the candidate


class HomeQuery(Struct, frozen=True):
    """The query to send to a roamer's home NSSF, for a home-routed session."""

    plmn: Plmn
    snssai: Snssai


class Decision(Struct, frozen=True, gc=False):
    """The result of a selection query, with a reason for each S-NSSAI."""

    reasons: Reasons
    refusal: QueryRefusal | None = None
    allowed: Sequence[ServingSlice] = ()
    access: AccessType = "3GPP_ACCESS"
    rejected_in_plmn: Sequence[Snssai] = ()
    rejected_in_ta: Sequence[Snssai] = ()
    configured: Sequence[ServingSlice] = ()
    amf: AmfChoice | None = None
    nsags: Sequence[Nsag] = ()
    target: Sequence[Snssai] = ()
    mapping: Sequence[ServingSlice] = ()
    analytics: Mapping[Snssai, Sequence[SliceInstance]] | None = None
    shares: Mapping[SliceInstance, int] | None = None  # for a PDU session: each response draws one instance
    zone: TaZone | None = None  # where the allowed slices are sent with their instances
    home_query: HomeQuery | None = None
