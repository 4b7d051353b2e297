"""Turns the guidance that applies to a device into URSP rules, in policy sections (TS 29.525 clause 4.2.2.2.1).

Each section has its own range of precedence values. So no two rules on a device ever share a value, even while
only some of its sections have been replaced.
"""

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from shared.wire.identifiers import Snssai
from ursp.wire.route_selection import RouteSelectionRule, encode_rule
from ursp.wire.service_parameter import (
    OsApplications,
    PduSessionType,
    RouteSelectionParameterSet,
    ServiceParameterData,
    TrafficDescriptorComponents,
)
from ursp.wire.updp import COMMAND_HEADER, INSTRUCTION_HEADER, MAX_COMMAND

RULES_PER_SECTION = 8
MAX_SECTIONS = 31
_LAST_PRECEDENCE = 255
# Each section leaves room for the longest match-all rule, so that what fits does not depend on the default route.
MAX_SECTION_BYTES = MAX_COMMAND - COMMAND_HEADER - INSTRUCTION_HEADER - 128


class RouteDefaults(NamedTuple):
    """The route of all other traffic. Its slice and session type also complete a route that lacks them."""

    snssai: Snssai
    dnn: str = ""
    session_type: PduSessionType = "IPV4V6"


class PolicySection(Struct, frozen=True):
    """Some rules that a device stores, replaces and deletes together."""

    rules: tuple[RouteSelectionRule, ...]
    content: bytes
    digest: str  # it is stored, so another formula would send every device its rules again
    subscription_ids: tuple[str, ...]


class UePolicy(Struct, frozen=True, weakref=True):
    """The sections that a device should hold."""

    sections: dict[int, PolicySection]  # by UE policy section code
    left_out: tuple[str, ...] = ()  # the IDs of subscriptions whose rules do not fit
    revision: str = ""  # changes whenever a delivery that has failed deserves another try

    @property
    def rules(self) -> list[RouteSelectionRule]:
        every = (rule for section in self.sections.values() for rule in section.rules)
        return sorted(every, key=lambda rule: rule.precedence)


class _SizedRule(NamedTuple):
    subscription_id: str
    rule: RouteSelectionRule
    size: int


def build_policy(guidance: Mapping[str, ServiceParameterData], defaults: RouteDefaults, version: str = "") -> UePolicy:
    """`guidance` is by subscription ID, the latest first. A device's own comes before its groups' and everyone's.

    With no guidance there are no sections, so the device returns to the rules that it came with.
    """
    packed: list[tuple[_SizedRule, ...]] = []
    left_out = []
    for name, subscription in sorted(guidance.items(), key=lambda entry: (not entry[1].gpsi, entry[1].any_ue_ind)):
        if more := _pack(packed, _rules_of(name, subscription, defaults)):
            packed = more
        else:
            left_out.append(name)
    sections = {code: _section(code, entries, defaults) for code, entries in enumerate(packed, 1)}
    revision = _digest(" ".join([version, *(section.digest for section in sections.values())]).encode())
    return UePolicy(sections, tuple(left_out), revision)


def match_all_rule(defaults: RouteDefaults) -> RouteSelectionRule:
    """Without it, an application that matches no rule gets no connection (TS 23.503 clause 6.6.2.1)."""
    route = RouteSelectionParameterSet(defaults.snssai, defaults.dnn, 1, pdu_sess_type=defaults.session_type)
    return RouteSelectionRule(_LAST_PRECEDENCE, (route,))


def _rules_of(name: str, subscription: ServiceParameterData, defaults: RouteDefaults) -> Iterator[_SizedRule]:
    for asked in sorted(subscription.ursp_guidance, key=lambda rule: rule.relat_precedence):
        routes, traffic = _completed(asked.route_sel_param_sets, defaults), asked.traffic_desc
        # In one rule, the address of one flow would also match with the port of another.
        for part in [replace(traffic, flow_descs=(flow,)) for flow in traffic.flow_descs] or [traffic]:
            yield from _split_to_fit(name, RouteSelectionRule(0, routes, part, subscription.af_service_id))


def _completed(
    routes: Sequence[RouteSelectionParameterSet], defaults: RouteDefaults
) -> tuple[RouteSelectionParameterSet, ...]:
    """Numbers the routes from 1, since no two may share a precedence. Those that had none come last."""
    ordered = sorted(routes, key=lambda route: (route.precedence is None, route.precedence or 0))
    return tuple(
        replace(
            route,
            precedence=precedence,
            snssai=route.snssai or defaults.snssai,
            pdu_sess_type=route.pdu_sess_type or defaults.session_type,
        )
        for precedence, route in enumerate(ordered, 1)
    )


def _split_to_fit(name: str, rule: RouteSelectionRule) -> Iterator[_SizedRule]:
    """A rule that is too long for a section becomes several, which together match the same traffic."""
    try:
        size = len(encode_rule(rule))
    except OverflowError:
        size = MAX_COMMAND
    if size > MAX_SECTION_BYTES and rule.traffic and (halves := _halves(rule.traffic)):
        for half in halves:
            yield from _split_to_fit(name, replace(rule, traffic=half))
    else:
        yield _SizedRule(name, rule, size)


def _halves(traffic: TrafficDescriptorComponents) -> list[TrafficDescriptorComponents]:
    """Divides the longest list of alternatives in two. Returns nothing if each list has at most one entry."""
    apps = [(each.os_id, app) for each in traffic.app_descs.values() for app in each.app_ids.values()]
    texts = {"domain_descs": traffic.domain_descs, "dnns": traffic.dnns, "app_descs": ["".join(app) for app in apps]}
    divisible = [member for member, entries in texts.items() if len(entries) > 1]
    if not divisible:
        return []
    member = max(divisible, key=lambda name: sum(map(len, texts[name])))
    halves = (slice(len(texts[member]) // 2), slice(len(texts[member]) // 2, None))
    if member == "app_descs":
        return [replace(traffic, app_descs=_by_os(apps[half])) for half in halves]
    return [replace(traffic, **{member: texts[member][half]}) for half in halves]


def _by_os(apps: Sequence[tuple[str, str]]) -> dict[str, OsApplications]:
    return {os_id: OsApplications(os_id, {app: app for its, app in apps if its == os_id}) for os_id, _ in apps}


def _pack(before: list[tuple[_SizedRule, ...]], rules: Iterator[_SizedRule]) -> list[tuple[_SizedRule, ...]] | None:
    """The sections with these rules added at the end, or None if they do not all fit."""
    packed = list(before)
    for entry in rules:
        last = (*packed[-1], entry) if packed else ()
        if last and len(last) <= RULES_PER_SECTION and sum(each.size for each in last) <= MAX_SECTION_BYTES:
            packed[-1] = last
        elif entry.size <= MAX_SECTION_BYTES and len(packed) < MAX_SECTIONS:
            packed.append((entry,))
        else:
            return None
    return packed


def _section(code: int, entries: Sequence[_SizedRule], defaults: RouteDefaults) -> PolicySection:
    """The match-all rule is in the first section, which is the first to be sent and the last to be deleted."""
    precedences = itertools.count((code - 1) * RULES_PER_SECTION + 1)
    rules = [replace(entry.rule, precedence=next(precedences)) for entry in entries]
    if code == 1:
        rules.append(match_all_rule(defaults))
    content = b"".join(map(encode_rule, rules))
    names = dict.fromkeys(entry.subscription_id for entry in entries)
    return PolicySection(tuple(rules), content, _digest(content), tuple(names))


def _digest(content: bytes) -> str:
    return hashlib.blake2s(content, digest_size=12).hexdigest()
