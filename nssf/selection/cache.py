"""A bounded cache for the selection path."""

from collections.abc import Hashable
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")
_MAX_BYTES = 8_000_000
_OVERHEAD_BYTES = 1000  # of an entry
_MAX_SEEN = 8192


class BoundedCache(dict[Key, Value]):
    """A dict that stores a key only when it is offered twice, so that one-off queries evict nothing."""

    def __init__(self) -> None:
        self._seen: set[int] = set()
        self._bytes = 0

    def offer(self, key: Key, value: Value, size: int) -> None:
        """`size` is roughly the bytes that the entry holds on to."""
        if (mark := hash(key)) not in self._seen:
            if len(self._seen) >= _MAX_SEEN:
                self._seen.clear()
            self._seen.add(mark)
            return
        if self._bytes > _MAX_BYTES:
            self.clear()
            self._bytes = 0
        self._bytes += size + _OVERHEAD_BYTES
        self[key] = value
