"""Puts a device's rules in words, for `ursp show`."""

from collections.abc import Iterator, Mapping

from shared.wire.identifiers import Snssai
from shared.wire.traffic import ANDROID_OS_ID, parse_ip_flow
from ursp.admin.views import DeviceView
from ursp.wire.route_selection import RouteSelectionRule
from ursp.wire.service_parameter import RouteSelectionParameterSet, TrafficDescriptorComponents

_SESSION_TYPES = {"IPV4": "IPv4", "IPV6": "IPv6", "IPV4V6": "IPv4v6", "UNSTRUCTURED": "unstructured"}
_PROTOCOLS = {1: "ICMP", 6: "TCP", 17: "UDP"}


def device_lines(view: DeviceView, names: Mapping[Snssai, str], with_bytes: bool) -> Iterator[str]:
    name = f"{', '.join(view.gpsis)} ({view.supi})" if view.gpsis else view.supi
    if view.state == "delivered" and not view.sections:
        yield f"{name}: no rules"
        return
    yield f"{name}: {view.state}" + (f": {view.reason}" if view.reason else "")
    yield from (f"  {line}" for line in view.advice)
    for section in view.sections:
        yield f"  section {section.code}, {'confirmed' if section.confirmed else 'not confirmed'}"
        yield from (f"    {rule.precedence:>3}  {_rule(rule, names)}" for rule in section.rules)
        if with_bytes:
            yield f"    {section.hex}"
    if view.sections_to_delete:
        yield f"  sections to be deleted: {', '.join(map(str, view.sections_to_delete))}"


def _rule(rule: RouteSelectionRule, names: Mapping[Snssai, str]) -> str:
    kinds = list(filter(None, _traffic(rule.traffic))) if rule.traffic else [["all traffic"]]
    traffic = " and ".join(("({})" if each[1:] and kinds[1:] else "{}").format(" or ".join(each)) for each in kinds)
    service = f"  [{rule.af_service_id}]" if rule.af_service_id else ""
    return f"{traffic} -> {'; else '.join(_route(route, names) for route in rule.routes)}{service}"


def _traffic(traffic: TrafficDescriptorComponents) -> Iterator[list[str]]:
    yield [
        f"Android {app}" if apps.os_id.lower() == ANDROID_OS_ID else f"app {app} of OS {apps.os_id}"
        for apps in traffic.app_descs.values()
        for app in apps.app_ids.values()
    ]
    yield list(map(_flow, traffic.flow_descs))
    yield [f"DNN {dnn}" for dnn in traffic.dnns]
    yield [f"capability {name}" for name in traffic.conn_caps]
    yield list(traffic.domain_descs)


def _flow(text: str) -> str:
    protocol, network, ports = parse_ip_flow(text)
    kind = "IP" if protocol is None else _PROTOCOLS.get(protocol, f"protocol {protocol}")
    where = f" port {'-'.join(map(str, dict.fromkeys(ports)))}" if ports else ""
    return f"{kind} to {network or 'any address'}{where}"


def _route(route: RouteSelectionParameterSet, names: Mapping[Snssai, str]) -> str:
    where = f"{names[route.snssai]} ({route.snssai})" if route.snssai and route.snssai in names else route.snssai
    dnn = f", DNN {route.dnn}" if route.dnn else ""
    return f"slice {where}{dnn}, {_SESSION_TYPES.get(route.pdu_sess_type or '', 'Ethernet')}"
