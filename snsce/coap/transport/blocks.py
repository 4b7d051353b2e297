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
_OVERHEAD = 1024  # what a transfer weighs beside its body


class BlockwiseServer:
    """The server's side of block-wise transfer (RFC 7959), in bounded memory."""

    def __init__(self, limit: int, memory: int, *, split_above: int = 1024) -> None:
        """A request's body may have `limit` bytes; unfinished transfers hold `memory` bytes each way."""
        self._limit = limit
        self._split_above = split_above
        self._bodies: TtlCache[bytearray] = TtlCache(memory, _SECONDS_BETWEEN_BLOCKS)
        self._answers: TtlCache[Message] = TtlCache(memory, _SECONDS_BETWEEN_BLOCKS)

    async def answer(self, owner: Hashable, request: Message, handler: Handler) -> Message:
        """Calls `handler` once, with the whole request. Only its `owner` can go on with a transfer."""
        block1, block2 = request.opt.block1, request.opt.block2
        if any(block and block.is_bert for block in (block1, block2)):
            raise _bad_block("a block has at most 1,024 bytes")
        if max(request.opt.size1 or 0, (block1.start if block1 else 0) + len(request.payload)) > self._limit:
            raise BodyTooLarge(self._limit)
        key = (owner, _operation(request))
        if block2 and block2.block_number:
            if whole := self._answers.get(key):
                return self._block_of(key, whole, block2)
            if request.code is not Code.GET:
                raise _incomplete("the answer is no longer held")
        if block1:
            body = self._add(key, block1, request.payload)
            if block1.more:
                return Message(code=Code.CONTINUE, block1=block1)
            request.payload = bytes(body)
        answer = await handler(request)
        wants_later_block = block2 and block2.block_number and answer.code.is_successful()
        if wants_later_block or len(answer.payload) > (block2.size if block2 else self._split_above):
            answer.opt.etag = hashlib.blake2b(answer.payload, digest_size=8).digest()
            answer = self._block_of(key, answer, block2)
        answer.opt.block1 = block1
        return answer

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

    def _block_of(self, key: Hashable, whole: Message, block: Any) -> Message:
        number, exponent = (block.block_number, block.size_exponent) if block else (0, _LARGEST_EXPONENT)
        size, total = 16 << exponent, len(whole.payload)
        start, end = number * size, (number + 1) * size
        if start >= total:
            raise _bad_block("Block2 is past the end of the answer")
        if end < total:
            self._answers.put(key, whole, total + _OVERHEAD)
        else:
            self._answers.discard(key)
        return whole.copy(payload=whole.payload[start:end], block2=(number, end < total, exponent), size2=total)


def _operation(request: Message) -> bytes:
    """What the blocks of one transfer have in common (RFC 9175 clause 3.3), at a fixed size."""
    options = request.opt
    parts = (request.code, options.uri_path, options.uri_query, options.oscore, options.request_tag)
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


def _bad_block(detail: str) -> Problem:
    return Problem(400, "INVALID_MSG_FORMAT", detail)


def _incomplete(detail: str) -> Problem:
    return Problem(408, "INVALID_MSG_FORMAT", f"{detail}; start again")
