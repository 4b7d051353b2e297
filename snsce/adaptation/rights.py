"""Who may ask for what: a sender, and the reach that its scopes give it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from snsce.adaptation.records import Wish
from snsce.adaptation.services import Service
from snsce.adaptation.wire import TargetUe

_SCOPE = re.compile("snsce:(.+?)(?::(ue|group):(.+))?")


class Grant(NamedTuple):
    service_id: str
    kind: str  # "ue", "group", or empty for the whole service
    name: str


@dataclass(frozen=True)
class Reach:
    """What a sender may touch in one service."""

    service: Service
    everything: bool
    gpsis: frozenset[str]
    groups: frozenset[str]

    def has_ue(self, ue: TargetUe) -> bool:
        return self.everything or self.service.gpsi_of(ue) in self.gpsis

    def has_group(self, group_id: str) -> bool:
        return self.everything or group_id in self.groups

    def has_all(self, wishes: Iterable[Wish]) -> bool:
        return self.everything or all(
            self.has_group(wish.group_id) if wish.group_id else all(map(self.has_ue, wish.ues)) for wish in wishes
        )


@dataclass(frozen=True)
class Sender:
    """An authenticated identity (TS 24.549 clause 6.2.1)."""

    identity: str
    grants: frozenset[Grant]

    @classmethod
    def from_scope(cls, identity: str, scope: str) -> Self:
        """Words of the scope that are not ours grant nothing."""
        matches = filter(None, map(_SCOPE.fullmatch, scope.split(" ")))
        return cls(identity, frozenset(Grant(*match.groups("")) for match in matches))

    def may_use(self, service_id: str) -> bool:
        return any(grant.service_id == service_id for grant in self.grants)

    def reach(self, service: Service) -> Reach:
        grants = [grant for grant in self.grants if grant.service_id == service.id]
        groups = frozenset(grant.name for grant in grants if grant.kind == "group")
        ues = [TargetUe(grant.name) for grant in grants if grant.kind == "ue"]
        ues += [member for group_id in groups for member in service.members(group_id)]
        gpsis = frozenset(filter(None, map(service.gpsi_of, ues)))
        return Reach(service, any(not grant.kind for grant in grants), gpsis, groups)
