"""The NSSF's slice replacement events."""

from typing import Annotated

from msgspec import Meta, Struct

from shared.wire.identifiers import Plmn, Snssai


class CongestionMitigation(Struct, frozen=True, rename="camel"):
    """MitigationInfo of TS 29.571: which UEs of a congested slice should move."""

    perc_value_num_ues: Annotated[int, Meta(ge=0, le=100)] = 100
    new_ues_ind: bool = False


class ReplacementInfo(Struct, frozen=True, rename="camel"):
    """SnssaiReplaceInfo of TS 29.571."""

    snssai: Snssai
    status: str = ""
    alt_snssai: Snssai | None = None
    ns_repl_termin_ind: str = ""
    plmn_id: Plmn | None = None
    mitigation_info: CongestionMitigation | None = None


class ReplacementNotification(Struct, frozen=True, rename="camel"):
    """The part of NssfEventNotification (TS 29.531) that reports slice replacement."""

    subscription_id: str
    alt_nssai: Annotated[tuple[ReplacementInfo, ...], Meta(max_length=10_000)] = ()
