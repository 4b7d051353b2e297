"""Finds a device's SUPI and its serving AMF through the UDM (TS 29.503), and those two through the NRF (TS 29.510)."""

import asyncio
import time
from typing import Annotated, TypeVar
from urllib.parse import quote, urlencode, urlsplit

from msgspec import Struct

from shared.errors import Failure
from shared.wire.destinations import why_forbidden
from shared.wire.identifiers import NfId, matching
from ursp.peers.core import NF_TYPE, CoreClient, CoreService
from ursp.wire.service_parameter import SUPI_PATTERN

Value = TypeVar("Value")
AMF_COMMUNICATION = CoreService("AMF", "namf-comm")
_DISCOVERY = CoreService("NRF", "nnrf-disc")
_SUBSCRIBER_DATA = CoreService("UDM", "nudm-sdm")
_UE_CONTEXT = CoreService("UDM", "nudm-uecm")
_DISCOVERED_SECONDS = 20


class _IdTranslation(Struct):
    supi: Annotated[str, matching(SUPI_PATTERN)]


class _AmfRegistration(Struct, rename="camel"):
    amf_instance_id: NfId


class _IpEndPoint(Struct, rename="camel"):
    ipv4_address: str = ""
    ipv6_address: str = ""
    port: int = 0


class _OfferedService(Struct, rename="camel"):
    service_name: str = ""
    scheme: str = "http"
    fqdn: str = ""
    api_prefix: str = ""
    ip_end_points: list[_IpEndPoint] | None = None


class _NfProfile(Struct, rename="camel"):
    nf_instance_id: str = ""
    fqdn: str = ""
    ipv4_addresses: list[str] | None = None
    nf_services: list[_OfferedService] | None = None
    nf_service_list: dict[str, _OfferedService] | None = None


class _SearchResult(Struct, rename="camel"):
    nf_instances: list[_NfProfile] | None = None


class UeDirectory:
    """Answers questions about devices by asking the core. Every method raises a Failure if it cannot."""

    def __init__(self, core: CoreClient) -> None:
        self._core = core
        self._roots: dict[tuple[CoreService, str], tuple[str, float]] = {}  # each with the time that it expires
        self._discovering = asyncio.Lock()

    async def supi_of(self, gpsi: str) -> str | None:
        found = await self._ask_udm(
            _SUBSCRIBER_DATA, f"v2/{quote(gpsi, safe='@')}/id-translation-result", _IdTranslation
        )
        return found.supi if found else None

    async def amf_of(self, supi: str) -> str:
        """The root URL of the AMF that serves the device."""
        path = f"v1/{quote(supi, safe='@')}/registrations/amf-3gpp-access"
        if not (registration := await self._ask_udm(_UE_CONTEXT, path, _AmfRegistration)):
            raise Failure("the device is not registered: the UDM names no AMF for it")
        return await self._discover(AMF_COMMUNICATION, registration.amf_instance_id.lower())

    async def _ask_udm(self, service: CoreService, path: str, declared: type[Value]) -> Value | None:
        return await self._core.get(service, f"{await self._discover(service)}/{service.name}/{path}", declared)

    async def _discover(self, service: CoreService, instance_id: str = "") -> str:
        async with self._discovering:
            root, expires = self._roots.get((service, instance_id), ("", 0))
            if time.monotonic() >= expires:
                root = await self._search(service, instance_id)
                self._roots[service, instance_id] = root, time.monotonic() + _DISCOVERED_SECONDS
            return root

    async def _search(self, service: CoreService, instance_id: str) -> str:
        query = {"target-nf-type": service.nf_type, "requester-nf-type": NF_TYPE}
        query |= {"target-nf-instance-id": instance_id} if instance_id else {}
        url = f"{self._core.nrf}/nnrf-disc/v1/nf-instances?{urlencode(query)}"
        result = await self._core.get(_DISCOVERY, url, _SearchResult)
        for profile in (result and result.nf_instances) or ():
            if instance_id in ("", profile.nf_instance_id.lower()) and (root := _root_of(profile, service.name)):
                return root
        raise Failure(f"the NRF knows no {service.nf_type} {instance_id or 'at all'} that offers {service.name}")


def _root_of(profile: _NfProfile, service_name: str) -> str | None:
    for service in (*(profile.nf_services or ()), *(profile.nf_service_list or {}).values()):
        point = (service.ip_end_points or [_IpEndPoint()])[0]
        ipv6 = point.ipv6_address and f"[{point.ipv6_address}]"
        hosts = (service.fqdn, point.ipv4_address, ipv6, profile.fqdn, *(profile.ipv4_addresses or ()))
        if service.service_name == service_name and (host := next(filter(None, hosts), None)):
            root = f"{service.scheme}://{host}" + (f":{point.port}" if point.port else "")
            # free5GC and SD-Core put the whole root URL in apiPrefix, where the standard has only a path.
            prefix = service.api_prefix if "://" in service.api_prefix else root + service.api_prefix
            if not why_forbidden(root, None) and not why_forbidden(prefix, None):
                return root + urlsplit(prefix).path.rstrip("/")
    return None
