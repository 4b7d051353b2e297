"""Starts and stops the CoAP front."""

import contextlib
import functools
import logging
from collections.abc import AsyncIterator

from shared.running import background
from shared.settings import Address
from snsce import metrics
from snsce.adaptation.service import AdaptationService
from snsce.coap.dtls.listener import serving_dtls
from snsce.coap.resources.authorizer import Authorizer
from snsce.coap.resources.router import CoapRouter
from snsce.coap.transport.endpoint import DRAIN_SECONDS, CoapEndpoint, CoapPeer, Handler
from snsce.coap.transport.udp import UdpRoute, UdpSocket, bind
from snsce.settings.coap import CoapCaps, CoapSettings

logger = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serving_coap(settings: CoapSettings, adaptations: AdaptationService) -> AsyncIterator[None]:
    """Serves while the block runs; then lets requests finish. A port that is taken raises a Failure."""
    caps = settings.caps
    authorizer = Authorizer(settings.ace, caps)
    router = CoapRouter(authorizer, adaptations, caps, echo=settings.echo)
    metrics.COAP_OBSERVATIONS.set_function(lambda: len(router.observations))
    metrics.OSCORE_CONTEXTS.set_function(authorizer.contexts.count_in_use)
    metrics.PENDING_TOKENS.labels("oscore").set_function(authorizer.contexts.count_unused)
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(background(authorizer.drop_expired()))
        await stack.enter_async_context(serving_udp(settings.listen, router.answer_udp, caps))
        logger.info("serving on coap://%s", settings.listen)
        if settings.dtls:
            serving = serving_dtls(settings.dtls, router.answer_dtls, caps, authorizer.grant_for_identity)
            listener = await stack.enter_async_context(serving)
            metrics.DTLS_SESSIONS.set_function(listener.count_sessions)
            metrics.DTLS_HANDSHAKES.set_function(listener.count_handshakes)
            metrics.DTLS_KEYS.set_function(authorizer.psks.count_in_use)
            metrics.PENDING_TOKENS.labels("dtls").set_function(authorizer.psks.count_unused)
            logger.info("serving on coaps://%s", settings.dtls)
        stack.push_async_callback(router.stop)
        yield


@contextlib.asynccontextmanager
async def serving_udp(address: Address, handler: Handler, caps: CoapCaps) -> AsyncIterator[None]:
    def on_datagram(datagram: bytes, route: UdpRoute) -> None:
        endpoint.receive(CoapPeer(route, functools.partial(udp.send, route=route)), datagram)

    endpoint = CoapEndpoint(handler, caps.duplicates)
    with contextlib.closing(udp := UdpSocket(bind(address), on_datagram)):
        try:
            yield
        finally:
            await endpoint.close(DRAIN_SECONDS)
