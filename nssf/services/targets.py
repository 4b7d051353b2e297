"""Finds the slice or instance that an operator names."""

import difflib
from collections.abc import Iterator
from typing import Literal, NamedTuple

from nssf.snapshot.hints import listed
from nssf.state.model import NssfState
from shared.model.network import Slice, SliceInstance
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem

Kind = Literal["slice", "instance"]


class SwitchTarget(NamedTuple):
    """The slice or instance that a switch or a report of load is about."""

    kind: Kind
    name: str
    entry: Slice | None = None  # None for an instance, and for a slice that has left the file

    def instances(self, state: NssfState) -> Iterator[tuple[Slice, SliceInstance]]:
        for entry in state.file.slices.values():
            for instance in entry.instances:
                if entry is self.entry or (self.kind == "instance" and instance.id == self.name):
                    yield entry, instance


def find_target(state: NssfState, name: str, kind: Kind | None) -> SwitchTarget:
    # A slice or instance that was removed from the file while it was switched can still be enabled.
    names: dict[Kind, list[str]] = {
        "slice": [*state.file.slices, *state.rows.disabled_slices, *state.rows.mitigations],
        "instance": [*sorted(state.snapshot.plan.instance_ids), *state.rows.disabled_instances],
    }
    kinds = [kind] if kind else list(names)
    for each in kinds:
        if name in names[each]:
            return SwitchTarget(each, name, state.file.slices.get(name) if each == "slice" else None)
    if "slice" in kinds and (entry := slice_with_snssai(state, name)):
        return SwitchTarget("slice", entry.name, entry)
    known = list(dict.fromkeys(known for each in kinds for known in names[each]))
    shown = {each: f"{each} ({entry.snssai})" for each, entry in state.file.slices.items() if "slice" in kinds}
    near = difflib.get_close_matches(name[:200], known, 1)
    options = listed(shown.get(each, each) for each in near or known) or "none"
    hint = f"did you mean {options}?" if near else f"there are {options}"
    raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no {' or '.join(kinds)} named {name!r}; {hint}")


def slice_with_snssai(state: NssfState, text: str) -> Slice | None:
    try:
        return state.file.by_snssai.get(Snssai.parse(text))
    except ValueError:
        return None
