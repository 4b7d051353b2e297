"""Stores the load of a slice or an instance that is reported through the admin API."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from msgspec import Meta, Struct

from nssf.healing.congestion import subject
from nssf.services.targets import Kind, find_target
from nssf.state.manager import StateManager
from nssf.state.records import LOADS, ReportedLoad
from shared.wire.problem import Problem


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


async def report_load(manager: StateManager, request: LoadRequest) -> LoadAccepted:
    async with manager.store.write() as write:
        state = manager.state
        if (settings := state.file.nssf.self_healing) is None:
            raise Problem(409, "SELF_HEALING_OFF", "load counts only with self-healing; add nssf.self_healing: {}")
        target = find_target(state, request.name, request.kind)
        keys = [subject(target.entry)] if target.entry else [subject(*each) for each in target.instances(state)]
        if not keys:
            raise Problem(404, "RESOURCE_NOT_FOUND", f"the {target.kind} {target.name} is no longer in the file")
        expiry = datetime.now(UTC) + timedelta(seconds=settings.load_lifetime)
        for key in keys:
            write.put(LOADS, key, ReportedLoad(request.level, "admin", expiry))
    return LoadAccepted(target.name, target.kind, str(target.entry.snssai) if target.entry else None, expiry)
