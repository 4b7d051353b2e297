"""Sends each device the difference between its policy and what it has confirmed, until it answers."""

import contextlib
import logging
import random
import time
from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace

from shared.errors import Failure
from shared.http.client import Unreachable
from shared.logs import RateLimitedLogger
from shared.running import backoff
from shared.store import StoreUnavailable
from ursp import metrics
from ursp.peers.amf import AmfClient, TransferDeferred, UePolicyUnsupported
from ursp.peers.directory import UeDirectory
from ursp.rules.delivery import (
    DeliveryFailure,
    DeviceRecord,
    PendingCommand,
    difference,
    next_instructions,
    with_command,
    with_failure,
    without_unsent,
)
from ursp.rules.status import NO_ANSWER, PAGING
from ursp.state.index import PolicyIndex
from ursp.state.writer import BatchWriter
from ursp.wire.updp import PTIS, encode_command

_TRANSMISSIONS = 5  # TS 24.501 clause D.2.1.5 gives up after these; we go on, at the pace of polling
_RESUBSCRIBE_EVERY = 10
_UNSUPPORTED = "AMF_CANNOT_CARRY_UE_POLICY"  # TS 29.522 has no failureCause for it

logger = logging.getLogger(__name__)
_deferred = RateLimitedLogger(__name__, logging.WARNING, per_second=1)
_unsupported = RateLimitedLogger(__name__, logging.ERROR, per_second=1)


@dataclass(slots=True)
class _DeliveryProgress:
    """The timers and counts of one delivery. After a restart they begin again, which is always safe."""

    revision: str = ""  # of the policy at the last try
    pti: int = 0  # of the command at the last try
    unsent: bool = False  # whether that command is known never to have left the AMF
    transmissions: int = 0  # since the device last answered
    failures: int = 0  # in a row
    resubscribe: bool = False
    reply_by: float = 0  # until then a command is in flight, and no other may be sent
    retry_at: float = 0


@dataclass(slots=True)
class _N1Subscription:
    amf: str
    callback: str
    id: str


class PolicySender:
    """Carries out the network-requested UE policy management procedure. Only one replica has one at a time."""

    def __init__(
        self,
        index: PolicyIndex,
        writer: BatchWriter,
        amf: AmfClient,
        directory: UeDirectory | None,
        callback: Callable[[str], str],
    ) -> None:
        self._index = index
        self._writer = writer
        self._amf = amf
        self._directory = directory
        self._callback = callback
        self._progress: dict[str, _DeliveryProgress] = {}
        self._subscriptions: dict[str, _N1Subscription] = {}

    async def attend(self, supi: str) -> float | None:
        """Sends the device what is due. Returns the seconds until it next needs attention, if it will."""
        record, policy = self._index.record(supi), self._index.policy(supi)
        if record.failure and record.failure.core not in ("", self._core):  # the file now names another AMF
            with contextlib.suppress(StoreUnavailable):
                await self._writer.update_device(supi, lambda record: replace(record, failure=None))
            return self._index.file.ursp.timers.poll
        if not record.command and not next_instructions(record, policy):
            self._progress.pop(supi, None)
            return None
        progress = self._progress_of(supi, record)
        due = progress.retry_at if progress.revision == policy.revision else progress.reply_by
        if (seconds := due - time.monotonic()) > 0:
            return seconds
        progress.revision = policy.revision
        try:
            await self._try(supi, progress)
        except Exception as error:
            if not isinstance(error, Failure):
                logger.exception("delivery to %s failed", supi)
            self._back_off(progress)
        return max(progress.retry_at - time.monotonic(), 0)

    @property
    def _core(self) -> str:
        return self._index.file.ursp.amf_url or self._index.file.ursp.nrf_url or ""

    def _progress_of(self, supi: str, record: DeviceRecord) -> _DeliveryProgress:
        progress, pti = self._progress.get(supi), record.command.pti if record.command else 0
        if progress is None or progress.pti != pti:
            progress = self._progress[supi] = _DeliveryProgress(pti=pti)
            if record.command and record.command.sections != next_instructions(record, self._index.policy(supi)):
                # An earlier process stored this command, and may have sent it a moment ago.
                progress.reply_by = progress.retry_at = time.monotonic() + self._index.file.ursp.timers.reply
        return progress

    async def _try(self, supi: str, progress: _DeliveryProgress) -> None:
        record, policy = self._index.record(supi), self._index.policy(supi)
        if record.command and record.command.sections != next_instructions(record, policy):
            await self._store_command(supi, progress)  # the guidance has changed, and perhaps nothing is left to send
            if not progress.pti:
                return
        try:
            amf = await self._subscribed_amf(supi, progress)
            if not progress.pti:
                await self._store_command(supi, progress)
            await self._transfer(amf, supi, progress)
        except UePolicyUnsupported as error:
            await self._give_up(supi, progress, str(error))
        except Failure as error:
            await self._defer(supi, progress, error)

    async def _subscribed_amf(self, supi: str, progress: _DeliveryProgress) -> str:
        """The root URL of the device's AMF, once that will forward the device's answers to us."""
        fixed, callback, known = self._index.file.ursp.amf_url, self._callback(supi), self._subscriptions.get(supi)
        troubled = progress.failures or progress.transmissions  # the device may have moved to another AMF
        if self._directory and not fixed:
            amf = known.amf if known and not troubled else await self._directory.amf_of(supi)
        else:
            amf = fixed or ""
        if known and (known.amf, known.callback) == (amf, callback) and not progress.resubscribe:
            return amf
        self._subscriptions.pop(supi, None)
        if known and known.amf == amf:
            await self._amf.unsubscribe(amf, supi, known.id)
        self._subscriptions[supi] = _N1Subscription(amf, callback, await self._amf.subscribe(amf, supi, callback))
        progress.resubscribe = False
        return amf

    async def _store_command(self, supi: str, progress: _DeliveryProgress) -> None:
        """A command is stored before it is sent, so that after a crash we know what the device may hold."""
        stored: list[PendingCommand | None] = []

        def change(record: DeviceRecord) -> DeviceRecord:
            # A random first PTI is unlikely to repeat the last that the device saw, if the store was replaced.
            record = with_command(_as_sent(record, progress), self._index.policy(supi), random.choice(PTIS))
            stored.append(record.command)
            return record

        changed = await self._writer.update_device(supi, change)
        progress.pti, progress.unsent = stored[0].pti if stored[0] else 0, changed or progress.unsent

    async def _transfer(self, amf: str, supi: str, progress: _DeliveryProgress) -> None:
        record, policy, file = self._index.record(supi), self._index.policy(supi), self._index.file
        if not (command := record.command) or command.sections != next_instructions(record, policy):
            return  # an answer or new guidance came meanwhile, and has woken the device again
        sections = {code: policy.sections[code].content if digest else b"" for code, digest in command.sections.items()}
        message = encode_command(command.pti, file.home_plmn(supi) or file.plmns[0], sections)
        try:
            paging = await self._amf.transfer(amf, supi, message)
        except (Unreachable, TransferDeferred) as error:
            if error.sent if isinstance(error, Unreachable) else error.status in (408, 500, 502):
                self._note_transmission(progress)
            raise
        self._note_transmission(progress)
        progress.failures = 0
        metrics.COMMANDS.labels("paging" if paging else "transferred").inc()
        await self._explain(supi, progress, PAGING if paging else NO_ANSWER if progress.transmissions > 1 else "")

    def _note_transmission(self, progress: _DeliveryProgress) -> None:
        timers, now = self._index.file.ursp.timers, time.monotonic()
        progress.unsent = False
        progress.transmissions += 1
        # If no answer comes, the AMF may have lost our subscription. But free5GC and SD-Core never delete one, so
        # for a device that stays silent we make a new one only now and then.
        progress.resubscribe = (
            progress.transmissions < _RESUBSCRIBE_EVERY or not progress.transmissions % _RESUBSCRIBE_EVERY
        )
        progress.reply_by = now + timers.reply
        progress.retry_at = max(progress.reply_by, now + timers.poll * (progress.transmissions >= _TRANSMISSIONS))

    async def _defer(self, supi: str, progress: _DeliveryProgress, error: Failure) -> None:
        metrics.COMMANDS.labels("deferred").inc()
        status = error.status if isinstance(error, TransferDeferred) else 0
        self._back_off(progress, error.retry_after if isinstance(error, TransferDeferred) else 0)
        if status == 404:
            self._subscriptions.pop(supi, None)  # it went with the device's context
        if status not in (404, 409, 504) and str(error) != self._index.record(supi).waiting_for:
            _deferred.log("a command will be sent again", supi=supi, reason=str(error))
        await self._explain(supi, progress, str(error))

    def _back_off(self, progress: _DeliveryProgress, asked: float = 0) -> None:
        longest = self._index.file.ursp.timers.poll
        progress.failures += 1
        seconds = max(backoff(progress.failures, first=0.5, longest=longest), min(asked, longest))
        progress.retry_at = max(progress.reply_by, time.monotonic() + seconds)

    async def _explain(self, supi: str, progress: _DeliveryProgress, reason: str) -> None:
        """Stores why the device has not answered, for `ursp show`, unless it has answered meanwhile."""

        def change(record: DeviceRecord) -> DeviceRecord:
            unanswered = progress.pti == (record.command.pti if record.command else 0)
            return replace(record, waiting_for=reason) if unanswered else record

        if self._index.record(supi).waiting_for != reason:
            await self._writer.update_device(supi, change)

    async def _give_up(self, supi: str, progress: _DeliveryProgress, reason: str) -> None:
        def change(record: DeviceRecord) -> DeviceRecord:
            record, policy = _as_sent(record, progress), self._index.policy(supi)
            sections = tuple(difference(record, policy))
            return with_failure(record, DeliveryFailure(policy.revision, sections, _UNSUPPORTED, reason, self._core))

        metrics.COMMANDS.labels("unsupported").inc()
        _unsupported.log(reason, supi=supi)
        await self._writer.update_device(supi, change)


def _as_sent(record: DeviceRecord, progress: _DeliveryProgress) -> DeviceRecord:
    return without_unsent(record, progress.pti) if progress.unsent else record
