"""A cache that is bounded by age and by size."""

import time
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class TtlCache(Generic[Value]):
    """Keeps each value for so many seconds. Past its capacity the oldest go first; the newest always stays."""

    def __init__(self, capacity: int, seconds: float) -> None:
        self._capacity = capacity
        self._seconds = seconds
        self._entries: OrderedDict[Hashable, tuple[Value, int, float]] = OrderedDict()
        self._weight = 0

    def get(self, key: Hashable) -> Value | None:
        self._trim()
        return entry[0] if (entry := self._entries.get(key)) else None

    def put(self, key: Hashable, value: Value, weight: int = 1) -> None:
        self.discard(key)
        self._entries[key] = (value, weight, time.monotonic() + self._seconds)
        self._weight += weight
        self._trim()

    def discard(self, key: Hashable) -> None:
        if entry := self._entries.pop(key, None):
            self._weight -= entry[1]

    def _trim(self) -> None:
        now = time.monotonic()
        while self._entries:
            key, (_, _, expires) = next(iter(self._entries.items()))
            if now < expires and (self._weight <= self._capacity or len(self._entries) == 1):
                return
            self.discard(key)
