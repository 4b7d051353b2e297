"""Who may ask for what: a sender, and the rights that its scopes give it."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self
from urllib.parse import quote

from snsce.rules.records import Configuration, SliceRequest
from snsce.rules.services import ValService
from snsce.wire.seal import TargetUe

_SCOPE = re.compile("snsce:(.+?)(?::(ue|group):(.+))?")
_MAX_OWNER = 200


class Permission(NamedTuple):
    """One word of a scope."""

    service_id: str
    kind: str  # "ue", "group", or empty for the whole service
    name: str


@dataclass(frozen=True)
class Rights:
    """The UEs and groups that a sender may adapt in one service."""

    service: ValService
    everything: bool
    gpsis: frozenset[str]
    groups: frozenset[str]
    owner: str  # whose configuration IDs it uses: its narrow scope, or empty for the service

    def has_ue(self, ue: TargetUe) -> bool:
        return self.everything or self.service.gpsi_of(ue) in self.gpsis

    def has_group(self, group_id: str) -> bool:
        return self.everything or group_id in self.groups

    def has_all(self, requests: Iterable[SliceRequest]) -> bool:
        return self.everything or all(
            self.has_group(request.group_id) if request.group_id else all(map(self.has_ue, request.ues))
            for request in requests
        )


@dataclass(frozen=True)
class Sender:
    """An authenticated identity (TS 24.549 clause 6.2.1)."""

    identity: str
    permissions: frozenset[Permission]

    @classmethod
    def from_scope(cls, identity: str, scope: str) -> Self:
        """Words of the scope that are not ours grant nothing."""
        matches = filter(None, map(_SCOPE.fullmatch, scope.split(" ")))
        return cls(identity, frozenset(Permission(*match.groups("")) for match in matches))

    def may_use(self, service_id: str) -> bool:
        return any(permission.service_id == service_id for permission in self.permissions)

    def rights(self, service: ValService) -> Rights:
        permissions = [permission for permission in self.permissions if permission.service_id == service.id]
        groups = frozenset(permission.name for permission in permissions if permission.kind == "group")
        ues = [TargetUe(permission.name) for permission in permissions if permission.kind == "ue"]
        ues += [member for group_id in groups for member in service.members(group_id)]
        gpsis = frozenset(filter(None, map(service.gpsi_of, ues)))
        everything = any(not permission.kind for permission in permissions)
        owner = "" if everything else owner_of((each.kind, each.name) for each in permissions)
        return Rights(service, everything, gpsis, groups, owner)


def owner_of(words: Iterable[tuple[str, str]]) -> str:
    """A narrow scope in short, as ue:robot-1. It is stored, and it has no @."""
    owner = ",".join(sorted(f"{kind}:{quote(name, safe='', errors='replace')}" for kind, name in words))
    return owner if len(owner) <= _MAX_OWNER else f"scope:{hashlib.sha256(owner.encode()).hexdigest()[:32]}"


def qualified(configuration_id: str, owner: str) -> str:
    """The name under which a configuration is stored, which is unique in its service."""
    return f"{configuration_id}@{owner}" if owner else configuration_id


def own_id(name: str, configuration: Configuration) -> str:
    """The ID that its owner gave a configuration."""
    return name.removesuffix(f"@{configuration.owner}") if configuration.owner else name
