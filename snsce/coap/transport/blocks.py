"""Block-wise transfer of CoAP requests and responses."""

import asyncio
import hashlib
from collections.abc import Hashable
from typing import Any

from aiocoap import Code, Message, TransportTuning

from shared.wire.problem import Problem
from snsce.coap.transport.cache import TtlCache
from snsce.coap.transport.endpoint import Handler
from snsce.coap.transport.problems import BodyTooLarge

_SECONDS_BETWEEN_BLOCKS = TransportTuning().MAX_TRANSMIT_WAIT
_LARGEST_EXPONENT = 6  # 1,024 bytes; 7 is for CoAP over TCP
_PAUSE_SECONDS = 1  # a client that asks for no block for this long is taken to have stopped
_OVERHEAD = 1024  # what a transfer weighs beside its body


class BlockwiseServer:
    """The server's side of block-wise transfer (RFC 7959), in bounded memory."""

    def __init__(self, limit: int, memory: int, *, split_above: int = 1024) -> None:
        """A request's body may have `limit` bytes; unfinished transfers hold `memory` bytes each way."""
        self._limit = limit
        self._split_above = split_above
        self._bodies: TtlCache[bytearray] = TtlCache(memory, _SECONDS_BETWEEN_BLOCKS)
        self._answers: TtlCache[tuple[Message, int]] = TtlCache(memory, _SECONDS_BETWEEN_BLOCKS)  # and bytes sent

    async def answer(self, owner: Hashable, request: Message, handler: Handler, room: int | None = None) -> Message:
        """Calls `handler` once, with the whole request. Only its `owner` can go on with a transfer.

        With `room`, the first block of the answer has at most so many bytes.
        """
        block1, block2 = request.opt.block1, request.opt.block2
        if any(block and block.is_bert for block in (block1, block2)):
            raise _bad_block("a block has at most 1,024 bytes")
        if max(request.opt.size1 or 0, (block1.start if block1 else 0) + len(request.payload)) > self._limit:
            raise BodyTooLarge(self._limit)
        key = (owner, _operation(request))
        if block2 and block2.block_number:
            if held := self._answers.get(key):
                return self._block_of(key, held[0], block2.block_number, block2.size_exponent)
            if request.code is not Code.GET:
                raise _incomplete("the answer is no longer held")
        if block1:
            body = self._add(key, block1, request.payload)
            if block1.more:
                return Message(code=Code.CONTINUE, block1=block1)
            request.payload = bytes(body)
        answer = self.split(owner, request, await handler(request), room)
        answer.opt.block1 = block1
        return answer

    def split(self, owner: Hashable, request: Message, answer: Message, room: int | None = None) -> Message:
        """The block of the answer that the request asks for, or all of it if it is small."""
        block2 = request.opt.block2
        number, exponent = (block2.block_number, block2.size_exponent) if block2 else (0, _LARGEST_EXPONENT)
        largest = block2.size if block2 else self._split_above
        if room and room < largest and not number:
            largest, exponent = room, min(exponent, room.bit_length() - 5)
        if len(answer.payload) <= largest and not (number and answer.code.is_successful()):
            return answer
        answer.opt.etag = hashlib.blake2b(answer.payload, digest_size=8).digest()
        return self._block_of((owner, _operation(request)), answer, number, exponent)

    async def wait_for_transfer(self, owner: Hashable, request: Message) -> None:
        """Waits while the last answer to this request is being fetched, as a newer one would make that start again."""
        key, sent = (owner, _operation(request)), 0
        while (held := self._answers.get(key)) and sent < held[1] < len(held[0].payload):
            sent = held[1]
            await asyncio.sleep(_PAUSE_SECONDS)

    def _add(self, key: Hashable, block: Any, payload: bytes) -> bytearray:
        if not block.is_valid_for_payload_size(len(payload)):
            raise _bad_block("the payload does not have the size that Block1 gives")
        body = self._bodies.get(key) if block.block_number else bytearray()
        if body is None or len(body) != block.start:
            raise _incomplete("the blocks before this one are missing")
        body += payload
        if block.more:
            self._bodies.put(key, body, len(body) + _OVERHEAD)
        else:
            self._bodies.discard(key)
        return body

    def _block_of(self, key: Hashable, whole: Message, number: int, exponent: int) -> Message:
        size, total = 16 << exponent, len(whole.payload)
        start, end = number * size, (number + 1) * size
        if start >= total:
            raise _bad_block("Block2 is past the end of the answer")
        # A GET can be answered anew. The last block of any other answer stays, in case it is asked for again with Echo.
        if end < total or whole.code is not Code.CONTENT:
            self._answers.put(key, (whole, end), total + _OVERHEAD)
        else:
            self._answers.discard(key)
        block = whole.copy(payload=whole.payload[start:end], block2=(number, end < total, exponent), size2=total)
        if number:
            block.opt.observe = None  # RFC 7959 clause 2.6
        return block


def _operation(request: Message) -> bytes:
    """What the blocks of one transfer have in common (RFC 9175 clause 3.3), at a fixed size."""
    options = request.opt
    parts = (request.code, options.uri_path, options.uri_query, options.oscore, options.request_tag)
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


def _bad_block(detail: str) -> Problem:
    return Problem(400, "INVALID_MSG_FORMAT", detail)


def _incomplete(detail: str) -> Problem:
    return Problem(408, "INVALID_MSG_FORMAT", f"{detail}; start again")
