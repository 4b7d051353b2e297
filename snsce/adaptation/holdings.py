"""Which configuration holds each UE of one service: the latest that names it."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from snsce.adaptation.records import Configuration, Wish
from snsce.adaptation.services import Service
from snsce.adaptation.wire import TargetUe

GROUP_PREFIX = "extgroupid-"  # no GPSI starts so


@dataclass(frozen=True, eq=False)
class Claim:
    """A wish, with its names looked up in the file."""

    configuration_id: str
    wish: Wish
    ues: Mapping[TargetUe, str | None]  # None: the file no longer has it
    group_target: str | None  # how the NEF knows these UEs together

    @property
    def gpsis(self) -> Iterable[str]:
        return filter(None, self.ues.values())


HolderOf = Callable[[str], Claim | None]


def claims_of(service: Service, configuration_id: str, configuration: Configuration | None) -> tuple[Claim, ...]:
    claims = []
    for wish in configuration.wishes if configuration else ():
        group = service.groups.get(wish.group_id)
        ues = {ue: service.gpsi_of(ue) for ue in wish.ues or service.members(wish.group_id)}
        target = GROUP_PREFIX + group.external_id if group and group.external_id else None
        claims.append(Claim(configuration_id, wish, ues, target))
    return tuple(claims)


class Holdings:
    """Indexed by GPSI, so that a request costs what it names and not what the service has."""

    def __init__(self, service: Service) -> None:
        self.service = service
        self.configurations: dict[str, Configuration] = {}
        self.claims: dict[str, tuple[Claim, ...]] = {}
        self.last_sequence = 0
        self.size = 0  # UEs, counted once for each configuration that names them
        self._naming: dict[str, dict[str, Claim]] = {}

    @property
    def gpsis(self) -> Collection[str]:
        return self._naming.keys()

    def set(self, configuration_id: str, configuration: Configuration | None) -> None:
        self.configurations.pop(configuration_id, None)
        for claim in self.claims.pop(configuration_id, ()):
            self.size -= len(claim.ues)
            for gpsi in claim.gpsis:
                naming = self._naming.get(gpsi, {})
                naming.pop(configuration_id, None)
                if not naming:
                    self._naming.pop(gpsi, None)
        if configuration:
            self.configurations[configuration_id] = configuration
            self.claims[configuration_id] = claims_of(self.service, configuration_id, configuration)
            for claim in self.claims[configuration_id]:
                self.size += len(claim.ues)
                self.last_sequence = max(self.last_sequence, claim.wish.sequence)
                for gpsi in claim.gpsis:
                    self._naming.setdefault(gpsi, {})[configuration_id] = claim

    def holder(self, gpsi: str) -> Claim | None:
        return _latest(self._naming.get(gpsi, {}).values())

    def propose(self, configuration_id: str, configuration: Configuration | None) -> "Proposal":
        """What would follow from setting or withdrawing a configuration. Nothing changes here."""
        before = self.claims.get(configuration_id, ())
        after = claims_of(self.service, configuration_id, configuration)
        proposed = {gpsi: claim for claim in after for gpsi in claim.gpsis}

        def holder(gpsi: str) -> Claim | None:
            claims = self._naming.get(gpsi, {}) | {configuration_id: proposed.get(gpsi)}
            return _latest(filter(None, claims.values()))

        # Of `ss-nsa`, most wishes stay as they were.
        kept = {claim.wish.sequence for claim in after}
        fresh = [claim for claim in after if claim.wish.sequence > self.last_sequence]
        changed = [*fresh, *(claim for claim in before if claim.wish.sequence not in kept)]
        gpsis = dict.fromkeys(gpsi for claim in changed for gpsi in claim.gpsis)
        # One member can split its group into single UEs, or make it whole again.
        rivals = {claim for gpsi in gpsis for claim in (self.holder(gpsi), holder(gpsi)) if claim}
        groups = [claim for claim in rivals if claim.group_target]
        gpsis |= dict.fromkeys(gpsi for claim in groups for gpsi in claim.gpsis)
        targets = {claim.group_target for claim in groups if claim.group_target}
        return Proposal(configuration_id, configuration, holder, list(gpsis), targets, fresh[0] if fresh else None)


@dataclass(frozen=True)
class Proposal:
    configuration_id: str
    configuration: Configuration | None
    holder: HolderOf
    gpsis: list[str]  # the UEs whose guidance may change
    group_targets: set[str]  # and the groups
    claim: Claim | None  # what the request itself asks for


def _latest(claims: Iterable[Claim]) -> Claim | None:
    # Wishes of one round share a sequence. They name different UEs, until the file gives two names one GPSI.
    return max(claims, key=lambda claim: (claim.wish.sequence, claim.configuration_id), default=None)
