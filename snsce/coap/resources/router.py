import functools
import time
from collections.abc import Awaitable, Hashable

from aiocoap import Code, Message

from shared.http.app import as_problem
from snsce.coap.dtls.listener import psk_of
from snsce.coap.oscore import BadPlaintext, recipient_id_of
from snsce.coap.resources.authorizer import Authorizer
from snsce.coap.resources.configurations import ConfigurationResource, ResourcePath, allow
from snsce.coap.resources.discovery import discovery
from snsce.coap.resources.grants import Grant
from snsce.coap.transport.blocks import BlockwiseServer
from snsce.coap.transport.problems import refusal
from snsce.rules.rights import Sender

MAX_BODY = 256 * 1024
MAX_BODY_UNAUTHORISED = 4 * 1024
_MEMORY = 64 * 1024 * 1024
_MEMORY_UNAUTHORISED = 4 * 1024 * 1024
_AUTHZ_INFO, _DISCOVERY = ("authz-info",), (".well-known", "core")


class CoapRouter:
    """Authenticates each request, and routes it to a resource that its sender may use."""

    def __init__(self, authorizer: Authorizer, configurations: ConfigurationResource) -> None:
        self._authorizer = authorizer
        self._configurations = configurations
        # Apart, so that unauthorised transfers cannot push out those of authorised senders.
        self._blocks = BlockwiseServer(MAX_BODY, _MEMORY)
        self._open_blocks = BlockwiseServer(MAX_BODY_UNAUTHORISED, _MEMORY_UNAUTHORISED)
        self._outer_blocks = BlockwiseServer(MAX_BODY_UNAUTHORISED, _MEMORY_UNAUTHORISED, split_above=MAX_BODY)

    async def answer_udp(self, request: Message) -> Message:
        if request.opt.oscore is None:
            return await _or_refusal(self._route(request, None, request.remote))
        return await _or_refusal(self._through_oscore(request))

    async def answer_dtls(self, request: Message) -> Message:
        through = self._through_dtls if request.opt.oscore is None else self._through_oscore
        return await _or_refusal(through(request))

    async def _through_dtls(self, request: Message) -> Message:
        grant = psk_of(request)
        assert isinstance(grant, Grant)
        grant = self._authorizer.psks.latest(grant)
        if grant.expires <= time.time():
            return self._authorizer.unauthorized("the access token has expired")
        return await self._route(request, grant, request.remote)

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
        return grant.context.seal_answer(await _or_refusal(self._route(inner, grant, grant)), request_id)

    async def _route(self, request: Message, grant: Grant | None, channel: Hashable) -> Message:
        """`grant` is the one whose key protected the request; `channel` is whom its blocks belong to."""
        if grant:
            self._authorizer.use(grant)
        if request.opt.uri_path in (_AUTHZ_INFO, _DISCOVERY):
            return await self._open_blocks.answer(channel, request, lambda whole: self._open(whole, grant))
        target = ResourcePath.parse(request.opt.uri_path)
        if not grant:
            return self._authorizer.unauthorized("the request is not protected")
        sender = Sender.from_scope(grant.token.subject, grant.token.scope)
        self._configurations.admit(sender, target, request)  # each block, before it is kept
        return await self._blocks.answer(
            (channel, grant.token.scope),
            request,
            lambda whole: _or_refusal(self._configurations.answer(sender, target, whole)),
        )

    async def _open(self, request: Message, grant: Grant | None) -> Message:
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
