"""A device's UE policy (TS 24.501 annex D), read without any of the product's code.

pycrate decodes the traffic descriptors. The rest is read here, since pycrate leaves the type octet out of a part's
length, and misses the length octet of a route's S-NSSAI (TS 24.526 table 5.2.1).
"""

from typing import NamedTuple

from tests.cores.support.gnb import PLMN

_COMMAND, _COMPLETE, _REJECT = 1, 2, 3
_URSP = 1
_PROTOCOL_ERROR = 111
_MATCH_ALL, _FQDN = 0x01, 0x91
_SNSSAI, _DNN, _SESSION_TYPE = 0x02, 0x04, 0x08


class DeviceRoute(NamedTuple):
    snssai: str
    dnn: str | None


class DeviceRule(NamedTuple):
    precedence: int
    traffic: list
    routes: list


def _items(data):
    """Splits a series of values that each follow a two-byte length."""
    while data:
        end = 2 + int.from_bytes(data[:2])
        assert end <= len(data), "a length runs past the end of the UE policy command"
        yield data[2:end]
        data = data[end:]


def _name(labels):
    return ".".join([labels[1 : 1 + labels[0]].decode(), *([_name(rest)] if (rest := labels[1 + labels[0] :]) else [])])


def _traffic(data):
    from pycrate_core.charpy import Charpy
    from pycrate_mobile.TS24526_UEPOL import TrafficDescComp

    rest = Charpy(data)
    while rest.len_bit():
        (component := TrafficDescComp()).from_bytes(rest)
        yield component["Type"].get_val(), component.to_bytes()[1:]


def _route(descriptor):
    [data], components = _items(descriptor[1:]), {}
    while data:
        start, end = {_SNSSAI: (2, 2 + data[1]), _DNN: (2, 2 + data[1]), _SESSION_TYPE: (1, 2)}[data[0]]
        components[data[0]], data = data[start:end], data[end:]
    assert _SESSION_TYPE in components, "a route needs a PDU session type (TS 23.503 table 6.6.2.1-3)"
    name = f"{components[_SNSSAI][0]}-{components[_SNSSAI][1:].hex()}".rstrip("-")
    return DeviceRoute(name, _name(components[_DNN]) if _DNN in components else None)


def _rules(part):
    assert part[0] == _URSP
    for rule in _items(part[1:]):
        traffic, routes = _items(rule[1:])
        # Each starts with its precedence.
        yield DeviceRule(rule[0], list(_traffic(traffic)), list(map(_route, sorted(_items(routes)))))


class UePolicy:
    """`reply` is "complete", "reject", or None for a device that stays silent."""

    def __init__(self):
        self.reply = "complete"
        self.commands = []
        self._sections = {}

    def take(self, command):
        """Applies a MANAGE UE POLICY COMMAND, and gives the reply."""
        if not command:  # SD-Core's AMF sends a paged device an empty container in place of the command
            return None
        assert 0x80 <= command[0] <= 0xFE
        assert command[1] == _COMMAND
        [sublists] = _items(command[2:])
        [sublist] = _items(sublists)
        assert sublist[:3] == PLMN
        sections = {
            each[:2]: [rule for part in _items(each[2:]) for rule in _rules(part)] for each in _items(sublist[3:])
        }
        reply = None
        if self.reply == "complete":
            self._sections = self._sections | sections
            reply = bytes([command[0], _COMPLETE])
        elif self.reply == "reject":
            results = [code + order.to_bytes(2) + bytes([_PROTOCOL_ERROR]) for order, code in enumerate(sections, 1)]
            result = bytes([len(results)]) + PLMN + b"".join(results)
            reply = bytes([command[0], _REJECT]) + len(result).to_bytes(2) + result
        self.commands.append(command)
        return reply

    @property
    def rules(self):
        return sorted(rule for section in self._sections.values() for rule in section)

    def route_for(self, host):
        """The first route of the first rule that matches traffic to the host, if there is one."""
        for rule in self.rules:
            if any(kind == _MATCH_ALL or (kind == _FQDN and _name(value[1:]) == host) for kind, value in rule.traffic):
                return rule.routes[0]
        return None
