"""aiocoap's message and token layers, over datagrams that we carry. Only this module knows their internals."""

import asyncio
import hashlib
import logging
from collections.abc import Awaitable, Callable, Hashable
from typing import Any

from aiocoap import ACK, CON, EMPTY, NON, RST, Code, Context, Message, TransportTuning, error, interfaces
from aiocoap.messagemanager import MessageManager
from aiocoap.tokenmanager import TokenManager
from aiocoap.transports.oscore import OSCOREAddress, TransportOSCORE

from shared.running import cancel
from shared.wire.problem import Problem
from snsce.coap.transport.cache import TtlCache
from snsce.coap.transport.confirmable import ConfirmableSender, Receipt
from snsce.coap.transport.problems import refusal
from snsce.coap.wire.options import FormatError, check_options

Handler = Callable[[Message], Awaitable[Message]]
AnswerListener = Callable[[Message | None], None]  # None: the peer is lost
DRAIN_SECONDS = 10
_EXCHANGE_LIFETIME = TransportTuning().EXCHANGE_LIFETIME
_MAX_UNACKNOWLEDGED = 1000  # late answers that are being retransmitted; more are sent once
_MAX_QUEUED = 16  # and those that wait behind one, for each peer

# aiocoap warns of each odd datagram, which would let anyone fill the log, and logs block errors that it also raises.
_LOGGER = "snsce.coap.aiocoap"
logging.getLogger(_LOGGER).setLevel(logging.ERROR)
logging.getLogger(f"{_LOGGER}.blockwise-requester").setLevel(logging.CRITICAL)


class CoapPeer(interfaces.EndpointAddress):  # type: ignore[misc]
    """The other end. A message's `remote` is one of these."""

    scheme = "coap"
    hostinfo = hostinfo_local = "peer"
    uri_base = uri_base_local = "coap://peer"
    is_multicast = is_multicast_locally = False
    blockwise_key = None

    def __init__(self, name: Hashable, send: Callable[[bytes], None]) -> None:
        self.name = name
        self.send = send
        self.on_lost: set[Callable[[], None]] = set()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CoapPeer) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)


async def _no_resources(_request: Message) -> Message:
    return Message(code=Code.NOT_FOUND)


class CoapEndpoint:
    """Acknowledges, retransmits and matches messages. `handler` answers each request, and never raises.

    A request's `endpoint` is the one that received it.
    """

    def __init__(self, handler: Handler = _no_resources, duplicates: int = 16) -> None:
        self._handler = handler
        self._answering: set[asyncio.Task[None]] = set()
        self._confirmables = ConfirmableSender()
        self._context = Context(loop=asyncio.get_running_loop(), loggername=_LOGGER)
        self._context.render_to_pipe = self._start_answering
        self._tokens = TokenManager(self._context)
        self._tokens.token_interface = self._messages = _BoundedMessageManager(self._tokens, duplicates)
        self._context.request_interfaces += [TransportOSCORE(self._context, self._context), self._tokens]

    def receive(self, peer: CoapPeer, datagram: bytes) -> None:
        if len(datagram) < 4 or datagram[0] >> 6 != 1 or self._messages.closed:
            return
        kind, code, options_at = datagram[0] >> 4 & 3, Code(datagram[1]), 4 + (datagram[0] & 15)
        try:
            if options_at > min(12, len(datagram)) or (code is EMPTY and len(datagram) > 4):
                raise FormatError
            if code.class_ in (1, 3, 6, 7) or (code.is_request() and kind in (ACK, RST)):
                raise FormatError
            check_options(datagram[options_at:])
        except (FormatError, Problem) as fault:
            if kind == CON:  # anything else is ignored (RFC 7252 clauses 4.2, 4.3 and 5.4.1)
                peer.send(_rejection(Message.decode(datagram[:options_at][:12]), fault))
        else:
            message = Message.decode(datagram, peer)
            # Not by message ID alone: a device that reboots, or one given another's port, may repeat one.
            message.fingerprint = (peer, hashlib.blake2b(datagram, digest_size=16).digest())
            message.endpoint = self
            self._confirmables.receive(message)
            self._messages.dispatch_message(message)

    async def request(self, peer: CoapPeer, message: Message, oscore: object = None) -> Message:
        """The whole answer, block-wise if need be. Raises aiocoap's errors."""
        message.remote = OSCOREAddress(oscore, peer) if oscore else peer
        answer = self._context.request(message).response
        # A cancellation is not passed on, as aiocoap then trips over its own futures. `close` ends the request.
        answer.add_done_callback(lambda done: done.cancelled() or done.exception())
        await asyncio.wait([answer])
        return answer.result()

    async def send_confirmable(self, peer: CoapPeer, token: bytes, message: Message) -> Receipt:
        """Sends one message of an observation, whose token outlasts a request and its answer."""
        message.token, message.mid = token, self._messages._next_message_id()
        return await self._confirmables.send(peer, message)

    def send_once(self, peer: CoapPeer, token: bytes, message: Message) -> None:
        message.token, message.mid, message.mtype = token, self._messages._next_message_id(), NON
        peer.send(message.encode())

    def listen(self, token: bytes, listener: AnswerListener | None) -> None:
        """Has a client's endpoint hand over each answer with this token. None stops that."""
        if listener:
            self._messages.listeners[token] = listener
        else:
            self._messages.listeners.pop(token, None)

    def lose(self, peer: CoapPeer, reason: str) -> None:
        """Ends what is under way with this peer."""
        self._confirmables.lose(peer)
        for listener in self._messages.listeners.values():
            listener(None)
        for callback in list(peer.on_lost):
            callback()
        if not self._messages.closed:
            self._messages.dispatch_error(error.NetworkError(reason), peer)

    async def close(self, drain_seconds: float = 0) -> None:
        if self._answering and drain_seconds:
            await asyncio.wait(self._answering, timeout=drain_seconds)
        await self._tokens.shutdown()
        await cancel(*self._answering)

    def _start_answering(self, pipe: Any) -> None:
        # Not aiocoap's own task, which anyone can cancel in mid-change by sending the same token again.
        task = asyncio.create_task(self._answer(pipe))
        self._answering.add(task)
        task.add_done_callback(self._answering.discard)

    async def _answer(self, pipe: Any) -> None:
        request, protected = pipe.request, False
        try:
            answer = await self._handler(request)
            protected = answer.opt.oscore is not None
            pipe.add_response(answer, is_last=True)
        finally:
            self._messages.answered(request, protected)


def _rejection(head: Message, fault: Exception) -> bytes:
    if isinstance(fault, Problem) and head.code.is_request():
        answer = refusal(fault)
        answer.mtype, answer.token = ACK, head.token
    else:
        answer = Message(code=EMPTY, _mtype=RST)
    answer.mid = head.mid
    return bytes(answer.encode())


class _BoundedMessageManager(MessageManager):  # type: ignore[misc]
    """The message layer, with bounds on what it remembers. It is its own transport: a Peer can send."""

    def __init__(self, tokens: Any, duplicates: int) -> None:
        super().__init__(tokens)
        self.closed = False
        self.listeners: dict[bytes, AnswerListener] = {}
        # Each holds the ACK of a request, or nothing while there is none. Unprotected requests have their own cache,
        # so that a flood of them cannot make a device's retransmission look new.
        self._in_progress: dict[tuple[CoapPeer, int], bytes] = {}
        self._protected: TtlCache[bytes] = TtlCache(duplicates, _EXCHANGE_LIFETIME)
        self._others: TtlCache[bytes] = TtlCache(duplicates, _EXCHANGE_LIFETIME)

    def answered(self, request: Message, protected: bool) -> None:
        acknowledgement = self._in_progress.pop((request.remote, request.mid))
        (self._protected if protected else self._others).put(request.fingerprint, acknowledgement)

    def _deduplicate_message(self, message: Message) -> bool:
        exchange, fingerprint = (message.remote, message.mid), message.fingerprint
        for sent in (self._in_progress.get(exchange), self._protected.get(fingerprint), self._others.get(fingerprint)):
            if sent is not None:
                if sent and message.mtype is CON:
                    message.remote.send(sent)
                return True
        self._in_progress[exchange] = b""
        return False

    def _process_response(self, response: Message) -> bool:
        if listener := self.listeners.get(response.token):
            listener(response)
            return True
        return bool(super()._process_response(response))

    def send_message(self, message: Message, on_error: object) -> None:
        queued = len(self._backlogs.get(message.remote, ()))
        if message.code.is_response() and (queued >= _MAX_QUEUED or len(self._backlogs) >= _MAX_UNACKNOWLEDGED):
            message.mtype = NON
        super().send_message(message, on_error)

    def _send_via_transport(self, message: Message) -> None:
        datagram = message.encode()
        if message.mtype is ACK and (key := (message.remote, message.mid)) in self._in_progress:
            self._in_progress[key] = datagram
        message.remote.send(datagram)

    async def fill_or_recognize_remote(self, message: Message) -> bool:
        return isinstance(message.remote, CoapPeer)

    async def shutdown(self) -> None:
        self.closed = True
        for _, timer in (*self._active_exchanges.values(), *self._piggyback_opportunities.values()):
            timer.cancel()
