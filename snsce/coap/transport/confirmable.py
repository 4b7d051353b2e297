"""Confirmable messages whose sender must know how they ended, which aiocoap does not tell."""

import asyncio
import random
from collections.abc import Hashable
from typing import Any, Literal
from weakref import WeakValueDictionary

from aiocoap import ACK, CON, RST, Message

Receipt = Literal["acknowledged", "reset", "unanswered"]


class _PeerQueue:
    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.is_silent = False


class ConfirmableSender:
    """Retransmits each message until it is answered, one at a time for each peer (RFC 7252 clauses 4.2 and 4.7)."""

    def __init__(self) -> None:
        self._queues: WeakValueDictionary[Hashable, _PeerQueue] = WeakValueDictionary()
        self._receipts: dict[tuple[Hashable, int], asyncio.Future[Receipt]] = {}

    async def send(self, peer: Any, message: Message) -> Receipt:
        """The message needs its ID and token. If it goes unanswered, so do those that wait behind it."""
        queue = self._queues.setdefault(peer, _PeerQueue())
        async with queue.lock:
            receipt = "unanswered" if queue.is_silent else await self._transmit(peer, message)
            if receipt == "unanswered":
                queue.is_silent = True
                if self._queues.get(peer) is queue:
                    del self._queues[peer]
            return receipt

    def receive(self, message: Message) -> None:
        receipt = self._receipts.get((message.remote, message.mid))
        if receipt and not receipt.done() and message.mtype in (ACK, RST):
            receipt.set_result("acknowledged" if message.mtype is ACK else "reset")

    def lose(self, peer: Hashable) -> None:
        for (receiver, _), receipt in self._receipts.items():
            if receiver == peer and not receipt.done():
                receipt.set_result("unanswered")

    async def _transmit(self, peer: Any, message: Message) -> Receipt:
        message.mtype, tuning = CON, message.transport_tuning
        datagram, seconds = message.encode(), tuning.ACK_TIMEOUT * random.uniform(1, tuning.ACK_RANDOM_FACTOR)
        receipt: asyncio.Future[Receipt] = asyncio.get_running_loop().create_future()
        self._receipts[peer, message.mid] = receipt
        try:
            for attempt in range(tuning.MAX_RETRANSMIT + 1):
                peer.send(datagram)
                await asyncio.wait([receipt], timeout=seconds * 2**attempt)
                if receipt.done():
                    return receipt.result()
            return "unanswered"
        finally:
            del self._receipts[peer, message.mid]
