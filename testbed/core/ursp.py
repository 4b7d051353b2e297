"""URSP rules, and their encoding as the contents of a UE policy part (TS 24.526 clause 5.2)."""

import ipaddress
import uuid
from collections.abc import Iterable, Iterator
from enum import IntEnum

from msgspec import Struct
from msgspec.structs import replace

from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem
from snsce.rules.services import FLOW
from testbed.core.wire import Route, Subscription, Traffic

_LAST = 255


class _Match(IntEnum):
    ALL = 0x01
    OS_AND_APP = 0x08
    IPV4_REMOTE = 0x10
    IPV6_REMOTE = 0x21
    PROTOCOL = 0x30
    REMOTE_PORT = 0x50
    REMOTE_PORT_RANGE = 0x51
    DNN = 0x88
    FQDN = 0x91


class _Select(IntEnum):
    SNSSAI = 0x02
    DNN = 0x04


class Rule(Struct, frozen=True, omit_defaults=True, rename="camel"):
    precedence: int
    routes: tuple[Route, ...]
    traffic: Traffic | None = None  # absent: all traffic
    af_service_id: str = ""


def rules_from(subscriptions: Iterable[Subscription], default_slice: Snssai) -> list[Rule]:
    """In the order given, and last the rule for all other traffic."""
    rules: list[Rule] = []
    for subscription in subscriptions:
        for asked in sorted(subscription.ursp_guidance, key=lambda rule: rule.relat_precedence):
            # In one rule, the address of one flow would also match with the port of another.
            apart = [replace(asked.traffic_desc, flow_descs=(flow,)) for flow in asked.traffic_desc.flow_descs]
            for traffic in apart or [asked.traffic_desc]:
                rules.append(Rule(len(rules) + 1, asked.route_sel_param_sets, traffic, subscription.af_service_id))
    return [*rules[: _LAST - 1], Rule(_LAST, (Route(default_slice, precedence=1),))]


def encode(rules: Iterable[Rule]) -> bytes:
    """Areas are left out: they become location criteria only with a map of the cells, which this PCF lacks."""
    encoded = b""
    for rule in rules:
        traffic = b"".join(_components(rule.traffic)) if rule.traffic else b""
        routes = b"".join(_sized(2, bytes([route.precedence]) + _sized(2, _selection(route))) for route in rule.routes)
        encoded += _sized(2, bytes([rule.precedence]) + _sized(2, traffic or bytes([_Match.ALL])) + _sized(2, routes))
    return encoded


def _sized(octets: int, content: bytes) -> bytes:
    if len(content) >= 256**octets:
        raise Problem(409, "POLICY_TOO_LARGE", "the UE's guidance does not fit in a URSP rule")
    return len(content).to_bytes(octets) + content


def _labels(name: str) -> bytes:
    return _sized(1, b"".join(_sized(1, label.encode()) for label in name.split(".")))


def _components(traffic: Traffic) -> Iterator[bytes]:
    for apps in traffic.app_descs.values():
        for app in apps.app_ids.values():
            yield bytes([_Match.OS_AND_APP]) + uuid.UUID(apps.os_id).bytes + _sized(1, app.encode())
    for flow in traffic.flow_descs:
        yield from _flow_components(flow)
    yield from (bytes([_Match.DNN]) + _labels(dnn) for dnn in traffic.dnns)
    yield from (bytes([_Match.FQDN]) + _labels(domain) for domain in traffic.domain_descs)


def _flow_components(flow: str) -> Iterator[bytes]:
    """A flow is written toward the UE, so its source is the remote end."""
    match = FLOW.fullmatch(flow)
    assert match
    protocol, remote, ports = match[1], match[2], match[3]
    if remote not in ("any", "assigned"):
        network = ipaddress.ip_network(remote, strict=False)
        if network.version == 4:
            yield bytes([_Match.IPV4_REMOTE]) + network.network_address.packed + network.netmask.packed
        else:
            yield bytes([_Match.IPV6_REMOTE]) + network.network_address.packed + bytes([network.prefixlen])
    if protocol != "ip":
        yield bytes([_Match.PROTOCOL, int(protocol)])
    if ports:
        kind = _Match.REMOTE_PORT_RANGE if "-" in ports else _Match.REMOTE_PORT
        yield bytes([kind]) + b"".join(int(port).to_bytes(2) for port in ports.split("-"))


def _selection(route: Route) -> bytes:
    content = b""
    if route.snssai:
        content += bytes([_Select.SNSSAI]) + _sized(1, bytes([route.snssai.sst]) + bytes.fromhex(route.snssai.sd))
    if route.dnn:
        content += bytes([_Select.DNN]) + _labels(route.dnn)
    return content
