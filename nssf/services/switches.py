"""Takes slices and instances out of service, and puts them back."""

import difflib
from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct

from nssf.snapshot.hints import listed
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import DISABLED_INSTANCES, DISABLED_SLICES, DisabledRecord
from shared.logs import audit
from shared.wire.problem import Problem

Kind = Literal["slice", "instance"]


class SwitchRequest(Struct, frozen=True):
    """Names the slice or instance to disable or enable."""

    name: str
    kind: Kind | None = None  # absent: a slice if one has that name, else an instance


class SwitchResult(Struct, frozen=True):
    """The state of a slice or instance after it was disabled or enabled."""

    name: str
    kind: Kind
    disabled: bool
    changed: bool


async def set_disabled(manager: StateManager, switch: SwitchRequest, disabled: bool, who: str) -> SwitchResult:
    async with manager.store.write() as write:
        kind, name = _kind_of(manager.state, switch), switch.name
        table = DISABLED_SLICES if kind == "slice" else DISABLED_INSTANCES
        entry = manager.state.file.slices.get(name) if kind == "slice" else None
        snssai = str(entry.snssai) if entry else ""
        rows = [
            key for key, row in manager.store.rows(table).items() if key == name or (snssai and row.snssai == snssai)
        ]
        if changed := bool(rows) != disabled:
            for key in rows:
                write.delete(table, key)
            if disabled:
                write.put(table, name, DisabledRecord(datetime.now(UTC), snssai))
    if changed:
        audit("disabled" if disabled else "enabled", who, **{kind: name})
    return SwitchResult(name, kind, disabled, changed)


def _kind_of(state: NssfState, switch: SwitchRequest) -> Kind:
    # A slice or instance that was removed from the file while it was disabled can still be enabled.
    names: dict[Kind, list[str]] = {
        "slice": [*state.file.slices, *state.rows.disabled_slices],
        "instance": [*sorted(state.snapshot.plan.instance_ids), *state.rows.disabled_instances],
    }
    kinds = [switch.kind] if switch.kind else list(names)
    for kind in kinds:
        if switch.name in names[kind]:
            return kind
    known = list(dict.fromkeys(name for kind in kinds for name in names[kind]))
    near = difflib.get_close_matches(switch.name[:200], known, 1)
    hint = f"did you mean {near[0]}?" if near else f"there are {listed(known) or 'none'}"
    raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no {' or '.join(kinds)} named {switch.name!r}; {hint}")
