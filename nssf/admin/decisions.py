"""What the operator and self-healing have decided about each slice, and why, as sentences."""

from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from msgspec.structs import replace

from nssf.availability.replacement import SliceReplacement
from nssf.healing.congestion import slice_load, subject
from nssf.selection.explanation import Explanation
from nssf.state.model import NssfState, switched
from shared.model.network import Slice

SliceState = Literal["enabled", "disabled", "dormant", "unavailable", "congested"]
_SOURCES = {"nwdaf": "the NWDAF", "admin": "the admin API"}


class SliceDecisions:
    """Describes the slices of one state."""

    def __init__(self, state: NssfState) -> None:
        self._state = state
        self._snapshot = state.snapshot
        self._disabled = switched(state.snapshot.plan, state.rows.disabled_slices)
        self._mitigated = switched(state.snapshot.plan, state.rows.mitigations)

    def state_of(self, entry: Slice) -> SliceState:
        snapshot, mitigation = self._snapshot, self._state.sources.mitigations.get(entry.snssai)
        ranked: tuple[tuple[int, SliceState], ...] = (
            (snapshot.disabled, "disabled"),
            (snapshot.dormant, "dormant"),
            (snapshot.unusable, "unavailable"),
        )
        in_service: SliceState = "congested" if mitigation and not mitigation.ended else "enabled"
        return next((name for slices, name in ranked if slices & snapshot.plan.bits[entry.snssai]), in_service)

    @property
    def congested(self) -> int:
        plan = self._snapshot.plan
        return sum(
            self.state_of(each) == "congested" for each in plan.each(plan.known(self._state.sources.mitigations))
        )

    def load(self, entry: Slice) -> int | None:
        return slice_load(self._snapshot, entry, self._state.load_levels)

    def sentences(self, entry: Slice) -> list[str]:
        return [*self._of_slice(entry), *self._of_instances(entry), *self._of_load(entry)]

    def _of_slice(self, entry: Slice) -> Iterator[str]:
        other, state = self._snapshot.alternative(entry), self.state_of(entry)
        instead = f"{other.name} ({other.snssai})" if other else "no alternative"
        mitigation, congestion = self._state.sources.mitigations.get(entry.snssai), self._state.congestion(entry)
        switch = self._mitigated.get(entry)
        by_operator = switch and SliceReplacement.parse(switch.replacement) == mitigation
        if state == "disabled":
            when = utc_time(self._disabled[entry].since)
            yield f"an operator disabled it at {when}; subscribers are offered {instead}"
        elif state == "unavailable":
            yield f"it has no usable instance; subscribers are offered {instead}"
        elif mitigation and mitigation.ended and switch:
            when = utc_time(switch.since)
            yield f"an operator enabled it for new UEs at {when}; the others stay where they were moved"
        elif mitigation:
            moved = f"{'new UEs' if mitigation.new_ues else f'{mitigation.share}% of its UEs'} are offered {instead}"
            if switch and by_operator:
                yield f"an operator declared it congested at {utc_time(switch.since)}; {moved}"
            elif congestion:
                when = f"at {utc_time(congestion.since)}, when its load was {congestion.load}%"
                yield f"self-healing declared it congested {when}; {moved}"
        if congestion and congestion.overridden:
            yield f"an operator ended the congestion that self-healing declared at {utc_time(congestion.since)}"

    def _of_instances(self, entry: Slice) -> Iterator[str]:
        for instance in entry.instances:
            if row := self._state.rows.disabled_instances.get(instance.id):
                yield f"an operator disabled {instance.id} at {utc_time(row.since)}"
            elif (failure := self._state.failure(entry, instance)) and failure.overridden:
                yield f"an operator keeps {instance.id} in service, though {failure.reason}"
            elif failure:
                when = utc_time(failure.since)
                yield f"self-healing took {instance.id} out of service at {when}, because {failure.reason}"

    def _of_load(self, entry: Slice) -> Iterator[str]:
        for instance in (None, *entry.instances):
            if (key := subject(entry, instance)) in self._state.load_levels:
                row = self._state.rows.loads[key]
                steers = instance and len(entry.instances) > 1 and (entry.name, instance.id) in self._snapshot.load
                effect = ", so its weight counts for less" if steers else ""
                yield f"{_SOURCES[row.source]} reports {row.level}% load on {instance.id if instance else 'it'}{effect}"


def healing_warnings(state: NssfState) -> list[str]:
    return [text for _, text in sorted(state.rows.healing_warnings.items())] if state.file.nssf.self_healing else []


def with_decisions(explanation: Explanation, state: NssfState) -> Explanation:
    """Adds to its notes the decisions about the slices that it names, except the disabled, which it covers."""
    decisions, slices = SliceDecisions(state), state.file.slices
    entries = [slices[each.name] for each in explanation.slices if each.name in slices]
    entries = [entry for entry in entries if decisions.state_of(entry) != "disabled"]
    notes = [f"{entry.name} ({entry.snssai}): {text}" for entry in entries for text in decisions.sentences(entry)]
    warnings = [f"self-healing: {text}" for text in healing_warnings(state)]
    return replace(explanation, notes=[*explanation.notes, *notes, *warnings])


def utc_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
