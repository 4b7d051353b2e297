"""The UEs and groups that an operator keeps in the store, beside those of the network file."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

from shared.wire.problem import Problem, bad_input
from snsce.rules.records import FleetGroup, FleetUe
from snsce.rules.services import ValGroup, ValService
from snsce.wire.fleet import FleetChange, GroupToAdd
from snsce.wire.seal import TargetUe

MAX_FLEET = 1_000_000


class Fleet(NamedTuple):
    """One service's stored UEs and groups, by ID."""

    ues: dict[str, FleetUe]
    groups: dict[str, FleetGroup]


def with_fleet(declared: ValService, ues: Mapping[str, FleetUe], groups: Mapping[str, FleetGroup]) -> ValService:
    """The service with its stored UEs and groups. Where both have an ID, or an external ID, the file's counts."""
    if not (ues or groups):
        return declared
    taken = {group.external_id for group in declared.groups.values()}
    stored = {
        name: ValGroup(ues=group.ues, external_id=None if group.external_id in taken else group.external_id)
        for name, group in groups.items()
    }
    gpsis = {name: ue.gpsi for name, ue in ues.items()}
    return dataclasses.replace(declared, ues=gpsis | declared.ues, groups=stored | declared.groups)


def apply_change(declared: ValService, before: Fleet, change: FleetChange) -> Fleet:
    """The fleet after the change. Raises a Problem."""
    fleet = Fleet(dict(before.ues), dict(before.groups))
    _remove(declared, fleet, change)
    joining: dict[str, list[str]] = {}
    given: dict[str, str] = {}
    for index, ue in enumerate(change.add_ues):
        if given.setdefault(ue.id, ue.gpsi) != ue.gpsi:
            raise bad_input("OPTIONAL_IE_INCORRECT", f"/addUes/{index}", f"gives the UE {ue.id!r} a second GPSI")
        if ue.id not in declared.ues:
            fleet.ues[ue.id] = FleetUe(ue.gpsi)
        elif declared.ues[ue.id] != ue.gpsi:
            raise _in_the_file("UE", ue.id)
        for group_id in ue.groups:
            joining.setdefault(group_id, []).append(ue.id)
    if len(fleet.ues) > max(MAX_FLEET, len(before.ues)):
        raise _conflict(f"a service can store at most {MAX_FLEET:,} UEs")
    for group in (*change.add_groups, *(GroupToAdd(name, tuple(ues)) for name, ues in joining.items())):
        _add_group(declared, fleet, group)
    return fleet


def _remove(declared: ValService, fleet: Fleet, change: FleetChange) -> None:
    for group in change.remove_groups:
        if not (stored := fleet.groups.pop(group.id, None)):
            raise _in_the_file("group", group.id) if group.id in declared.groups else _missing("group", group.id)
        if absent := set(group.ues) - set(stored.ues):
            raise Problem(404, "RESOURCE_NOT_FOUND", f"the group {group.id!r} has no member {min(absent)!r}")
        if group.ues:
            fleet.groups[group.id] = _without(stored, set(group.ues))
    for name in dict.fromkeys(change.remove_ues):
        if not fleet.ues.pop(name, None):
            raise _in_the_file("UE", name) if name in declared.ues else _missing("UE", name)
    if gone := set(change.remove_ues) - declared.ues.keys():
        fleet.groups.update({name: _without(group, gone) for name, group in fleet.groups.items()})


def _add_group(declared: ValService, fleet: Fleet, group: GroupToAdd) -> None:
    if in_file := declared.groups.get(group.id):
        if set(group.ues) <= set(in_file.ues) and group.external_id in (None, in_file.external_id):
            return
        raise _in_the_file("group", group.id)
    for member in group.ues:
        if member not in fleet.ues and not declared.gpsi_of(TargetUe(member)):
            raise _missing("UE", member)
    if group.external_id:
        others: dict[str, ValGroup | FleetGroup] = {**fleet.groups, **declared.groups}
        for name, other in others.items():
            if other.external_id == group.external_id and name != group.id:
                raise _conflict(f"{group.external_id} is already the external ID of the group {name!r}")
    stored = fleet.groups.get(group.id, FleetGroup(()))
    members = tuple(dict.fromkeys((*stored.ues, *group.ues)))
    fleet.groups[group.id] = FleetGroup(members, group.external_id or stored.external_id)


def _without(group: FleetGroup, ues: set[str]) -> FleetGroup:
    return FleetGroup(tuple(member for member in group.ues if member not in ues), group.external_id)


def _missing(kind: str, name: str) -> Problem:
    return Problem(404, "RESOURCE_NOT_FOUND", f"the service has no {kind} {name!r}")


def _in_the_file(kind: str, name: str) -> Problem:
    return _conflict(f"the {kind} {name!r} is declared in the network file; change it there")


def _conflict(detail: str) -> Problem:
    return Problem(409, "MODIFICATION_NOT_ALLOWED", detail)
