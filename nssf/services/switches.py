"""The operator's switches: disabling, enabling and congestion. Each wins over what self-healing decided."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from nssf.availability.replacement import SliceReplacement
from nssf.healing.congestion import subject
from nssf.services.delivery_reports import NotifiedSubscribers, report_deliveries
from nssf.services.targets import Kind, SwitchTarget, find_target, slice_with_snssai
from nssf.state.manager import StateManager
from nssf.state.model import NssfState, Switch
from nssf.state.records import (
    CONGESTED_SLICES,
    DISABLED_INSTANCES,
    DISABLED_SLICES,
    FAILED_INSTANCES,
    MITIGATIONS,
    DisabledRecord,
    MitigationRecord,
)
from shared.logs import audit
from shared.store import Table, Transaction
from shared.wire.problem import Problem, bad_input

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
    notified: NotifiedSubscribers


async def switch(manager: StateManager, verb: Verb, request: SwitchRequest, who: str) -> SwitchResult:
    _check_members(verb, request)
    async with manager.store.write() as write:
        before = manager.state
        only_slices = verb == "congest" or request.new_ues
        target = find_target(before, request.name, "slice" if only_slices else request.kind)
        notes: list[str] = []
        if request.kind is None and target.kind == "instance":
            target, notes = _instance_or_slice(before, target, verb)
        if verb == "enable":
            notes += _override(write, before, target)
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


def _check_members(verb: Verb, request: SwitchRequest) -> None:
    if verb == "congest" and (request.share is not None) == request.new_ues:
        raise bad_input("MANDATORY_IE_INCORRECT", "/share", "or newUes must be given, but not both")
    if verb != "congest" and request.share is not None:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/share", "goes only with congest")
    if verb == "disable" and request.new_ues:
        raise bad_input("OPTIONAL_IE_INCORRECT", "/newUes", "goes only with congest and enable")
    if request.kind == "instance" and (verb == "congest" or request.new_ues):
        raise bad_input("OPTIONAL_IE_INCORRECT", "/kind", "must be slice, since only slices are replaced")


def _instance_or_slice(state: NssfState, instance: SwitchTarget, verb: Verb) -> tuple[SwitchTarget, list[str]]:
    """Imported instances have IDs such as 1 and 2, which may also be S-NSSAIs.

    Such a name means the instance, except that `enable` ends what `congest` began under the same name.
    """
    if (entry := slice_with_snssai(state, instance.name)) is None:
        return instance, []
    is_out = any(state.snapshot.why_out(*each) for each in instance.instances(state))
    if verb == "enable" and not is_out and entry.snssai in state.sources.mitigations:
        return SwitchTarget("slice", entry.name, entry), []
    return instance, [f"{instance.name} is also the S-NSSAI of a slice; to {verb} that slice, name it as {entry.name}"]


def _switch_instance(write: Transaction, state: NssfState, name: str, verb: Verb) -> None:
    if verb == "disable" and name not in state.rows.disabled_instances:
        write.put(DISABLED_INSTANCES, name, DisabledRecord(datetime.now(UTC)))
    elif verb == "enable" and name in state.rows.disabled_instances:
        write.delete(DISABLED_INSTANCES, name)


def _switch_slice(
    write: Transaction, state: NssfState, target: SwitchTarget, verb: Verb, request: SwitchRequest
) -> None:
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


def _override(write: Transaction, state: NssfState, target: SwitchTarget) -> list[str]:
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


def _consequences(state: NssfState, target: SwitchTarget, verb: Verb) -> Iterator[str]:
    snapshot, entry = state.snapshot, state.file.slices.get(target.name) if target.kind == "slice" else None
    owners = [entry] if entry else dict.fromkeys(owner for owner, _ in target.instances(state))
    for owner in owners if verb != "disable" or entry is None else ():
        if snapshot.unusable & snapshot.plan.bits[owner.snssai]:
            yield f"slice {owner.name} ({owner.snssai}) has no usable instance, so it is out of service"
    if entry and verb == "congest" and not snapshot.alternative(entry):
        yield "it has no alternative in service, so each AMF must choose one itself"
