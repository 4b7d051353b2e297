"""A VAL service as the network file declares it: its slices, its traffic and its UEs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, NamedTuple

from shared.file.fields import EncodableDnn, ExternalGroupId, Gpsi, Parser, Violation, pattern_parser
from shared.model.network import Name, SliceName
from shared.wire.destinations import Allowed, parse_allowed
from shared.wire.identifiers import GPSI_PATTERN, LABELS_PATTERN, UUID_PATTERN
from shared.wire.traffic import ANDROID_CATEGORIES, ANDROID_OS_ID, ConnectionCapability, flow_ends, parse_ip_flow
from snsce.wire.seal import MAX_ID, TargetUe

GROUP_PREFIX = "extgroupid-"  # of a group as a target at the NEF; no GPSI starts so
_GPSI = re.compile(GPSI_PATTERN)


class Application(NamedTuple):
    """An application, by OS Id and OS App Id."""

    os: str
    id: str


def _parse_app(text: str) -> Application:
    if not (match := re.fullmatch(f"(?:({UUID_PATTERN})[-/])?([!-~]{{1,255}})", text)):
        raise ValueError(f"{text!r} is not an application; write com.example.app, or {{os: UUID, id: com.example.app}}")
    return Application((match[1] or ANDROID_OS_ID).lower(), match[2])


def _parse_flow(text: str) -> str:
    flow_ends(text)
    return text


_Prefix = Annotated[
    str, pattern_parser("msisdn-[0-9]*|extid-[!-~]*", "the start of a GPSI; write it as msisdn-1555010")
]
_Id = Annotated[str, pattern_parser(f".{{1,{MAX_ID}}}", f"an ID; write 1 to {MAX_ID} characters")]
_Domain = Annotated[
    str, pattern_parser(f"(?=.{{1,253}}$){LABELS_PATTERN}", "a domain name; write it as robots.example.com")
]
_Category = Annotated[str, pattern_parser("|".join(ANDROID_CATEGORIES), f"one of {', '.join(ANDROID_CATEGORIES)}")]
# It has to fit in a scope (RFC 6749 clause 3.3), and be told apart from a narrow one.
ServiceId = Annotated[
    str,
    pattern_parser(
        f"(?!.*:(?:ue|group)(?::|$))[!#-\\[\\]-~]{{1,{MAX_ID}}}",
        "usable in a scope; write ASCII with no space, quote, backslash, :ue: or :group:",
    ),
]


@dataclass(frozen=True, kw_only=True)
class ServiceTraffic:
    """Traffic must match one entry of each key that is given (TS 24.526 clause 5.2)."""

    domains: Annotated[tuple[_Domain, ...], "Destination domain names."] = ()
    apps: Annotated[
        tuple[Annotated[Application, Parser(_parse_app, ("os", "id"))], ...],
        "Applications, as {os: UUID, id: NAME}. A bare name has Android's OS Id, but Android matches only "
        "`categories`.",
    ] = ()
    categories: Annotated[
        tuple[_Category, ...],
        "Android's slicing categories, which count as `apps`: ENTERPRISE, ENTERPRISE2 to ENTERPRISE5, CBS, "
        "PRIORITIZE_LATENCY, PRIORITIZE_BANDWIDTH or PRIORITIZE_UNIFIED_COMMUNICATIONS.",
    ] = ()
    capabilities: Annotated[
        tuple[ConnectionCapability, ...], "Connection capabilities, as IMS or REAL_TIME_INTERACTIVE."
    ] = ()
    flows: Annotated[
        tuple[Annotated[str, Parser(_parse_flow)], ...],
        "IP flows that name the server's end alone, as `permit out 6 from 192.0.2.0/24 443 to any`.",
    ] = ()
    dnns: Annotated[tuple[EncodableDnn, ...], "The DNNs that the application asks for."] = ()

    def violations(self) -> Iterator[Violation]:
        if not any(vars(self).values()):
            keys = "domains, apps, categories, capabilities, flows or dnns"
            yield Violation((), f"is empty; give {keys}, as domains: [app.example.com]")
        for index, app in enumerate(self.apps):
            if app.os == ANDROID_OS_ID and app.id not in ANDROID_CATEGORIES:
                reason = "Android matches only its slicing categories, never a package name"
                fix = "use categories, as [ENTERPRISE]"
                yield Violation(("apps", index), f"no phone will match {app.id!r}: {reason}; {fix}", warning=True)
        for index, flow in enumerate(self.flows):
            try:
                parse_ip_flow(flow)
            except ValueError as error:  # only a warning, because an operator's NEF may accept it
                yield Violation(("flows", index), f"cannot be encoded as a URSP rule: {error}", warning=True)


@dataclass(frozen=True, kw_only=True)
class ValGroup:
    """A named set of VAL UEs."""

    ues: Annotated[tuple[_Id, ...], "The VAL UE IDs of its members."]
    external_id: Annotated[
        ExternalGroupId | None,
        "The core's name for the same UEs, as line-a@example.com. One subscription at the NEF then guides them all.",
    ] = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ValService:
    """An application service, with the slices and UEs that it may use."""

    id: Name
    slices: Annotated[
        tuple[SliceName, ...],
        "The names of the slices that it may ask for; the first is its default. List a slice's alternative too, or "
        "its UEs will not move there.",
    ]
    traffic: Annotated[
        ServiceTraffic,
        "Which traffic its guidance is about, as {domains: [app.example.com]}. Traffic must match one entry of each "
        "key that is given.",
    ]
    ues: Annotated[
        dict[_Id, Gpsi],
        "The GPSI of each UE, as {robot-1: msisdn-15550100001}. `snsce ue add` adds more while the server runs; if "
        "both have an ID, the file's counts.",
    ] = field(default_factory=dict)
    users: Annotated[dict[_Id, Gpsi], "The GPSI of each VAL user's UE, as {alice: extid-alice@example.com}."] = field(
        default_factory=dict
    )
    gpsi_prefixes: Annotated[
        tuple[_Prefix, ...], "A GPSI that starts with one of these is its own VAL UE ID, so a fleet need not be listed."
    ] = ()
    groups: Annotated[dict[_Id, ValGroup], "Groups of its UEs, by ID."] = field(default_factory=dict)
    callbacks: Annotated[
        tuple[Annotated[Allowed, Parser(parse_allowed)], ...] | None,
        "Where a `notifUri` may point: addresses, networks, names and *.domains. `[]` allows none. Absent: anywhere "
        "not link-local.",
    ] = None

    @cached_property
    def group_targets(self) -> dict[str, str]:
        """The ID of each group that the NEF knows, by its target there."""
        return {GROUP_PREFIX + group.external_id: name for name, group in self.groups.items() if group.external_id}

    def gpsi_of(self, ue: TargetUe) -> str | None:
        if ue.val_user_id:
            return self.users.get(ue.val_user_id)
        name = ue.val_ue_id
        return self.ues.get(name) or (name if name.startswith(self.gpsi_prefixes) and _GPSI.fullmatch(name) else None)

    def members(self, group_id: str) -> tuple[TargetUe, ...]:
        group = self.groups.get(group_id)
        return tuple(map(TargetUe, dict.fromkeys(group.ues))) if group else ()

    def violations(self) -> Iterator[Violation]:
        owners: dict[str, str] = {}
        for name, group in self.groups.items():
            for index, member in enumerate(group.ues):
                if not self.gpsi_of(TargetUe(member)):
                    yield Violation(("groups", name, "ues", index), f"{member!r} is not under ues; add it there")
            if group.external_id and (owner := owners.setdefault(group.external_id, name)) != name:
                yield Violation(("groups", name, "external_id"), f"is also that of {owner}; give each group its own")
