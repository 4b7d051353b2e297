"""When an adaptation has ended, and how."""

from collections.abc import Iterable

from snsce.wire.seal import AdaptStatusNotif, UeState

_FAILURES = ("failed", "revoked", "unavailable")


def outcome_of(ues: Iterable[tuple[UeState, str]]) -> AdaptStatusNotif | None:
    """From each UE's state and reason. None until every UE is delivered or one has failed.

    A UE that a later request has taken does not count, unless all have been taken.
    """
    states = set()
    for state, reason in ues:
        if state in _FAILURES:
            return AdaptStatusNotif(False, reason or state.upper())
        states.add(state)
    if states & {"pending", "accepted"}:
        return None
    if "delivered" in states:
        return AdaptStatusNotif(True)
    return AdaptStatusNotif(False, "SUPERSEDED" if states else "NO_UES")
