"""URSP rules, and their encoding as the contents of a UE policy part (TS 24.526 clause 5.2)."""

import uuid
from collections.abc import Iterator
from enum import IntEnum

from msgspec import Struct

from shared.wire.traffic import ConnectionCapability, IpFlow, parse_ip_flow
from ursp.wire.service_parameter import PduSessionType, RouteSelectionParameterSet, TrafficDescriptorComponents

_SESSION_TYPES: dict[PduSessionType, int] = {"IPV4": 1, "IPV6": 2, "IPV4V6": 3, "UNSTRUCTURED": 4, "ETHERNET": 5}
_CAPABILITIES: dict[ConnectionCapability, int] = {
    "IMS": 0x01,
    "MMS": 0x02,
    "SUPL": 0x04,
    "INTERNET": 0x08,
    "IOT_DELAY_TOLERANT": 0xA1,
    "IOT_NON_DELAY_TOLERANT": 0xA2,
    "DL_STREAMING": 0xA3,
    "UL_STREAMING": 0xA4,
    "VEHIC_COMM": 0xA5,
    "REAL_TIME_INTERACTIVE": 0xA6,
    "UNIFIED_COMM": 0xA7,
    "BACKGROUND": 0xA8,
    "MISS_CRITICAL": 0xA9,
    "TIME_CRITICAL": 0xAA,
    "LOW_LAT_LOSS_TOL_UNACK": 0xAB,
}


class _TrafficComponent(IntEnum):
    MATCH_ALL = 0x01
    OS_AND_APP = 0x08
    IPV4_REMOTE = 0x10
    IPV6_REMOTE = 0x21
    PROTOCOL = 0x30
    REMOTE_PORT = 0x50
    REMOTE_PORT_RANGE = 0x51
    DNN = 0x88
    CAPABILITIES = 0x90
    FQDN = 0x91


class _RouteComponent(IntEnum):
    SNSSAI = 0x02
    DNN = 0x04
    SESSION_TYPE = 0x08


class RouteSelectionRule(Struct, frozen=True, omit_defaults=True, rename="camel"):
    """A URSP rule. A device tries the rule with the lowest precedence first, and likewise its routes."""

    precedence: int
    routes: tuple[RouteSelectionParameterSet, ...]
    traffic: TrafficDescriptorComponents | None = None  # None matches all traffic
    af_service_id: str = ""


def encode_rule(rule: RouteSelectionRule) -> bytes:
    """Raises an OverflowError if the rule exceeds its length fields."""
    traffic = b"".join(_traffic_components(rule.traffic)) if rule.traffic else bytes([_TrafficComponent.MATCH_ALL])
    routes = b"".join(
        with_length(2, bytes([route.precedence or 0]) + with_length(2, b"".join(_route_components(route))))
        for route in rule.routes
    )
    return with_length(2, bytes([rule.precedence]) + with_length(2, traffic) + with_length(2, routes))


def with_length(octets: int, content: bytes) -> bytes:
    return len(content).to_bytes(octets) + content


def _labels(name: str) -> bytes:
    return with_length(1, b"".join(with_length(1, label.encode()) for label in name.split(".")))


def _traffic_components(traffic: TrafficDescriptorComponents) -> Iterator[bytes]:
    for apps in traffic.app_descs.values():
        for app in apps.app_ids.values():
            yield bytes([_TrafficComponent.OS_AND_APP]) + uuid.UUID(apps.os_id).bytes + with_length(1, app.encode())
    for flow in traffic.flow_descs:
        yield from _flow_components(parse_ip_flow(flow))
    yield from (bytes([_TrafficComponent.DNN]) + _labels(dnn) for dnn in traffic.dnns)
    if traffic.conn_caps:
        codes = bytes(_CAPABILITIES[name] for name in dict.fromkeys(traffic.conn_caps))
        yield bytes([_TrafficComponent.CAPABILITIES]) + with_length(1, codes)
    yield from (bytes([_TrafficComponent.FQDN]) + _labels(domain) for domain in traffic.domain_descs)


def _flow_components(flow: IpFlow) -> Iterator[bytes]:
    if (network := flow.network) and network.version == 4:
        yield bytes([_TrafficComponent.IPV4_REMOTE]) + network.network_address.packed + network.netmask.packed
    elif network:
        yield bytes([_TrafficComponent.IPV6_REMOTE]) + network.network_address.packed + bytes([network.prefixlen])
    if flow.protocol is not None:
        yield bytes([_TrafficComponent.PROTOCOL, flow.protocol])
    if flow.ports:
        first, last = (port.to_bytes(2) for port in flow.ports)
        single = first == last
        yield bytes(
            [_TrafficComponent.REMOTE_PORT, *first] if single else [_TrafficComponent.REMOTE_PORT_RANGE, *first, *last]
        )


def _route_components(route: RouteSelectionParameterSet) -> Iterator[bytes]:
    if snssai := route.snssai:
        yield bytes([_RouteComponent.SNSSAI]) + with_length(1, bytes([snssai.sst]) + bytes.fromhex(snssai.sd))
    if route.dnn:
        yield bytes([_RouteComponent.DNN]) + _labels(route.dnn)
    if route.pdu_sess_type:
        yield bytes([_RouteComponent.SESSION_TYPE, _SESSION_TYPES[route.pdu_sess_type]])
