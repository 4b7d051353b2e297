"""The configurations of TS 24.549 clause 6.2.2.5 as CoAP resources, over the adaptation service."""

import asyncio
import functools
from typing import NamedTuple, Self

import cbor2
import msgspec
from aiocoap import Code, Message

from shared.wire.decoding import parse_json
from shared.wire.problem import Problem, try_later
from snsce.adaptation.service import AdaptationService
from snsce.coap.resources.observations import REGISTER, ObservationTable, ObservedResource, Observer
from snsce.coap.wire.cbor import parse_cbor
from snsce.coap.wire.formats import CBOR, JSON
from snsce.rules.rights import Sender
from snsce.wire.requests import ParsedRequest, parse_adaptation

_SMALL = 16 * 1024  # bytes that are quicker to parse on the event loop than to hand to a thread
_WRITES = (Code.PUT, Code.POST)


class ResourcePath(NamedTuple):
    """The service and the configuration that a URI names."""

    service_id: str
    configuration_id: str | None = None  # absent: the list
    slices: bool = False  # the service's slices, in place of its configurations

    @classmethod
    def parse(cls, path: tuple[str, ...]) -> Self:
        match path:
            case ("su_nsc", *version, "val-services", service_id, "configurations", configuration_id):
                if version in ([], ["v1"]) and service_id and configuration_id:
                    return cls(service_id, configuration_id)
            case ("su_nsc", *version, "val-services", service_id, "configurations" | "slices" as collection):
                if version in ([], ["v1"]) and service_id:
                    return cls(service_id, slices=collection == "slices")
        raise Problem(404, "RESOURCE_URI_STRUCTURE_NOT_FOUND", "there is no resource at this path")


def allow(request: Message, *methods: Code) -> None:
    if request.code not in methods:
        raise Problem(405, "METHOD_NOT_ALLOWED", f"this resource takes {', '.join(map(str, methods))}")


def asks_for_later_block(request: Message) -> bool:
    return bool(request.opt.block2 and request.opt.block2.block_number)


def is_registration(request: Message, target: ResourcePath) -> bool:
    """Whether it asks to observe a configuration. On anything else the Observe option is ignored."""
    is_read = request.code is Code.GET and not asks_for_later_block(request)
    return is_read and request.opt.observe == REGISTER and target.configuration_id is not None


class ConfigurationResource:
    """Answers requests for configurations, a bounded number at once."""

    def __init__(self, adaptations: AdaptationService, observations: ObservationTable, concurrent: int) -> None:
        self._observations = observations
        self._adaptations = adaptations
        self._concurrent = concurrent
        self._in_progress = 0
        self._accepting = True

    def stop_accepting(self) -> None:
        self._accepting = False

    def admit(self, sender: Sender, target: ResourcePath, request: Message) -> None:
        """The refusals that need no body."""
        allow(request, Code.GET, *((*_WRITES, Code.DELETE) if target.configuration_id else ()))
        self._adaptations.authorise(sender, target.service_id)
        if request.opt.accept not in (None, CBOR, JSON):
            raise Problem(406, "NOT_ACCEPTABLE", f"Accept must be {CBOR} (CBOR) or {JSON} (JSON)")
        has_body = request.code in _WRITES and not asks_for_later_block(request)
        if has_body and request.opt.content_format not in (CBOR, JSON):
            raise Problem(415, "UNSUPPORTED_MEDIA_TYPE", f"Content-Format must be {CBOR} (CBOR) or {JSON} (JSON)")

    async def answer(self, observer: Observer, target: ResourcePath, request: Message) -> Message:
        if not self._accepting:
            raise try_later(503, "NF_CONGESTION", "the server is stopping")
        if self._in_progress >= self._concurrent:
            raise try_later(503, "NF_CONGESTION", f"the server has its limit of {self._concurrent:,} requests in hand")
        self._in_progress += 1
        try:
            if is_registration(request, target):
                return await self._observe(observer, target, request)
            return await self._act(observer.grant.sender, target, request)
        finally:
            self._in_progress -= 1

    async def _observe(self, observer: Observer, target: ResourcePath, request: Message) -> Message:
        assert target.configuration_id
        watch = functools.partial(
            self._adaptations.watch, service_id=target.service_id, configuration_id=target.configuration_id
        )
        resource = ObservedResource(request, watch, lambda status: _render(Code.CONTENT, status, request))
        return await self._observations.register(observer, resource)

    async def _act(self, sender: Sender, target: ResourcePath, request: Message) -> Message:
        service_id, configuration_id = target.service_id, target.configuration_id
        if target.slices:
            return _render(Code.CONTENT, await self._adaptations.slices(sender, service_id), request)
        if configuration_id is None:
            return _render(Code.CONTENT, await self._adaptations.configurations(sender, service_id), request)
        if request.code is Code.GET:
            return _render(Code.CONTENT, await self._adaptations.status(sender, service_id, configuration_id), request)
        if request.code is Code.DELETE:
            await self._adaptations.withdraw(sender, service_id, configuration_id)
            return Message(code=Code.DELETED)
        wanted = _parse(request) if len(request.payload) <= _SMALL else await asyncio.to_thread(_parse, request)
        status = await self._adaptations.adapt(sender, service_id, configuration_id, wanted)
        return _render(Code.CHANGED, status, request)


def _parse(request: Message) -> ParsedRequest:
    is_json = request.opt.content_format == JSON
    return parse_adaptation(parse_json(request.payload) if is_json else parse_cbor(request.payload, text_keys=True))


def _render(code: Code, value: object, request: Message) -> Message:
    """In the format that Accept names, or else that of the request, or else CBOR."""
    as_json = (request.opt.accept or request.opt.content_format) == JSON
    payload = msgspec.json.encode(value) if as_json else cbor2.dumps(msgspec.to_builtins(value))
    # A status changes when the PCF reports, so no cache may keep it.
    max_age = 0 if code is Code.CONTENT else None
    return Message(code=code, content_format=JSON if as_json else CBOR, payload=payload, max_age=max_age)
