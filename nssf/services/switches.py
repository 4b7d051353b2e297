"""The operator's switches: disabling, enabling, congestion and load. Each wins over what self-healing decided."""

import contextlib
import difflib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct
from msgspec.structs import replace

from nssf.availability.replacement import SliceReplacement
from nssf.healing.congestion import subject
from nssf.services.deliveries import DeliveryReport, report_deliveries
from nssf.snapshot.hints import listed
from nssf.state.manager import StateManager
from nssf.state.model import NssfState, Switch
from nssf.state.records import (
    CONGESTED_SLICES,
    DISABLED_INSTANCES,
    DISABLED_SLICES,
    FAILED_INSTANCES,
    LOADS,
    MITIGATIONS,
    DisabledRecord,
    MitigationRecord,
    ReportedLoad,
)
from shared.logs import audit
from shared.model.network import Slice, SliceInstance
from shared.store import Table, Transaction
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem, bad_input

Kind = Literal["slice", "instance"]
Verb = Literal["disable", "enable", "congest"]
_AUDITED = {"disable": "disabled", "enable": "enabled", "congest": "congested"}
_ENDED_FOR_NEW_UES = str(SliceReplacement(ended=True, new_ues=True))


class SwitchRequest(Struct, frozen=True, rename="camel", omit_defaults=True):
    """Names a slice, by name or S-NSSAI, or an instance, and says how to switch it."""

    name: str
    kind: Kind | None = None  # absent: a slice of that name, else an instance, else a slice with that S-NSSAI
    share: Annotated[int, Meta(ge=1, le=100)] | None = None  # to congest: the percentage of UEs to move
    new_ues: bool = False  # to congest or enable for new UEs only
    wait: Annotated[float, Meta(ge=0, le=30)] = 0  # the most seconds to wait for the subscribers' answers


class SwitchResult(Struct, frozen=True, rename="camel"):
    """The state of a slice or instance after a switch, and who is notified of it."""

    name: str
    kind: Kind
    disabled: bool
    changed: bool
    snssai: str | None  # of a slice
    alternative: str | None  # the slice offered in its place, by name and S-NSSAI
    notes: list[str]
    notified: DeliveryReport


class LoadRequest(Struct, frozen=True):
    """Reports the load of a slice or an instance, in percent."""

    name: str
    level: Annotated[int, Meta(ge=0, le=100)]
    kind: Kind | None = None


class LoadAccepted(Struct, frozen=True):
    """The slice or instance whose load was stored, and until when it counts."""

    name: str
    kind: Kind
    snssai: str | None
    expiry: datetime


class _Target(NamedTuple):
    kind: Kind
    name: str
    entry: Slice | None = None  # None for an instance, and for a slice that has left the file

    def instances(self, state: NssfState) -> Iterator[tuple[Slice, SliceInstance]]:
        for entry in state.file.slices.values():
            for instance in entry.instances:
                if entry is self.entry or (self.kind == "instance" and instance.id == self.name):
                    yield entry, instance


async def switch(manager: StateManager, verb: Verb, request: SwitchRequest, who: str) -> SwitchResult:
    _check_members(verb, request)
    async with manager.store.write() as write:
        before = manager.state
        only_slices = verb == "congest" or request.new_ues
        target = _find(before, request.name, "slice" if only_slices else request.kind)
        notes = _override(write, before, target) if verb == "enable" else []
        if target.kind == "instance":
            _switch_instance(write, before, target.name, verb)
        else:
            _switch_slice(write, before, target, verb, request)
        changed = bool(write.staged)
    after, entry = manager.state, target.entry
    if changed:
        details = {"share": request.share, "new_ues": request.new_ues}
        audit(_AUDITED[verb], who, **{target.kind: target.name}, **{key: each for key, each in details.items() if each})
    other = after.snapshot.alternative(entry) if entry and verb != "enable" else None
    return SwitchResult(
        name=target.name,
        kind=target.kind,
        disabled=verb == "disable",
        changed=changed,
        snssai=str(entry.snssai) if entry else None,
        alternative=f"{other.name} ({other.snssai})" if other else None,
        notes=[*notes, *_consequences(after, target, verb)],
        notified=await report_deliveries(manager, before, after, request.wait),
    )


async def report_load(manager: StateManager, request: LoadRequest) -> LoadAccepted:
    async with manager.store.write() as write:
        state = manager.state
        if (settings := state.file.nssf.self_healing) is None:
            raise Problem(409, "SELF_HEALING_OFF", "load counts only with self-healing; add nssf.self_healing: {}")
        target = _find(state, request.name, request.kind)
        keys = [subject(target.entry)] if target.entry else [subject(*each) for each in target.instances(state)]
        if not keys:
            raise Problem(404, "RESOURCE_NOT_FOUND", f"the {target.kind} {target.name} is no longer in the file")
        expiry = datetime.now(UTC) + timedelta(seconds=settings.load_lifetime)
        for key in keys:
            write.put(LOADS, key, ReportedLoad(request.level, "admin", expiry))
    return LoadAccepted(target.name, target.kind, str(target.entry.snssai) if target.entry else None, expiry)


def _check_members(verb: Verb, request: SwitchRequest) -> None:
    if verb == "congest" and (request.share is not None) == request.new_ues:
        raise bad_input("MANDATORY_IE_INCORRECT", "/share", "or newUes must be given, but not both")
    if verb != "congest" and request.share is not None:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/share", "goes only with congest")
    if verb == "disable" and request.new_ues:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/newUes", "goes only with congest and enable")
    if request.kind == "instance" and (verb == "congest" or request.new_ues):
        raise bad_input("OPTIONAL_IE_INCORRECT", "/kind", "must be slice, since only slices are replaced")


def _switch_instance(write: Transaction, state: NssfState, name: str, verb: Verb) -> None:
    if verb == "disable" and name not in state.rows.disabled_instances:
        write.put(DISABLED_INSTANCES, name, DisabledRecord(datetime.now(UTC)))
    elif verb == "enable" and name in state.rows.disabled_instances:
        write.delete(DISABLED_INSTANCES, name)


def _switch_slice(write: Transaction, state: NssfState, target: _Target, verb: Verb, request: SwitchRequest) -> None:
    """A slice is disabled, congested, enabled for new UEs only, or none of these."""
    now, snssai = datetime.now(UTC), str(target.entry.snssai) if target.entry else ""

    def keys(rows: Mapping[str, Switch]) -> list[str]:
        return [key for key, row in rows.items() if key == target.name or (snssai and row.snssai == snssai)]

    def clear(table: Table[Switch], found: list[str]) -> None:
        for key in found:
            write.delete(table, key)

    disabled, mitigated = keys(state.rows.disabled_slices), keys(state.rows.mitigations)
    if verb == "congest" and (disabled or not snssai):
        raise Problem(409, "SLICE_DISABLED", f"the slice {target.name} is out of service; enable it first")
    replacement = None
    if verb == "congest":
        replacement = str(SliceReplacement(share=request.share, new_ues=request.new_ues))
    elif request.new_ues and snssai and (disabled or mitigated or write.staged):
        replacement = _ENDED_FOR_NEW_UES
    if [state.rows.mitigations[key].replacement for key in mitigated] != [replacement]:
        clear(MITIGATIONS, mitigated)
        if replacement:
            write.put(MITIGATIONS, target.name, MitigationRecord(now, snssai, replacement))
    if verb != "disable":
        clear(DISABLED_SLICES, disabled)
    elif not disabled:
        write.put(DISABLED_SLICES, target.name, DisabledRecord(now, snssai))


def _override(write: Transaction, state: NssfState, target: _Target) -> list[str]:
    """Sets aside what self-healing holds against the target, until self-healing itself finds it well."""
    notes, entry, snapshot = [], target.entry, state.snapshot
    # A slice that has a working instance is in service without the dead ones.
    if entry is None or snapshot.unusable & snapshot.plan.bits[entry.snssai]:
        for owner, instance in target.instances(state):
            stays_disabled = entry is not None and instance.id in snapshot.disabled_instances
            if (failure := state.failure(owner, instance)) and not failure.overridden and not stays_disabled:
                write.put(FAILED_INSTANCES, subject(owner, instance), replace(failure, overridden=True))
                notes.append(f"this overrides self-healing, which took {instance.id} out because {failure.reason}")
    if entry and (congestion := state.congestion(entry)) and not congestion.overridden:
        write.put(CONGESTED_SLICES, subject(entry), replace(congestion, overridden=True))
        notes.append(f"this overrides self-healing, which declared congestion at a load of {congestion.load}%")
    return notes


def _consequences(state: NssfState, target: _Target, verb: Verb) -> Iterator[str]:
    snapshot, entry = state.snapshot, state.file.slices.get(target.name) if target.kind == "slice" else None
    owners = [entry] if entry else dict.fromkeys(owner for owner, _ in target.instances(state))
    for owner in owners if verb != "disable" or entry is None else ():
        if snapshot.unusable & snapshot.plan.bits[owner.snssai]:
            yield f"slice {owner.name} ({owner.snssai}) has no usable instance, so it is out of service"
    if entry and verb == "congest" and not snapshot.alternative(entry):
        yield "it has no alternative in service, so each AMF must choose one itself"


def _find(state: NssfState, name: str, kind: Kind | None) -> _Target:
    # A slice or instance that was removed from the file while it was switched can still be enabled.
    names: dict[Kind, list[str]] = {
        "slice": [*state.file.slices, *state.rows.disabled_slices, *state.rows.mitigations],
        "instance": [*sorted(state.snapshot.plan.instance_ids), *state.rows.disabled_instances],
    }
    kinds = [kind] if kind else list(names)
    for each in kinds:
        if name in names[each]:
            return _Target(each, name, state.file.slices.get(name) if each == "slice" else None)
    with contextlib.suppress(ValueError):
        if "slice" in kinds and (entry := state.file.by_snssai.get(Snssai.parse(name))):
            return _Target("slice", entry.name, entry)
    known = list(dict.fromkeys(known for each in kinds for known in names[each]))
    shown = {each: f"{each} ({entry.snssai})" for each, entry in state.file.slices.items() if "slice" in kinds}
    near = difflib.get_close_matches(name[:200], known, 1)
    options = listed(shown.get(each, each) for each in near or known) or "none"
    hint = f"did you mean {options}?" if near else f"there are {options}"
    raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no {' or '.join(kinds)} named {name!r}; {hint}")
