"""The changes that one service has waiting or in progress."""

import asyncio
from collections import deque
from dataclasses import dataclass, field

from shared.wire.problem import try_later
from snsce.rules.assignments import Proposal
from snsce.rules.rights import Sender
from snsce.settings import ServiceLimits
from snsce.wire.requests import ParsedRequest
from snsce.wire.seal import Status


@dataclass(eq=False)
class Change:
    """A request to set a configuration or, with no `request`, to withdraw it."""

    sender: Sender
    configuration_id: str
    request: ParsedRequest | None = None
    outcome: asyncio.Future[Status | None] = field(default_factory=asyncio.Future)

    def refuse(self, error: Exception) -> None:
        if not self.outcome.done():
            self.outcome.set_exception(error)
            self.outcome.exception()  # the caller may be gone


@dataclass
class ChangeQueue:
    """One service's changes, in the order of their arrival."""

    waiting: deque[Change] = field(default_factory=deque)
    batch: dict[Change, Proposal] = field(default_factory=dict)  # those that are being applied
    worker: asyncio.Task[None] = field(init=False)

    async def submit(self, change: Change, limits: ServiceLimits) -> Status | None:
        """Waits for the change's outcome. The change goes on if its caller is cancelled."""
        if len(self.waiting) + len(self.batch) >= limits.waiting:
            detail = f"the service is at the limit of {limits.waiting:,} changes in progress"
            raise try_later(429, "NF_CONGESTION_RISK", detail)
        self.waiting.append(change)
        await asyncio.wait([change.outcome], timeout=limits.wait)
        if change in self.waiting:
            self.waiting.remove(change)
            detail = f"the service's earlier changes took longer than the limit of {limits.wait:g} seconds"
            raise try_later(503, "NF_CONGESTION", detail)
        return await asyncio.shield(change.outcome)
