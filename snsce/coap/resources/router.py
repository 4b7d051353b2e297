"""Authenticates and routes CoAP requests."""

import functools
import time
from collections.abc import Awaitable

from aiocoap import Code, Message

from shared.http.app import as_problem
from snsce.adaptation.service import AdaptationService
from snsce.coap.dtls.listener import psk_of
from snsce.coap.oscore import BadPlaintext, recipient_id_of
from snsce.coap.resources.authorizer import Authorizer
from snsce.coap.resources.configurations import (
    ConfigurationResource,
    ResourcePath,
    allow,
    asks_for_later_block,
    is_registration,
)
from snsce.coap.resources.discovery import discovery
from snsce.coap.resources.grants import Grant
from snsce.coap.resources.observations import DEREGISTER, REGISTER, ObservationTable, Observer
from snsce.coap.transport.blocks import BlockwiseServer
from snsce.coap.transport.echo import AddressVerifier, size_of
from snsce.coap.transport.problems import refusal
from snsce.coap.transport.udp import UdpRoute
from snsce.settings.coap import CoapCaps

MAX_BODY = 256 * 1024
MAX_BODY_UNAUTHORISED = 4 * 1024
_MEMORY = 64 * 1024 * 1024
_MEMORY_UNAUTHORISED = 4 * 1024 * 1024
_OSCORE_OVERHEAD = 24  # the most that protecting an answer adds
_BLOCK_OVERHEAD = 40  # the header and options of a block
_AUTHZ_INFO, _DISCOVERY = ("authz-info",), (".well-known", "core")


class CoapRouter:
    """Authenticates each request, and routes it to a resource that its sender may use."""

    def __init__(self, authorizer: Authorizer, adaptations: AdaptationService, caps: CoapCaps, *, echo: bool) -> None:
        self._authorizer = authorizer
        self._addresses = AddressVerifier(caps.contexts, enabled=echo)
        # Apart, so that unauthorised transfers cannot push out those of authorised senders.
        self._blocks = BlockwiseServer(MAX_BODY, _MEMORY)
        self._open_blocks = BlockwiseServer(MAX_BODY_UNAUTHORISED, _MEMORY_UNAUTHORISED)
        self._outer_blocks = BlockwiseServer(MAX_BODY_UNAUTHORISED, _MEMORY_UNAUTHORISED, split_above=MAX_BODY)
        self.observations = ObservationTable(caps, authorizer, self._blocks)
        self._configurations = ConfigurationResource(adaptations, self.observations, caps.concurrent)

    async def stop(self) -> None:
        """Takes no new request, and ends the observations."""
        self._configurations.stop_accepting()
        await self.observations.close()

    async def answer_udp(self, request: Message) -> Message:
        allowance = self._addresses.allowance(request, request.opt.echo)
        through = self._unprotected if request.opt.oscore is None else self._through_oscore
        answer = await _or_refusal(through(request))
        # No large answer in the clear tells of a change, so its request can be repeated.
        if allowance and answer.opt.oscore is None and size_of(answer) > allowance:
            return self._addresses.challenge(request)
        return answer

    async def answer_dtls(self, request: Message) -> Message:
        through = self._through_dtls if request.opt.oscore is None else self._through_oscore
        return await _or_refusal(through(request))

    async def _unprotected(self, request: Message) -> Message:
        if request.opt.uri_path in (_AUTHZ_INFO, _DISCOVERY):
            return await self._open_blocks.answer(request.remote, request, functools.partial(self._open, None))
        ResourcePath.parse(request.opt.uri_path)
        return self._authorizer.unauthorized("the request is not protected")

    async def _through_dtls(self, request: Message) -> Message:
        grant = psk_of(request)
        assert isinstance(grant, Grant)
        grant = self._authorizer.psks.latest(grant)
        if grant.expires <= time.time():
            return self._authorizer.unauthorized("the access token has expired")
        return await self._route(request, Observer(request.endpoint, request.remote, request.token, grant), None)

    async def _through_oscore(self, request: Message) -> Message:
        allow(request, Code.POST, Code.FETCH)
        if not (grant := self._authorizer.contexts.find(recipient_id_of(request))):
            return self._authorizer.unauthorized("there is no such OSCORE context, or its token has expired")
        if request.opt.block1 or request.opt.block2:  # RFC 8613 clause 4.1.3.4.2
            return await self._outer_blocks.answer(request.remote, request, functools.partial(self._unwrap, grant))
        return await self._unwrap(grant, request)

    async def _unwrap(self, grant: Grant, request: Message) -> Message:
        assert grant.context
        try:
            inner, request_id = grant.context.open_request(request)
        except BadPlaintext as bad:
            return grant.context.seal_answer(refusal(bad.problem), bad.request_id)
        seal = functools.partial(grant.context.seal_answer, request_id=request_id)
        observer = Observer(request.endpoint, request.remote, request.token, grant, seal)
        over_udp = isinstance(request.remote.name, UdpRoute)  # a DTLS cookie has verified any other address
        if not (over_udp and (allowance := self._addresses.allowance(request, inner.opt.echo))):
            return seal(await _or_refusal(self._route(inner, observer, None)))
        return seal(await self._answer_unverified(inner, observer, allowance) or self._addresses.challenge(request))

    async def _answer_unverified(self, request: Message, observer: Observer, allowance: int) -> Message | None:
        """The answer, or None if the request must be repeated with Echo. Holding a key does not prove an address."""
        if request.code is Code.GET and request.opt.observe == REGISTER:
            return None  # notifications have no bound in bytes
        allowance -= _OSCORE_OVERHEAD
        # A change must not be made twice, so its answer comes in blocks that are small enough.
        is_repeatable = request.code is Code.GET or asks_for_later_block(request)
        room = None if is_repeatable else allowance - _BLOCK_OVERHEAD
        answer = await _or_refusal(self._route(request, observer, room))
        return answer if size_of(answer) <= allowance else None

    async def _route(self, request: Message, observer: Observer, room: int | None) -> Message:
        """Answers a protected request. `room` bounds the first block of the answer."""
        grant = observer.grant
        self._authorizer.use(grant)
        if request.opt.uri_path in (_AUTHZ_INFO, _DISCOVERY):
            return await self._open_blocks.answer(observer.channel, request, functools.partial(self._open, grant))
        target = ResourcePath.parse(request.opt.uri_path)
        if request.opt.observe == DEREGISTER or is_registration(request, target):
            self.observations.deregister(observer)
        self._configurations.admit(grant.sender, target, request)  # each block, before it is kept
        return await self._blocks.answer(
            observer.channel,
            request,
            lambda whole: _or_refusal(self._configurations.answer(observer, target, whole)),
            room,
        )

    async def _open(self, grant: Grant | None, request: Message) -> Message:
        if request.opt.uri_path == _AUTHZ_INFO:
            allow(request, Code.POST)
            return self._authorizer.upload(request, grant)
        allow(request, Code.GET)
        return discovery(request)


async def _or_refusal(answering: Awaitable[Message]) -> Message:
    try:
        return await answering
    except Exception as error:
        return refusal(as_problem(error))
