"""What `ursp show` says about a device, as JSON and in words."""

from collections.abc import Iterator

from msgspec import Struct

from shared.wire.traffic import ANDROID_OS_ID, parse_ip_flow
from ursp.rules.status import NO_ANSWER, DeliveryState, device_status
from ursp.state.index import PolicyIndex
from ursp.wire.route_selection import RouteSelectionRule
from ursp.wire.service_parameter import RouteSelectionParameterSet, TrafficDescriptorComponents

_SESSION_TYPES = {"IPV4": "IPv4", "IPV6": "IPv6", "IPV4V6": "IPv4v6", "UNSTRUCTURED": "unstructured"}
_PROTOCOLS = {1: "ICMP", 6: "TCP", 17: "UDP"}
_NO_ANSWER_ADVICE = (
    "The device may not support URSP: UERANSIM and srsUE never answer.",
    "Or the AMF cannot call {url}; its log says why.",
    "Or it is free5GC's AMF 1.4.5, which gets no namf-callback token: set oauth: false at the NRF, or use AMF 1.4.4.",
)


class SectionView(Struct, rename="camel"):
    """A policy section that the device should hold."""

    code: int
    confirmed: bool
    rules: tuple[RouteSelectionRule, ...]
    hex: str


class DeviceView(Struct, rename="camel"):
    """A device's rules, and how far their delivery has come."""

    supi: str
    gpsis: list[str]
    state: DeliveryState
    reason: str
    advice: list[str]
    sections: list[SectionView]
    sections_to_delete: list[int]


def device_view(index: PolicyIndex, supi: str) -> DeviceView:
    record, policy = index.record(supi), index.policy(supi)
    state, reason, _ = device_status(record, policy)
    pending = record.command.sections if record.command else {}
    sections = [
        SectionView(
            code, code not in pending and record.confirmed.get(code) == each.digest, each.rules, each.content.hex()
        )
        for code, each in policy.sections.items()
    ]
    gpsis = sorted({gpsi for named in index.applying_to(supi).values() for gpsi in named})
    gpsis = gpsis or [gpsi for gpsi, its in index.file.ursp.ues.items() if its == supi]
    advice = [line.format(url=index.file.ursp.root) for line in _NO_ANSWER_ADVICE if reason == NO_ANSWER]
    withdrawn = sorted({*record.confirmed, *pending} - policy.sections.keys())
    return DeviceView(supi, gpsis, state, reason, advice, sections, withdrawn)


def device_lines(view: DeviceView, with_bytes: bool) -> Iterator[str]:
    for line in _lines(view, with_bytes):
        # Text from an AF or an AMF must not drive the terminal.
        yield "".join(character if character.isprintable() else "?" for character in line)


def _lines(view: DeviceView, with_bytes: bool) -> Iterator[str]:
    name = f"{', '.join(view.gpsis)} ({view.supi})" if view.gpsis else view.supi
    if view.state == "delivered" and not view.sections:
        yield f"{name}: no rules"
        return
    yield f"{name}: {view.state}" + (f": {view.reason}" if view.reason else "")
    yield from (f"  {line}" for line in view.advice)
    for section in view.sections:
        yield f"  section {section.code}, {'confirmed' if section.confirmed else 'not confirmed'}"
        yield from (f"    {rule.precedence:>3}  {_rule(rule)}" for rule in section.rules)
        if with_bytes:
            yield f"    {section.hex}"
    if view.sections_to_delete:
        yield f"  sections to be deleted: {', '.join(map(str, view.sections_to_delete))}"


def _rule(rule: RouteSelectionRule) -> str:
    kinds = list(filter(None, _traffic(rule.traffic))) if rule.traffic else [["all traffic"]]
    traffic = " and ".join(("({})" if each[1:] and kinds[1:] else "{}").format(" or ".join(each)) for each in kinds)
    service = f"  [{rule.af_service_id}]" if rule.af_service_id else ""
    return f"{traffic} -> {'; else '.join(map(_route, rule.routes))}{service}"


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


def _route(route: RouteSelectionParameterSet) -> str:
    dnn = f", DNN {route.dnn}" if route.dnn else ""
    return f"slice {route.snssai}{dnn}, {_SESSION_TYPES.get(route.pdu_sess_type or '', 'Ethernet')}"
