"""Which stored configuration a sender means by an ID.

Each narrow scope has IDs of its own, stored as `ID@owner`. A sender with rights to another's configuration can use
that name, or the plain ID while it is not ambiguous.
"""

from collections import Counter
from collections.abc import Collection

from shared.wire.problem import Problem, bad_input
from snsce.rules.assignments import UeAssignments
from snsce.rules.records import SliceRequest
from snsce.rules.rights import Rights, own_id, qualified
from snsce.wire.seal import MAX_ID, Summary

_NAMES_IN_A_REFUSAL = 5


def name_to_write(rights: Rights, assignments: UeAssignments, configuration_id: str) -> str:
    """The name of the sender's own configuration with this ID, which may not exist yet."""
    _check_length(configuration_id)
    name, plain = qualified(configuration_id, rights.owner), assignments.configurations.get(configuration_id)
    if stored := assignments.configurations.get(name):
        if own_id(name, stored) != configuration_id or (rights.owner and stored.owner != rights.owner):
            raise Problem(403, "MODIFICATION_NOT_ALLOWED", "this ID names the configuration of another scope")
        return name
    # Release 1.0 stored no owner, so such a configuration goes to the first scope that replaces it.
    if plain and own_id(configuration_id, plain) == configuration_id:
        unowned = plain.owner is None and rights.has_all(plain.requests)
        return configuration_id if unowned or plain.owner == rights.owner else name
    return name


def same_of_a_device(assignments: UeAssignments, configuration_id: str, wanted: SliceRequest) -> str | None:
    """The configuration of a narrow scope that has this ID and exactly these UEs, which the service may replace."""
    service = assignments.service
    first = filter(None, map(service.gpsi_of, (wanted.ues or service.members(wanted.group_id))[:1]))
    for name in sorted(name for name in assignments.naming(first) if name in assignments.with_own_id(configuration_id)):
        latest = assignments.configurations[name].requests[-1]
        if (set(latest.ues), latest.group_id) == (set(wanted.ues), wanted.group_id):
            return name
    return None


def name_to_read(rights: Rights, assignments: UeAssignments, configuration_id: str) -> str:
    """The name of the configuration that a read or a withdrawal means. Raises a Problem if there is none."""
    stored = assignments.configurations
    own = qualified(configuration_id, rights.owner)
    if rights.owner and own in stored and stored[own].owner == rights.owner:
        return own
    if configuration_id in stored and _is_visible(rights, assignments, configuration_id):
        return configuration_id
    _check_length(configuration_id)
    candidates = assignments.with_own_id(configuration_id) if rights.everything else _visible(rights, assignments)
    match sorted(name for name in candidates if own_id(name, stored[name]) == configuration_id):
        case [name]:
            return name
        case [] if configuration_id in stored and not stored[configuration_id].owner:
            raise Problem(403, "NOT_AUTHORIZED", "this configuration names UEs that the sender's scope does not reach")
        case []:
            raise Problem(404, "RESOURCE_NOT_FOUND", f"the service has no configuration {configuration_id!r}")
        case names:
            some = ", ".join(names[:_NAMES_IN_A_REFUSAL])
            raise Problem(409, "AMBIGUOUS_ID", f"{len(names):,} scopes use this ID; name one of theirs, as {some}")


def summaries(rights: Rights, assignments: UeAssignments) -> list[Summary]:
    """The configurations that the sender has rights to, the latest first, each under an ID that it can use."""
    stored = assignments.configurations
    names = sorted(_visible(rights, assignments), key=lambda name: (stored[name].requests[-1].sequence, name))
    uses, found = Counter(own_id(name, stored[name]) for name in names), []
    for name in reversed(names):
        entry, plain = stored[name], own_id(name, stored[name])
        shown = plain if entry.owner == rights.owner or uses[plain] == 1 else name
        latest, count = entry.requests[-1], assignments.ue_count(name)
        found.append(Summary(shown, latest.snssai, count, latest.group_id, entry.cause, entry.owner or ""))
    return found


def _visible(rights: Rights, assignments: UeAssignments) -> Collection[str]:
    if rights.everything:
        return assignments.configurations.keys()
    candidates = {*assignments.owned_by(rights.owner), *assignments.naming(rights.gpsis)}
    return [name for name in candidates if _is_visible(rights, assignments, name)]


def _is_visible(rights: Rights, assignments: UeAssignments, name: str) -> bool:
    configuration = assignments.configurations[name]
    return configuration.owner == rights.owner or rights.has_all(configuration.requests)


def _check_length(configuration_id: str) -> None:
    if not 0 < len(configuration_id) <= MAX_ID:
        raise bad_input("MANDATORY_IE_INCORRECT", "{configurationId}", f"must have 1 to {MAX_ID} characters")
