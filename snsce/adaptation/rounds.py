"""Each service's line of changes. Those that touch different UEs go to the NEF, and to the store, together."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from shared.running import cancel
from shared.wire.problem import Problem, try_later
from snsce.adaptation.holdings import Proposal
from snsce.ledger import Ledger
from snsce.nef.reconciler import Reconciler

Answer = TypeVar("Answer")
_UES_PER_ROUND = 500  # so that a small change does not wait for a large one that came after it


@dataclass(eq=False)
class _Change:
    configuration_id: str
    propose: Callable[[int], Proposal]
    conclude: Callable[[Proposal], Any]
    outcome: asyncio.Future[Any] = field(default_factory=asyncio.Future)

    def refuse(self, error: Exception) -> None:
        if not self.outcome.done():
            self.outcome.set_exception(error)
            self.outcome.exception()  # the caller may be gone


@dataclass
class _Line:
    waiting: deque[_Change] = field(default_factory=deque)
    in_hand: dict[_Change, Proposal] = field(default_factory=dict)
    worker: asyncio.Task[None] = field(init=False)


class Rounds:
    def __init__(self, ledger: Ledger, reconciler: Reconciler) -> None:
        self._ledger = ledger
        self._reconciler = reconciler
        self._lines: dict[str, _Line] = {}

    async def carry_out(
        self,
        service_id: str,
        configuration_id: str,
        propose: Callable[[int], Proposal],
        conclude: Callable[[Proposal], Answer],
    ) -> Answer:
        """Both are called in the service's turn: `propose` with the number of changes that are ahead in the round,
        and `conclude` once the change is stored. The change goes on if its caller is cancelled.
        """
        limits = self._ledger.file.snsce.limits
        if not (line := self._lines.get(service_id)):
            line = self._lines[service_id] = _Line()
            line.worker = asyncio.create_task(self._work(service_id, line))
        if len(line.waiting) + len(line.in_hand) >= limits.waiting:
            detail = f"the service is at the limit of {limits.waiting:,} changes in progress"
            raise try_later(429, "NF_CONGESTION_RISK", detail)
        line.waiting.append(change := _Change(configuration_id, propose, conclude))
        await asyncio.wait([change.outcome], timeout=limits.wait)
        if change in line.waiting:
            line.waiting.remove(change)
            detail = f"the service's earlier changes took longer than the limit of {limits.wait:g} seconds"
            raise try_later(503, "NF_CONGESTION", detail)
        answer: Answer = await asyncio.shield(change.outcome)
        return answer

    async def drain(self, seconds: float) -> None:
        """Lets the changes in progress end. One that is cut short is undone at the next start."""
        if workers := [line.worker for line in self._lines.values()]:
            await asyncio.wait(workers, timeout=seconds)
            await cancel(*workers)

    async def _work(self, service_id: str, line: _Line) -> None:
        while line.waiting:
            try:
                async with self._reconciler.turn(service_id):
                    self._take(line)
                    if line.in_hand:
                        await self._enact(service_id, line)
            except Exception as error:
                if not line.in_hand:  # the turn was not to be had
                    while line.waiting:
                        line.waiting.pop().refuse(error)
                for change in line.in_hand:
                    change.refuse(error)
            line.in_hand.clear()
        del self._lines[service_id]

    def _take(self, line: _Line) -> None:
        """From the head of the line, up to the first change that depends on one before it."""
        names: set[str] = set()
        touched: set[str] = set()
        while line.waiting and (change := line.waiting[0]).configuration_id not in names:
            try:
                proposal = change.propose(len(line.in_hand))
            except Problem as refusal:
                if line.in_hand:
                    return  # it may fare otherwise once those are stored
                line.waiting.popleft().refuse(refusal)
                continue
            targets = {*proposal.gpsis, *proposal.group_targets}
            if line.in_hand and (touched & targets or len(touched) + len(targets) > _UES_PER_ROUND):
                return
            line.in_hand[line.waiting.popleft()] = proposal
            names.add(change.configuration_id)
            touched |= targets

    async def _enact(self, service_id: str, line: _Line) -> None:
        proposals = list(line.in_hand.values())
        failures = await self._reconciler.enact(self._ledger.policy(service_id), proposals)
        for (change, proposal), failure in zip(line.in_hand.items(), failures, strict=True):
            if not failure:
                try:
                    change.outcome.set_result(change.conclude(proposal))
                except Problem as refusal:
                    change.refuse(refusal)
        failed = [(change, failure) for change, failure in zip(line.in_hand, failures, strict=True) if failure]
        # While the NEF answers, a refusal waits for its undoing; otherwise that is left to the background.
        if failed and all(failure.status == 403 for _, failure in failed):
            await self._reconciler.undo(service_id)
        for change, failure in failed:
            change.refuse(failure)
