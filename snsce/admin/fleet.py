"""Lists and changes a service's UEs and groups."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Literal, TypeVar

from shared.logs import audit
from shared.store import Table, Transaction
from shared.wire.problem import Problem
from snsce import tables
from snsce.admin.views import Page, PageQuery
from snsce.rules.fleet import Fleet, apply_change
from snsce.rules.rights import owner_of
from snsce.state import SnsceState
from snsce.wire.fleet import FleetChange, FleetChangeResult, FleetGroupView, FleetUeView

Row = TypeVar("Row")


def known_service(state: SnsceState, service_id: str) -> str:
    if service_id not in state.assignments:
        names = ", ".join(list(state.assignments)[:20]) or "none"
        raise Problem(404, "RESOURCE_NOT_FOUND", f"there is no service {service_id!r}; the file has {names}")
    return service_id


def fleet_ues(state: SnsceState, service_id: str, page: PageQuery) -> Page[FleetUeView]:
    """By ID. The search looks at the ID and the GPSI."""
    service, declared = state.assignments[service_id].service, state.file.snsce.services[service_id]
    names = sorted(name for name, gpsi in service.ues.items() if page.search in f"{name}\n{gpsi}".lower())
    groups = defaultdict(list)
    for group_id, group in service.groups.items():
        for member in group.ues:
            groups[member].append(group_id)
    items = [
        FleetUeView(name, service.ues[name], _source(name in declared.ues), tuple(sorted(groups[name])))
        for name in names[page.offset : page.offset + page.limit]
    ]
    return Page(len(names), items)


def fleet_groups(state: SnsceState, service_id: str, page: PageQuery) -> Page[FleetGroupView]:
    groups, declared = state.assignments[service_id].service.groups, state.file.snsce.services[service_id].groups
    names = sorted(name for name in groups if page.search in name.lower())
    items = [
        FleetGroupView(name, groups[name].ues, _source(name in declared), groups[name].external_id)
        for name in names[page.offset : page.offset + page.limit]
    ]
    return Page(len(names), items)


async def change_fleet(state: SnsceState, service_id: str, change: FleetChange, who: str) -> FleetChangeResult:
    """Durable on return. The guidance follows in the background."""
    async with state.store.write() as write:
        declared = state.file.snsce.services[known_service(state, service_id)]
        before = Fleet(
            dict(state.rows(tables.FLEET_UES, service_id)), dict(state.rows(tables.FLEET_GROUPS, service_id))
        )
        after = apply_change(declared, before, change)
        ues = _stage(write, tables.FLEET_UES, service_id, before.ues, after.ues)
        groups = _stage(write, tables.FLEET_GROUPS, service_id, before.groups, after.groups)
        # What a removed device or group stored would use up the quota, and apply to the next one with its ID.
        gone = [("ue", name) for name in before.ues.keys() - after.ues.keys() - declared.ues.keys()]
        gone += [("group", name) for name in before.groups.keys() - after.groups.keys() - declared.groups.keys()]
        for word in gone:
            for name in state.assignments[service_id].owned_by(owner_of([word])):
                write.delete(tables.CONFIGURATIONS, tables.key(service_id, name))
                write.delete(tables.WEBHOOKS, tables.key(service_id, tables.webhook_key(name)))
    if any((*ues, *groups)):
        counts = {"ues": "+{} ~{} -{}".format(*ues), "groups": "+{} ~{} -{}".format(*groups)}
        audit("fleet changed", who, service=service_id, **counts)
    return FleetChangeResult(*ues, *groups)


def _stage(
    write: Transaction, table: Table[Row], service_id: str, before: Mapping[str, Row], after: Mapping[str, Row]
) -> tuple[int, int, int]:
    """Gives how many rows are added, changed and removed."""
    written, removed = [name for name, row in after.items() if before.get(name) != row], before.keys() - after.keys()
    for name in written:
        write.put(table, tables.key(service_id, name), after[name])
    for name in removed:
        write.delete(table, tables.key(service_id, name))
    changed = sum(name in before for name in written)
    return len(written) - changed, changed, len(removed)


def _source(in_file: bool) -> Literal["file", "store"]:
    return "file" if in_file else "store"
