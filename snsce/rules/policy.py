"""Which slices a service may use, and which slice each of its UEs should be on now."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime

from shared.model.network import Network, Slice
from shared.wire.identifiers import Snssai
from snsce.rules.records import ReplacedSlice
from snsce.rules.replacements import applies_to
from snsce.rules.services import ValService
from snsce.wire.seal import PermittedSlice


def closed_slices(network: Network, now: datetime) -> frozenset[Snssai]:
    """Those that are outside their validity windows."""
    timed = (entry for entry in network.slices.values() if entry.windows)
    return frozenset(entry.snssai for entry in timed if not any(window.is_open(now) for window in entry.windows))


@dataclass(frozen=True)
class ServicePolicy:
    """What one service may use at this moment."""

    network: Network
    service: ValService
    replaced: Mapping[Snssai, ReplacedSlice]
    closed: Collection[Snssai]

    def permitted(self, snssai: Snssai | None) -> Slice | None:
        entry = self.network.by_snssai.get(snssai) if snssai else None
        return entry if entry and entry.name in self.service.slices else None

    def is_disabled(self, entry: Slice) -> bool:
        return entry.snssai in self.replaced and self.replaced[entry.snssai].is_out_of_service

    def why_unavailable(self, entry: Slice) -> str:
        """Empty if the slice is available."""
        if self.is_disabled(entry):
            return f"the slice {entry.snssai} is disabled"
        return f"the slice {entry.snssai} is outside its validity window" if entry.snssai in self.closed else ""

    def alternative(self, entry: Slice) -> Slice | None:
        """The slice that the NSSF names, or outside a window the file, if the service can use it now."""
        replaced = self.replaced.get(entry.snssai)
        snssai = replaced.alternative if replaced else None
        if not snssai and entry.alternative and entry.snssai in self.closed:
            snssai = self.network.slices[entry.alternative].snssai
        found = self.permitted(snssai)
        return found if found and not self.why_unavailable(found) else None

    def usable(self, requested: Slice) -> Slice | None:
        """The slice itself, or its alternative while it is unavailable."""
        return self.alternative(requested) if self.why_unavailable(requested) else requested

    def slice_for(self, requested: Slice, asked_at: float, gpsi: str | None) -> Slice:
        """With no alternative the guidance stays, and the UE falls back on its other rules (TS 24.526 clause 4.2.2)."""
        replaced = self.replaced.get(requested.snssai)
        moves = self.why_unavailable(requested) or (replaced and applies_to(replaced, asked_at, gpsi))
        return (self.alternative(requested) if moves else None) or requested

    def permitted_slices(self) -> list[PermittedSlice]:
        found = []
        for entry in (self.network.slices[name] for name in dict.fromkeys(self.service.slices)):
            reason, replaced = self.why_unavailable(entry), self.replaced.get(entry.snssai)
            congested = bool(replaced and replaced.share is not None and not replaced.until)
            other = self.alternative(entry) if reason or congested else None
            snssai = other.snssai if other else None
            found.append(PermittedSlice(entry.name, entry.snssai, not reason, entry.dnns, congested, reason, snssai))
        return found
