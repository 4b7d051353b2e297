"""How much a service may store, and how much of that one narrow scope may take."""

from shared.wire.problem import Problem, try_later
from snsce.rules.assignments import UeAssignments
from snsce.rules.records import Configuration
from snsce.rules.rights import Rights

MAX_NAMED = 1_000_000  # UEs, by all the configurations of one service
_SHARES = 4  # a narrow scope gets at most a quarter of each limit


def check_quota(
    rights: Rights, assignments: UeAssignments, name: str, wanted: Configuration, *, limit: int, per_ue: int, ahead: int
) -> None:
    """`ahead` changes are about to be stored, and each may add a configuration."""
    is_new = name not in assignments.configurations
    growth = sum(len(request.ues or assignments.service.members(request.group_id)) for request in wanted.requests)
    growth -= assignments.ue_count(name)
    if rights.owner:
        own = assignments.owned_by(rights.owner)
        share = _share(rights, limit, per_ue)
        if is_new and len(own) + ahead >= share:
            raise _full("scope", f"{share:,} configurations")
        if growth > 0 and sum(map(assignments.ue_count, own)) + growth > MAX_NAMED // _SHARES:
            raise _full("scope", f"{MAX_NAMED // _SHARES:,} UEs named by its configurations")
    if is_new and len(assignments.configurations) + ahead >= limit:
        raise _full("service", f"{limit:,} configurations")
    if growth > 0 and assignments.size + growth > MAX_NAMED:
        raise _full("service", f"{MAX_NAMED:,} UEs named by its configurations")


def check_notifications(rights: Rights, waiting: int, *, limit: int, per_ue: int) -> None:
    """`waiting` requests of the sender's `ss-nsa` have a notification still to be sent."""
    share = _share(rights, limit, per_ue)
    if waiting >= share:
        detail = f"the sender is at the limit of {share:,} requests whose notification is still to be sent"
        raise try_later(429, "INSUFFICIENT_RESOURCES", detail, 60)


def _share(rights: Rights, limit: int, per_ue: int) -> int:
    return max(1, min(per_ue * len(rights.gpsis), limit // _SHARES)) if rights.owner else limit


def _full(who: str, limit: str) -> Problem:
    return try_later(429, "INSUFFICIENT_RESOURCES", f"the {who} is at the limit of {limit}; withdraw some", 60)
