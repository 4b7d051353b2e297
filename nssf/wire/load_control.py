"""The load and overload control headers (TS 29.500 clauses 5.2.3.2.9 and 5.2.3.2.10)."""

import re
from email.utils import formatdate, parsedate_to_datetime
from typing import NamedTuple

LCI, OCI = "3gpp-sbi-lci", "3gpp-sbi-oci"
_OVERLOAD = re.compile(
    r'Timestamp:\s*"([^"]{1,64})";\s*Period-of-Validity:\s*([0-9]{1,9})s;'
    r"\s*Overload-Reduction-Metric:\s*(100|[0-9]{1,2})%;([^,]*)",
    re.IGNORECASE,
)


class OverloadInfo(NamedTuple):
    """Overload control information: the percentage by which to reduce requests, and for how many seconds."""

    timestamp: float
    seconds: int
    reduction: int


def write_lci(timestamp: float, load: int, nf_id: str) -> str:
    return f'Timestamp: "{formatdate(timestamp, usegmt=True)}"; Load-Metric: {load}%; NF-Instance: {nf_id}'


def write_oci(info: OverloadInfo, nf_id: str) -> str:
    return (
        f'Timestamp: "{formatdate(info.timestamp, usegmt=True)}"; Period-of-Validity: {info.seconds}s; '
        f"Overload-Reduction-Metric: {info.reduction}%; NF-Instance: {nf_id}"
    )


def read_oci(text: str) -> OverloadInfo | None:
    """The first valid entry that covers a whole peer. Those for one S-NSSAI and DNN concern only an SMF's sessions."""
    for timestamp, seconds, reduction, scope in _OVERLOAD.findall(text):
        if "s-nssai:" not in scope.lower():
            try:
                return OverloadInfo(parsedate_to_datetime(timestamp).timestamp(), int(seconds), int(reduction))
            except (ValueError, OverflowError):
                continue
    return None
