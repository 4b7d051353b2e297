"""What a URSP traffic descriptor can match (TS 24.526 clause 5.2), in the words of TS 29.522."""

import ipaddress
import re
from typing import Literal, NamedTuple

ANDROID_OS_ID = "97a498e3-fc92-5c94-8986-0333d06e4e47"
# Android matches these as OS App IDs, and never a package name.
ANDROID_CATEGORIES = (
    "ENTERPRISE",
    "ENTERPRISE2",
    "ENTERPRISE3",
    "ENTERPRISE4",
    "ENTERPRISE5",
    "CBS",
    "PRIORITIZE_LATENCY",
    "PRIORITIZE_BANDWIDTH",
    "PRIORITIZE_UNIFIED_COMMUNICATIONS",
)

ConnectionCapability = Literal[
    "IMS",
    "MMS",
    "SUPL",
    "INTERNET",
    "IOT_DELAY_TOLERANT",
    "IOT_NON_DELAY_TOLERANT",
    "DL_STREAMING",
    "UL_STREAMING",
    "VEHIC_COMM",
    "REAL_TIME_INTERACTIVE",
    "UNIFIED_COMM",
    "BACKGROUND",
    "MISS_CRITICAL",
    "TIME_CRITICAL",
    "LOW_LAT_LOSS_TOL_UNACK",
]
# The others need the feature ExtConnCapability (TS 29.522 table 5.11.3-1).
BASIC_CAPABILITIES = ("IMS", "MMS", "SUPL", "INTERNET")

_END = r"(\S+)(?: ([0-9]{1,5}(?:-[0-9]{1,5})?))?"
_FLOW = re.compile(f"permit out (ip|[0-9]{{1,3}}) from {_END} to {_END}")


class IpFlow(NamedTuple):
    """The protocol, server address and server ports of a flow. None matches any."""

    protocol: int | None
    network: ipaddress.IPv4Network | ipaddress.IPv6Network | None
    ports: tuple[int, int] | None  # the first and the last


def flow_ends(text: str) -> tuple[int | None, list[tuple[str, list[int]]]]:
    """The protocol of an IPFilterRule (TS 29.214 clause 5.3.8), and each end's address and ports. Raises ValueError."""
    if not (match := _FLOW.fullmatch(text)) or (match[1] != "ip" and int(match[1]) > 255):
        raise _malformed(text)
    ends = [
        (address, [int(port) for port in ports.split("-")] if ports else [])
        for address, ports in (match.group(2, 3), match.group(4, 5))
    ]
    try:
        for address in {match[2], match[4]} - {"any", "assigned"}:
            ipaddress.ip_network(address, strict=False)
    except ValueError:
        raise _malformed(text) from None
    if any(port > 65535 for _, ports in ends for port in ports):
        raise _malformed(text)
    return None if match[1] == "ip" else int(match[1]), ends


def parse_ip_flow(text: str) -> IpFlow:
    """Reads a flow for a URSP rule. The server is the one end that has an address or a port.

    A URSP rule cannot match the device's own address or port, so a flow that names them raises a ValueError.
    """
    protocol, ends = flow_ends(text)
    named = [(address, ports) for address, ports in ends if ports or address not in ("any", "assigned")]
    address, ports = named[0] if named else ("any", [])
    if len(named) > 1 or address == "assigned" or all(each == "assigned" for each, _ in ends):
        raise ValueError(f"{text!r} names both ends, but a URSP rule matches only the server; write any for the device")
    if not named and protocol is None:
        raise ValueError(f"{text!r} would match all traffic; give the server's address, a port or a protocol")
    if "%" in address or ports != sorted(ports):
        raise _malformed(text)
    network = None if address == "any" else ipaddress.ip_network(address, strict=False)
    return IpFlow(protocol, network, (ports[0], ports[-1]) if ports else None)


def _malformed(text: str) -> ValueError:
    return ValueError(f"{text!r} is not a flow; write it as permit out 6 from 192.0.2.0/24 443 to any")
