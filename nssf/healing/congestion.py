"""Decides from reported load which slices are congested, with hysteresis."""

from collections.abc import Collection, Mapping

from nssf.settings import SelfHealingSettings
from nssf.snapshot.snapshot import Snapshot
from shared.model.network import Slice, SliceInstance


def subject(entry: Slice, instance: SliceInstance | None = None) -> str:
    """The stored key of a slice, or of one of its instances. It survives renaming the slice."""
    return f"{entry.snssai} {instance.id}" if instance else str(entry.snssai)


def slice_load(snapshot: Snapshot, entry: Slice, levels: Mapping[str, int]) -> int | None:
    """The slice's own load or the weighted mean of its instances in service, whichever is higher."""
    usable = [each for each in entry.instances if not snapshot.why_out(entry, each)]
    weights = {subject(entry, each): each.weight for each in usable if each.weight}
    weights = weights or {subject(entry, each): 1 for each in usable}
    known = [levels[key] for key in [subject(entry)] if key in levels]
    if not weights.keys().isdisjoint(levels):
        known.append(sum(weight * levels.get(key, 0) for key, weight in weights.items()) // sum(weights.values()))
    return max(known, default=None)


class CongestionTracker:
    """Remembers since when the load of each congested slice has been low."""

    def __init__(self) -> None:
        self._low_since: dict[str, float] = {}

    def decide(
        self, settings: SelfHealingSettings, loads: Mapping[str, int], before: Collection[str], now: float
    ) -> set[str]:
        """The slices that are congested now. One whose load is not known counts as idle."""
        self._low_since = {
            key: self._low_since.get(key, now) for key in before if loads.get(key, 0) < settings.relieved_below
        }
        relieved = {key for key, since in self._low_since.items() if now - since >= settings.recover_after}
        return {key for key, load in loads.items() if load >= settings.congested_at} | set(before) - relieved
