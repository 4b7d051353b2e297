"""Measures how loaded this process is, and keeps the headers that tell consumers (TS 29.500 clauses 6.3 and 6.4)."""

import math
import time

from nssf.wire.load_control import LCI, OCI, OverloadInfo, write_lci, write_oci
from shared.http.shedding import LoadShedder

_STEP = 5  # clauses 6.3.3.3 and 6.4.3.4.3: smaller changes are not worth sending
_VALIDITY_SECONDS = 5
_MOST_REDUCTION = 95  # consumers learn that the overload is over only from the requests that they still send
_RECOVERY = 10  # percentage points at each measurement, so that the traffic does not all return at once

Headers = list[tuple[bytes, bytes]]


class LoadMeter:
    """Turns processor time and the shedder's counts into a load metric and an overload reduction metric."""

    def __init__(self, shedder: LoadShedder, instance_id: str) -> None:
        self._shedder = shedder
        self._instance_id = instance_id
        self._measured_at, self._processor = time.monotonic(), time.thread_time()
        self._admitted, self._refused = shedder.admitted, shedder.refused
        self._load, self._load_stamp = 0, int(time.time())
        self._overload: OverloadInfo | None = None
        self._headers = self._written()

    @property
    def is_overloaded(self) -> bool:
        """Also for one period of validity afterwards, in which consumers are told that it is over."""
        return self._overload is not None or self._shedder.refused != self._refused

    def headers(self) -> Headers:
        if self._shedder.refused != self._refused and not (self._overload and self._overload.reduction):
            self.measure()  # the first refusal already says how much to hold back
        return self._headers

    def measure(self) -> None:
        """Call it about once a second, on the event loop's thread."""
        shedder, now, processor = self._shedder, time.monotonic(), time.thread_time()
        seconds = max(now - self._measured_at, 0.001)
        admitted, refused = shedder.admitted - self._admitted, shedder.refused - self._refused
        used = max(
            (processor - self._processor) / seconds,
            shedder.in_progress / shedder.capacity.concurrent,
            admitted / seconds / shedder.capacity.rate if shedder.capacity.rate else 0,
            bool(refused),
        )
        self._measured_at, self._processor = now, processor
        self._admitted, self._refused = shedder.admitted, shedder.refused
        if (load := min(100, round(used * 100 / _STEP) * _STEP)) != self._load:
            self._load, self._load_stamp = load, _after(self._load_stamp)
        self._update_overload(math.ceil(100 * refused / (admitted + refused) / _STEP) * _STEP if refused else 0)
        self._headers = self._written()

    def _update_overload(self, refused_share: int) -> None:
        last = self._overload
        if refused_share or (last and last.reduction):
            reduction = min(_MOST_REDUCTION, max(refused_share, last.reduction - _RECOVERY if last else 0))
            self._overload = OverloadInfo(_after(last.timestamp if last else 0), _VALIDITY_SECONDS, reduction)
        elif last and time.time() > last.timestamp + last.seconds:
            self._overload = None

    def _written(self) -> Headers:
        headers = [(LCI, write_lci(self._load_stamp, self._load, self._instance_id))]
        if self._overload:
            headers.append((OCI, write_oci(self._overload, self._instance_id)))
        return [(name.encode(), value.encode()) for name, value in headers]


def _after(timestamp: float) -> int:
    """Timestamps count whole seconds, and a consumer discards one that is not newer than the last."""
    return max(int(time.time()), int(timestamp) + 1)
