"""Tells AFs how delivery ended. What to tell is derived from stored state, so a crash can only repeat a report."""

import asyncio
import functools
import itertools
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from shared.errors import Failure
from shared.http.callbacks import post_to_callback
from shared.http.client import HttpClient, describe
from shared.logs import RateLimitedLogger
from shared.running import backoff, cancel
from ursp import metrics
from ursp.rules.delivery import DeviceRecord
from ursp.rules.status import subscription_status
from ursp.rules.subscriptions import why_callback_forbidden
from ursp.state.index import PolicyIndex
from ursp.state.writer import BatchWriter
from ursp.wire.service_parameter import DELIVERED, NOT_DELIVERED, DeliveryNotification, ReportEvent

_DEVICES_PER_CALL = 500
_GATHER_SECONDS = 0.05  # between calls to one callback, so that in a burst each carries many reports

logger = logging.getLogger(__name__)
_failures = RateLimitedLogger(__name__, logging.WARNING, per_second=1)


class _PendingReport(NamedTuple):
    supi: str
    gpsi: str
    key: str  # in DeviceRecord.reported
    value: str
    destination: str
    link: str
    event: ReportEvent
    cause: str


class DeliveryReporter:
    """Sends reports, with one call at a time to each callback. Only one replica has one at a time."""

    def __init__(self, index: PolicyIndex, writer: BatchWriter, http: HttpClient) -> None:
        self._index = index
        self._writer = writer
        self._http = http
        self._waiting: dict[str, dict[str, None]] = {}  # by callback: SUPIs, in order
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def examine(self, supi: str) -> None:
        for report in self._pending(supi):
            self._waiting.setdefault(report.destination, {})[supi] = None
            if report.destination not in self._tasks:
                self._tasks[report.destination] = asyncio.create_task(self._drain(report.destination))

    async def aclose(self) -> None:
        await cancel(*self._tasks.values())

    def _pending(self, supi: str) -> Iterator[_PendingReport]:
        record, policy = self._index.record(supi), self._index.policy(supi)
        for name, gpsis in self._index.applying_to(supi).items():
            subscription = self._index.subscriptions[name]
            data = subscription.data
            if not data.sub_notif_events or (status := subscription_status(record, policy, name)).state == "accepted":
                continue
            event = DELIVERED if status.state == "delivered" else NOT_DELIVERED
            value = f"{subscription.version} {status.state}"
            # A device that rejects a later command keeps the rules that it has confirmed.
            told = (value, f"{subscription.version} delivered")
            for gpsi in gpsis if event in data.sub_notif_events else ():
                if record.reported.get(key := f"{name} {gpsi}") not in told:
                    yield _PendingReport(
                        supi, gpsi, key, value, data.notification_destination, data.link, event, status.cause
                    )

    async def _drain(self, destination: str) -> None:
        waiting, failures = self._waiting[destination], 0
        while waiting:
            supis = list(itertools.islice(waiting, _DEVICES_PER_CALL))
            for supi in supis:
                del waiting[supi]
            try:
                await self._report(destination, supis)
                failures = 0
            except Exception as error:
                if not isinstance(error, Failure):
                    logger.exception("reporting failed")
                _failures.log("a report will be sent again", reason=str(error))
                metrics.REPORTS.labels("deferred").inc()
                waiting |= dict.fromkeys(supis)
                failures += 1
            longest = self._index.file.ursp.timers.poll
            await asyncio.sleep(backoff(failures, longest=longest) if failures else _GATHER_SECONDS)
        del self._waiting[destination], self._tasks[destination]

    async def _report(self, destination: str, supis: Iterable[str]) -> None:
        by_device = {supi: [each for each in self._pending(supi) if each.destination == destination] for supi in supis}
        if not (notifications := _notifications(itertools.chain.from_iterable(by_device.values()))):
            return
        guard = functools.partial(why_callback_forbidden, self._index.file.ursp.callbacks)
        response = await post_to_callback(self._http, destination, notifications, guard)
        if response.status_code >= 500 or response.status_code in (408, 429):
            raise Failure(f"the AF answered {describe(response)}")
        if not response.is_success:
            _failures.log("an AF refused a report, which is not sent again", reason=describe(response))
        metrics.REPORTS.labels("ok" if response.is_success else "refused").inc()
        writes = [
            self._writer.update_device(supi, functools.partial(self._as_reported, supi, reports))
            for supi, reports in by_device.items()
        ]
        for result in await asyncio.gather(*writes, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result

    def _as_reported(self, supi: str, reports: Sequence[_PendingReport], record: DeviceRecord) -> DeviceRecord:
        told, current = record.reported | {each.key: each.value for each in reports}, self._index.applying_to(supi)
        return replace(record, reported={key: value for key, value in told.items() if key.partition(" ")[0] in current})


def _notifications(reports: Iterable[_PendingReport]) -> list[DeliveryNotification]:
    gpsis: defaultdict[tuple[str, ReportEvent, str], list[str]] = defaultdict(list)
    for report in reports:
        gpsis[report.link, report.event, report.cause].append(report.gpsi)
    return [
        DeliveryNotification(link, event, devices, {"failureCause": cause} if cause else None)
        for (link, event, cause), devices in gpsis.items()
    ]
