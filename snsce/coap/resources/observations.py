"""Observe (RFC 7641): tells clients of each change to a configuration's status, for as long as their rights last."""

import asyncio
import contextlib
import itertools
import math
import time
from collections.abc import AsyncGenerator, Callable, Coroutine, Hashable
from dataclasses import dataclass
from typing import Any

from aiocoap import Message

from shared.http.app import as_problem
from shared.running import cancel
from shared.wire.problem import Problem, try_later
from snsce import metrics
from snsce.coap.resources.authorizer import Authorizer
from snsce.coap.resources.grants import Grant
from snsce.coap.transport.blocks import BlockwiseServer
from snsce.coap.transport.endpoint import CoapEndpoint, CoapPeer
from snsce.coap.transport.problems import refusal
from snsce.rules.rights import Sender
from snsce.settings.coap import CoapCaps
from snsce.wire.seal import Status

REGISTER, DEREGISTER = 0, 1
_SEQUENCE_NUMBERS = 1 << 24
_MAX_AGE_MARGIN = 15  # seconds in which a late refresh can still arrive before its client registers again

Statuses = AsyncGenerator[Status, None]


@dataclass
class Observer:
    """Who sent a request, and how to send it further answers."""

    endpoint: CoapEndpoint
    peer: CoapPeer
    token: bytes  # the CoAP token
    grant: Grant
    seal: Callable[[Message], Message] = lambda message: message

    @property
    def channel(self) -> Hashable:
        """Whom its block-wise transfers belong to. They do not outlast a change of rights."""
        return self.grant if self.grant.context else self.peer, self.grant.token.scope


@dataclass(frozen=True)
class ObservedResource:
    """What a registration asked for."""

    request: Message
    watch: Callable[[Sender], Statuses]
    render: Callable[[Status], Message]


class ObservationTable:
    """The observations of one process, bounded in all and for each key."""

    def __init__(self, caps: CoapCaps, authorizer: Authorizer, blocks: BlockwiseServer) -> None:
        self.authorizer = authorizer
        self.blocks = blocks
        self.refresh_seconds = min(caps.refresh, caps.idle / 2)  # so that an observer never counts as idle
        self.tasks: set[asyncio.Task[None]] = set()
        self._caps = caps
        self._by_key: dict[Hashable, dict[tuple[CoapPeer, bytes], _Observation]] = {}
        self._count = 0
        self._closed = False
        # One sequence for all, so that it goes on rising when a client registers again (clause 4.4).
        self._sequence = itertools.count(1)
        authorizer.contexts.on_change = authorizer.psks.on_change = self._check_rights_soon

    def __len__(self) -> int:
        return self._count

    async def register(self, observer: Observer, resource: ObservedResource) -> Message:
        """The first answer. At a cap it has no Observe option, as the answer to a plain GET (clause 4.1)."""
        sender = observer.grant.sender
        statuses = resource.watch(sender)
        status = await anext(statuses)
        self.deregister(observer)
        own, caps = self._by_key.get(observer.grant.key, {}), self._caps
        if self._closed or self._count >= caps.observations or len(own) >= caps.observations_per_client:
            metrics.COAP_OBSERVATIONS_DECLINED.inc()
            await statuses.aclose()
            return resource.render(status)
        observation = own[observer.peer, observer.token] = _Observation(self, observer, resource, sender)
        self._by_key[observer.grant.key] = own
        self._count += 1
        observation.start(statuses, status)
        return self.as_notification(resource.render(status), observer.grant)

    def deregister(self, observer: Observer) -> None:
        own = self._by_key.get(observer.grant.key, {})
        if observation := own.pop((observer.peer, observer.token), None):
            observation.stop()
            self._count -= 1
            if not own:
                del self._by_key[observer.grant.key]

    def as_notification(self, answer: Message, grant: Grant) -> Message:
        answer.opt.observe = next(self._sequence) % _SEQUENCE_NUMBERS
        answer.opt.max_age = max(0, math.ceil(min(self.refresh_seconds + _MAX_AGE_MARGIN, grant.expires - time.time())))
        return answer

    async def close(self) -> None:
        """Tells each observer once, so that it can register with another replica."""
        self._closed = True
        for observer in [each.observer for own in self._by_key.values() for each in own.values()]:
            last = observer.seal(refusal(try_later(503, "NF_CONGESTION", "the server is stopping")))
            observer.endpoint.send_once(observer.peer, observer.token, last)
            self.deregister(observer)
        await cancel(*self.tasks)

    def _check_rights_soon(self, grant: Grant) -> None:
        for observation in self._by_key.get(grant.key, {}).values():
            observation.check_rights_in(0)


class _Observation:
    """Sends one observer's notifications. All are confirmable, so a change that comes meanwhile waits its turn."""

    def __init__(self, table: ObservationTable, observer: Observer, resource: ObservedResource, sender: Sender) -> None:
        self.observer = observer
        self._table = table
        self._resource = resource
        self._sender = sender
        self._task: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._is_ending = False

    def start(self, statuses: Statuses, status: Status) -> None:
        self.observer.peer.on_lost.add(self._end)
        self._run(self._notify(statuses, status))
        self.check_rights_in(0)

    def stop(self) -> None:
        self.observer.peer.on_lost.discard(self._end)
        for pending in (self._task, self._timer):
            if pending:
                pending.cancel()

    def check_rights_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self._check_rights)

    def _check_rights(self) -> None:
        if self._is_ending:
            return
        try:
            grant = self.observer.grant = self._table.authorizer.current(self.observer.grant)
        except Problem as problem:
            self._is_ending = True
            self._run(self._finish(self._table.authorizer.unauthorized(problem.detail)))
            return
        self.check_rights_in(min(grant.expires - time.time(), self._table.refresh_seconds))
        if grant.sender != self._sender:
            self._sender = grant.sender
            self._run(self._notify(self._resource.watch(self._sender), None))

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        """Does this in place of what it was doing."""
        if self._task:
            self._task.cancel()
        self._task = asyncio.create_task(work)
        self._table.tasks.add(self._task)
        self._task.add_done_callback(self._table.tasks.discard)

    async def _notify(self, statuses: Statuses, status: Status | None) -> None:
        table, request = self._table, self._resource.request
        try:
            async with contextlib.aclosing(_with_refreshes(statuses, status, table.refresh_seconds)) as updates:
                async for update in updates:
                    await table.blocks.wait_for_transfer(self.observer.channel, request)
                    whole = table.as_notification(self._resource.render(update), self.observer.grant)
                    if not await self._send(table.blocks.split(self.observer.channel, request, whole)):
                        break
                    table.authorizer.use(table.authorizer.current(self.observer.grant))
        except Exception as error:
            await self._finish(refusal(as_problem(error)))
        else:
            self._end()

    async def _finish(self, last: Message) -> None:
        self._is_ending = True
        await self._send(last)
        self._end()

    async def _send(self, message: Message) -> bool:
        observer = self.observer
        receipt = await observer.endpoint.send_confirmable(observer.peer, observer.token, observer.seal(message))
        metrics.COAP_NOTIFICATIONS.labels(receipt).inc()
        return receipt == "acknowledged"

    def _end(self) -> None:
        self._table.deregister(self.observer)


async def _with_refreshes(statuses: Statuses, status: Status | None, seconds: float) -> Statuses:
    """Each new status, and the last one again whenever none has come for so many seconds."""
    while True:
        following = asyncio.ensure_future(anext(statuses))
        try:
            while not (await asyncio.wait([following], timeout=seconds))[0]:
                if status:
                    yield status
            yield (status := following.result())
        except BaseException:
            following.cancel()
            await asyncio.gather(following, return_exceptions=True)
            await statuses.aclose()
            raise
