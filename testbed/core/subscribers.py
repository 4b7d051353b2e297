"""The UEs and groups that exist, which a real core learns from its UDM."""

from typing import Literal

from shared.wire.identifiers import Snssai
from snsce.rules.services import ValService
from snsce.settings import SnsceFile

UeState = Literal["reachable", "unreachable", "unknown"]


class MockSubscribers:
    """The UEs and groups that the mock NEF knows, and whether each UE can be reached."""

    def __init__(self, file: SnsceFile | None) -> None:
        services = list(file.snsce.services.values()) if file else []
        self.default_slice = next(iter(file.slices.values())).snssai if file else Snssai(1)
        self.states: dict[str, UeState] = {
            gpsi: "reachable" for service in services for gpsi in (*service.ues.values(), *service.users.values())
        }
        self.groups = {
            group.external_id: _gpsis(service, name)
            for service in services
            for name, group in service.groups.items()
            if group.external_id
        }
        prefixes = tuple(prefix for service in services for prefix in service.gpsi_prefixes)
        self._prefixes = prefixes if file else ("msisdn-1555",)

    def state(self, gpsi: str) -> UeState:
        return self.states.get(gpsi, "reachable" if gpsi.startswith(self._prefixes) else "unknown")


def _gpsis(service: ValService, group_id: str) -> tuple[str, ...]:
    return tuple(filter(None, map(service.gpsi_of, service.members(group_id))))
