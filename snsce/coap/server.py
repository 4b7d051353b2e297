"""Starts and stops the CoAP front."""

import contextlib
import logging
from collections.abc import AsyncIterator

from shared.running import background
from snsce.ace.authorizer import Authorizer
from snsce.adaptation.service import Adaptations
from snsce.coap.front import Front
from snsce.coap.listeners import serving_dtls, serving_udp
from snsce.coap.resources import Configurations
from snsce.coap.settings import Coap

logger = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serving_coap(settings: Coap, adaptations: Adaptations) -> AsyncIterator[None]:
    """Serves while the block runs; then lets requests finish. A port that is taken raises a Failure."""
    caps = settings.caps
    authorizer = Authorizer(settings.ace, caps)
    configurations = Configurations(adaptations, caps.concurrent)
    front = Front(authorizer, configurations)
    async with contextlib.AsyncExitStack() as stack:
        await stack.enter_async_context(background(authorizer.drop_expired()))
        await stack.enter_async_context(serving_udp(settings.listen, front.answer_udp, caps))
        logger.info("serving on coap://%s", settings.listen)
        if settings.dtls:
            authenticate = authorizer.grant_for_identity
            await stack.enter_async_context(serving_dtls(settings.dtls, front.answer_dtls, caps, authenticate))
            logger.info("serving on coaps://%s", settings.dtls)
        stack.callback(configurations.stop_accepting)
        yield
