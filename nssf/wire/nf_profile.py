"""Our NF instance ID and NFProfile, and the service URLs in others' profiles (TS 29.510 clause 6.1.6.2.2)."""

import hashlib
import uuid
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

from nssf.settings import NssfFile, NssfSettings, address_of
from nssf.wire.availability import AvailabilityFeature
from nssf.wire.common import AVAILABILITY, SELECTION
from nssf.wire.selection import SelectionFeature
from shared.wire.destinations import parse_address

HEARTBEAT_SECONDS = 10
_SERVICES = {
    SELECTION: ({"v2": "2.4.0", "v1": "1.0.2"}, sum(SelectionFeature)),
    AVAILABILITY: ({"v1": "1.4.0"}, sum(AvailabilityFeature)),
}


def instance_id(settings: NssfSettings, hostname: str) -> str:
    """The same at every start, and shaped as the version 4 UUID that NRFs expect."""
    if settings.id:
        return settings.id
    local = f"{hostname}:{settings.listen.port}" if settings.listen.is_wildcard else str(settings.listen)
    digest = hashlib.sha256(f"NSSF {settings.advertised or local}".encode()).digest()
    return str(uuid.UUID(bytes=digest[:16], version=4))


def nf_profile(file: NssfFile, nf_id: str, root: str, address: str | None, *, as_url: bool = False) -> dict[str, Any]:
    """`root` is the URL that others use, and `address` an IP address of its host.

    It lists no slices: an NSSF must be found for those that it would refuse, too. With `as_url` it has no `fqdn`,
    and `apiPrefix` is the whole root, which is where the AMFs of free5GC and SD-Core look for a name.
    """
    host, port = address_of(root)
    names: dict[str, Any] = {"fqdn": host} if is_fqdn(host) and not as_url else {}
    endpoint: dict[str, Any] = {"transport": "TCP", "port": port}
    if address:
        family = "ipv6" if ":" in address else "ipv4"
        endpoint[f"{family}Address"] = address
    services = [_service(name, root, endpoint) | ({"apiPrefix": root} if as_url else names) for name in _SERVICES]
    return {
        "nfInstanceId": nf_id,
        "nfType": "NSSF",
        "nfStatus": "REGISTERED",
        "heartBeatTimer": HEARTBEAT_SECONDS,
        # With no list the NRF assumes its own PLMNs, which serves until the web console has named ours.
        **({"plmnList": file.plmns} if file.plmns else {}),
        **names,
        **({f"{family}Addresses": [address]} if address else {}),
        **({"nfSetIdList": [file.nssf.nf_set]} if file.nssf.nf_set else {}),
        **({"lcHSupportInd": True, "olcHSupportInd": True} if file.nssf.load_control else {}),
        # Deprecated for nfServiceList, but the only one that every NRF reads.
        "nfServices": services,
    }


def is_fqdn(host: str) -> bool:
    return "." in host and not parse_address(host)


def root_of(profiles: Sequence[Any], service_name: str) -> str | None:
    """Where the first of these discovered profiles offers a service."""
    for profile in profiles:
        for service in [*profile.get("nfServices", ()), *profile.get("nfServiceList", {}).values()]:
            if service["serviceName"] == service_name and (host := _host(profile, service)):
                port = next((each["port"] for each in service.get("ipEndPoints", ()) if "port" in each), None)
                prefix = urlsplit(service.get("apiPrefix", "")).path.rstrip("/")
                authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
                return f"{service['scheme']}://{authority}{prefix}"
    return None


def _host(profile: Any, service: Any) -> str | None:
    points = service.get("ipEndPoints", ())
    hosts = [
        *(holder.get(name) for name in ("interPlmnFqdn", "fqdn") for holder in (service, profile)),
        *(point.get("ipv4Address") or point.get("ipv6Address") for point in points),
        *profile.get("ipv4Addresses", ()),
        *profile.get("ipv6Addresses", ()),
    ]
    return next(filter(None, hosts), None)


def _service(name: str, root: str, endpoint: dict[str, Any]) -> dict[str, Any]:
    versions, features = _SERVICES[name]
    parts = urlsplit(root)
    return {
        "serviceInstanceId": name,
        "serviceName": name,
        "versions": [{"apiVersionInUri": short, "apiFullVersion": full} for short, full in versions.items()],
        "scheme": parts.scheme,
        "nfServiceStatus": "REGISTERED",
        "ipEndPoints": [endpoint],
        "supportedFeatures": f"{features:x}",
        **({"apiPrefix": parts.path} if parts.path else {}),
    }
