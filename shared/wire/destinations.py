"""Where a request may be sent. A subscriber or a redirect must not be able to aim a server at a metadata service."""

import functools
import ipaddress
import re
from collections.abc import Sequence
from urllib.parse import urlsplit

Allowed = ipaddress.IPv4Network | ipaddress.IPv6Network | str
IpAddress = ipaddress.IPv4Address | ipaddress.IPv6Address
_MAX_URI = 2048
_PRINTABLE = re.compile(r"[!-\[\]-~]+")  # ASCII, but for the space and the backslash
_NAME = r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*\.?"
# Resolvers read 2852039166 and 0xa9.254.43518 as addresses.
_ENDS_IN_A_NUMBER = r"(.*\.)?([0-9]+|0x[0-9a-f]*)\.?"


def parse_allowed(text: str) -> Allowed:
    try:
        return ipaddress.ip_network(text, strict=False)
    except ValueError:
        if re.fullmatch(rf"(\*\.)?{_NAME}", text.lower()) and not re.fullmatch(_ENDS_IN_A_NUMBER, text):
            return text.lower().rstrip(".")
    raise ValueError(f"{text!r} is not an address, network or name; write 10.0.0.0/8, amf.example or *.example")


def why_forbidden(
    uri: str, allowed: Sequence[Allowed] | None, resolved: Sequence[str] = (), key: str = "nssf.subscriptions.callbacks"
) -> str | None:
    """Why this URI may not be called, or None. `resolved` are the addresses of its host, once they are known."""
    try:
        parts = urlsplit(uri)
        host, port = parts.hostname, parts.port
    except ValueError:
        return "is not a valid URI"
    if parts.scheme not in ("http", "https") or not host or port == 0:
        return "must be an absolute http or https URI"
    if len(uri) > _MAX_URI or not _PRINTABLE.fullmatch(uri) or "@" in parts.netloc:
        return f"must be at most {_MAX_URI} printable ASCII characters, with no user name"
    literal = parse_address(host)
    if literal is None and (not re.fullmatch(_NAME, host) or re.fullmatch(_ENDS_IN_A_NUMBER, host)):
        return "must name its host by a DNS name or a plain IP address"
    addresses = [literal] if literal else list(filter(None, map(parse_address, resolved)))
    if any(address.is_link_local or address.is_multicast or address.is_unspecified for address in addresses):
        return "must not be a link-local, multicast or unspecified address"
    if allowed is not None and not _is_listed(host.rstrip("."), literal, allowed):
        return f"is not at a host that {key} allows"
    return None


@functools.lru_cache(1024)
def parse_address(host: str) -> IpAddress | None:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_listed(host: str, literal: IpAddress | None, allowed: Sequence[Allowed]) -> bool:
    if literal:
        return any(not isinstance(entry, str) and literal in entry for entry in allowed)
    names = [entry for entry in allowed if isinstance(entry, str)]
    return any(host == name or (name.startswith("*.") and host.endswith(name[1:])) for name in names)
