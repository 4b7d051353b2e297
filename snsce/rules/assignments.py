"""Which configuration applies to each UE of one service: the latest that names it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any

from snsce.rules.records import Configuration, SliceRequest
from snsce.rules.rights import own_id
from snsce.rules.services import GROUP_PREFIX, ValService
from snsce.wire.seal import TargetUe


@dataclass(frozen=True, eq=False)
class Assignment:
    """A slice request, with its UEs resolved to GPSIs."""

    configuration_id: str
    request: SliceRequest
    ues: Mapping[TargetUe, str | None]  # None: the file no longer has it
    group_target: str | None  # how the NEF knows these UEs together

    @property
    def gpsis(self) -> Iterable[str]:
        return filter(None, self.ues.values())


AssignmentOf = Callable[[str], Assignment | None]


def assignments_of(
    service: ValService, configuration_id: str, configuration: Configuration | None
) -> tuple[Assignment, ...]:
    found = []
    for request in configuration.requests if configuration else ():
        group = service.groups.get(request.group_id)
        ues = {ue: service.gpsi_of(ue) for ue in request.ues or service.members(request.group_id)}
        target = GROUP_PREFIX + group.external_id if group and group.external_id else None
        found.append(Assignment(configuration_id, request, ues, target))
    return tuple(found)


class UeAssignments:
    """One service's configurations, indexed by GPSI so that a request's cost depends only on its own UEs."""

    def __init__(self, service: ValService) -> None:
        self.service = service
        self.configurations: dict[str, Configuration] = {}
        self.by_configuration: dict[str, tuple[Assignment, ...]] = {}
        self.last_sequence = 0
        self.size = 0  # UEs, counted once for each configuration that names them
        self._by_gpsi: dict[str, dict[str, Assignment]] = {}
        self._by_owner: dict[str, dict[str, None]] = {}
        self._by_own_id: dict[str, dict[str, None]] = {}

    @property
    def gpsis(self) -> Collection[str]:
        return self._by_gpsi.keys()

    def set(self, name: str, configuration: Configuration | None) -> None:
        self.size -= self.ue_count(name)
        for index, key, _ in self._index_entries(name):
            if key in index:
                index[key].pop(name, None)
                if not index[key]:
                    del index[key]
        self.configurations.pop(name, None)
        self.by_configuration.pop(name, None)
        if configuration:
            self.configurations[name] = configuration
            self.by_configuration[name] = assignments_of(self.service, name, configuration)
            self.size += self.ue_count(name)
            self.last_sequence = max(self.last_sequence, configuration.requests[-1].sequence)
            for index, key, value in self._index_entries(name):
                index.setdefault(key, {})[name] = value

    def _index_entries(self, name: str) -> Iterator[tuple[dict[str, dict[str, Any]], str, Assignment | None]]:
        if configuration := self.configurations.get(name):
            yield self._by_own_id, own_id(name, configuration), None
            yield self._by_owner, configuration.owner or "", None
            for assignment in self.by_configuration[name]:
                yield from ((self._by_gpsi, gpsi, assignment) for gpsi in assignment.gpsis)

    def use(self, service: ValService, ues: Set[TargetUe], group_ids: Set[str]) -> None:
        """Takes up a service in which only these UEs and groups have changed."""
        self.service = service
        for name, found in list(self.by_configuration.items()):
            if any(each.request.group_id in group_ids or not each.ues.keys().isdisjoint(ues) for each in found):
                self.set(name, self.configurations[name])

    def owned_by(self, owner: str) -> Collection[str]:
        return self._by_owner.get(owner, ())

    def with_own_id(self, configuration_id: str) -> Collection[str]:
        return self._by_own_id.get(configuration_id, ())

    def naming(self, gpsis: Iterable[str]) -> Set[str]:
        """The configurations that name any of these UEs."""
        return {name for gpsi in gpsis for name in self._by_gpsi.get(gpsi, ())}

    def gpsis_of(self, name: str) -> Iterator[str]:
        return (gpsi for assignment in self.by_configuration.get(name, ()) for gpsi in assignment.gpsis)

    def ue_count(self, configuration_id: str) -> int:
        return sum(len(assignment.ues) for assignment in self.by_configuration.get(configuration_id, ()))

    def current(self, gpsi: str) -> Assignment | None:
        return _latest(self._by_gpsi.get(gpsi, {}).values())

    def propose(self, configuration_id: str, configuration: Configuration | None) -> "Proposal":
        """What would follow from setting or withdrawing a configuration. Nothing changes here."""
        before = self.by_configuration.get(configuration_id, ())
        after = assignments_of(self.service, configuration_id, configuration)
        proposed = {gpsi: assignment for assignment in after for gpsi in assignment.gpsis}

        def current(gpsi: str) -> Assignment | None:
            candidates = self._by_gpsi.get(gpsi, {}) | {configuration_id: proposed.get(gpsi)}
            return _latest(filter(None, candidates.values()))

        # Of `ss-nsa`, most requests stay as they were.
        kept = {assignment.request.sequence for assignment in after}
        fresh = [each for each in after if each.request.sequence > self.last_sequence]
        changed = [*fresh, *(each for each in before if each.request.sequence not in kept)]
        gpsis = dict.fromkeys(gpsi for assignment in changed for gpsi in assignment.gpsis)
        # One member can split its group into single UEs, or make it whole again.
        affected = {each for gpsi in gpsis for each in (self.current(gpsi), current(gpsi)) if each}
        groups = [assignment for assignment in affected if assignment.group_target]
        gpsis |= dict.fromkeys(gpsi for assignment in groups for gpsi in assignment.gpsis)
        targets = {assignment.group_target for assignment in groups if assignment.group_target}
        return Proposal(configuration_id, configuration, current, list(gpsis), targets, fresh[0] if fresh else None)


@dataclass(frozen=True)
class Proposal:
    """What would change if a configuration were set or withdrawn."""

    name: str
    configuration: Configuration | None
    current: AssignmentOf
    gpsis: list[str]  # the UEs whose guidance may change
    group_targets: set[str]  # and the groups
    assignment: Assignment | None  # what the request itself asks for


def _latest(candidates: Iterable[Assignment]) -> Assignment | None:
    # Requests of one batch share a sequence. They name different UEs, unless the file gives two names one GPSI.
    return max(candidates, key=lambda each: (each.request.sequence, each.configuration_id), default=None)
