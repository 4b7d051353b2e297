"""Wakes those who wait for a configuration's status to change."""

import asyncio
import contextlib
from collections.abc import Collection, Iterator

from snsce.state import SnsceState


class StatusWatchers:
    """The events of all who watch, by service and configuration."""

    def __init__(self, state: SnsceState) -> None:
        self._events: dict[str, dict[str, set[asyncio.Event]]] = {}
        state.status_listeners.append(self._wake)

    @contextlib.contextmanager
    def watching(self, service_id: str, name: str) -> Iterator[asyncio.Event]:
        """An event that is set whenever the status may have changed."""
        by_name, event = self._events.setdefault(service_id, {}), asyncio.Event()
        by_name.setdefault(name, set()).add(event)
        try:
            yield event
        finally:
            by_name[name].discard(event)
            if not by_name[name]:
                del by_name[name]

    def _wake(self, service_id: str, names: Collection[str] | None) -> None:
        by_name = self._events.get(service_id, {})
        for name in by_name if names is None else by_name.keys() & names:
            for event in by_name[name]:
                event.set()
