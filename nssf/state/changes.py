"""Tracks which subscribers a change may concern, so that the notifier need not look at the others."""

from datetime import UTC, datetime

from nssf.availability.index import coverage_change
from nssf.state.manager import StateManager
from nssf.state.model import NssfState
from nssf.state.records import LAST_NOTIFIED, SUBSCRIPTIONS, LastNotified
from shared.store import Changed, Transaction

_NEVER = datetime.max.replace(tzinfo=UTC)


class SubscriberChanges:
    """Collects, between `start` and `stop`, the subscriptions that must be compared with the state again."""

    def __init__(self, manager: StateManager) -> None:
        self.wake = manager.changes()
        self.first_expiry = _NEVER  # no subscription expires earlier
        self._manager = manager
        self._compared: NssfState | None = None
        self._changed: set[str] = set()
        self._own_rows: dict[str, LastNotified] = {}
        manager.store.watch(self._store_changed)

    def start(self) -> None:
        self._compared = state = self._manager.state
        self._changed = set(state.subscriptions)
        self.first_expiry = min((each.expiry for each in state.subscriptions.values()), default=_NEVER)

    def stop(self) -> None:
        self._compared = None
        self._own_rows.clear()

    def put(self, write: Transaction, key: str, row: LastNotified) -> None:
        """Stores a row of the notifier's own, which is no reason to compare again."""
        write.put(LAST_NOTIFIED, key, row)
        self._own_rows[key] = row

    def take(self) -> set[str]:
        """The subscriptions whose notification may have changed since the last call."""
        before, after, index = self._compared, self._manager.state, self._manager.index
        changed, self._changed, self._compared = self._changed, set(), after
        if before is None or _concerns_all(before) != _concerns_all(after):
            return set(after.subscriptions)
        if before.snapshot.replacing is not after.snapshot.replacing:
            either = (state.subscriptions.get(key) for key in changed for state in (before, after))
            for amf in {amf for each in either if each for amf in each.amfs}:
                changed |= index.of_amf(amf)
        if (old := before.snapshot.coverage) is not (new := after.snapshot.coverage):
            changed |= index.affected(*coverage_change(old, new, index.whole_sets))
        return changed

    def expired(self, now: datetime) -> list[str]:
        if now < self.first_expiry:
            return []
        subscriptions = self._manager.state.subscriptions
        self.first_expiry = min((each.expiry for each in subscriptions.values()), default=_NEVER)
        return [key for key, each in subscriptions.items() if each.expiry <= now]

    async def _store_changed(self, changed: Changed) -> None:
        if self._compared is None:
            return
        rows, subscriptions = self._manager.store.rows(LAST_NOTIFIED), self._manager.state.subscriptions
        keys = {key for key in changed.get(LAST_NOTIFIED, ()) if self._own_rows.pop(key, None) is not rows.get(key)}
        keys.update(changed.get(SUBSCRIPTIONS, ()))
        self.first_expiry = min(
            [self.first_expiry, *(subscriptions[key].expiry for key in keys if key in subscriptions)]
        )
        if keys:
            self._changed |= keys
            self.wake.set()


def _concerns_all(state: NssfState) -> tuple[object, ...]:
    """What notifications depend on, apart from the AMFs' reports and the subscriptions."""
    snapshot = state.snapshot
    instances = snapshot.disabled_instances, snapshot.unhealthy.keys()
    return snapshot.plan, snapshot.disabled, snapshot.dormant, instances, state.sources
