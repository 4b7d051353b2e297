"""Sheds load past the configured capacity, the least urgent first (TS 29.500 clauses 6.4 and 6.8)."""

import time

from shared.http.asgi import Scope, header
from shared.settings import Capacity
from shared.wire.problem import try_later

_DEFAULT_PRIORITY = 24
_LOWEST_PRIORITY = 31


class LoadShedder:
    """Refuses requests beyond the configured rate and concurrency."""

    def __init__(self, capacity: Capacity) -> None:
        self.capacity = capacity
        self.in_progress = 0
        # Requests are counted only near the limit of concurrency, or where a rate is set.
        self.admitted = self.refused = 0
        self._recent = 0.0  # a leaky bucket, which drains at the configured rate
        self._drained_at = time.monotonic()

    def admit(self, scope: Scope) -> None:
        """Raises the refusal. The caller counts what it admits in `in_progress` while it waits on anything."""
        rate, concurrent = self.capacity.rate, self.capacity.concurrent
        if rate is None and self.in_progress * 2 < concurrent:
            return
        share = _share(scope)
        if self.in_progress >= concurrent * share:
            self.refused += 1
            raise try_later(503, "NF_CONGESTION", f"the limit of {concurrent} requests in progress is reached")
        if rate is not None:
            now = time.monotonic()
            self._recent = max(0, self._recent - (now - self._drained_at) * rate)
            self._drained_at = now
            if self._recent + 1 > max(1, rate * share):
                self.refused += 1
                raise try_later(429, "NF_CONGESTION_RISK", f"the limit of {rate} requests a second is reached")
            self._recent += 1
        self.admitted += 1


def _share(scope: Scope) -> float:
    """The part of the capacity that this request may fill: 1.75 at priority 0, 1 at 24, 0.78 at 31."""
    text = header(scope, b"3gpp-sbi-message-priority") or b""
    priority = min(int(text), _LOWEST_PRIORITY) if text.isdigit() and len(text) < 3 else _DEFAULT_PRIORITY
    return 1 + (_DEFAULT_PRIORITY - priority) / 32
