"""Puts the URSP server together, and runs it until it is told to stop."""

import contextlib
import functools
import gc
import logging
from collections.abc import Iterable
from dataclasses import replace

from shared import logs
from shared.errors import Failure
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient
from shared.http.serve import listen, serving
from shared.reloading import Reloader, needing_a_restart
from shared.running import SignalHandlers, background, forever, raise_file_limit
from shared.settings import is_loopback
from shared.store import Store
from ursp.admin.api import admin_app
from ursp.api.authentication import AfAuthenticator
from ursp.api.routes import callback_routes, subscription_routes
from ursp.peers.amf import AmfClient
from ursp.peers.core import NF_TYPE, CoreClient
from ursp.peers.directory import UeDirectory
from ursp.peers.nrf import AfRegistration, instance_id
from ursp.services.delivery import PolicySender
from ursp.services.leader import DeliveryLeader
from ursp.services.replies import ReplyReceiver
from ursp.services.reports import DeliveryReporter
from ursp.services.subscriptions import GuidanceService
from ursp.settings import UrspFile
from ursp.state.index import PolicyIndex
from ursp.state.records import TABLES
from ursp.state.writer import BatchWriter

NEED_A_RESTART = ("listen", "tls", "admin", "store", "nrf", "id", "client_tls", "concurrency", "engine")

logger = logging.getLogger(__name__)


async def run(reloader: Reloader[UrspFile]) -> None:
    signals, file = SignalHandlers(), reloader.file
    settings = file.ursp
    logs.configure(settings.log)
    reloader.log_warnings()
    raise_file_limit()
    name = f"{NF_TYPE}-{(own_id := instance_id(settings))}"  # TS 29.500 clause 5.2.2.2
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        # The ports are bound first, so that one that is taken stops the start before the store is touched.
        listener = stack.enter_context(listen(settings.listen))
        admin_listener = stack.enter_context(listen(settings.admin.listen)) if settings.admin else None
        new_client = functools.partial(HttpClient, name, tls=settings.client_tls, timeout=settings.timers.request)
        web = await enter(new_client())
        core = CoreClient(await enter(new_client(http2=True)), own_id, settings.nrf_url, settings.concurrency)
        directory = UeDirectory(core) if core.nrf else None
        issuer_tls = (settings.auth and settings.auth.tls) or settings.client_tls
        authenticator = AfAuthenticator(settings.auth, await enter(new_client(tls=issuer_tls)))

        index = PolicyIndex(await enter(Store.open(settings.store, TABLES)), file)
        writer = BatchWriter(index)
        await enter(background(forever("writing to the store", writer.commit_next)))
        receiver = await ReplyReceiver.start(index, writer)
        if core.nrf:
            registration = AfRegistration(core, file)
            stack.push_async_callback(registration.deregister)
            await enter(background(forever("registering with the NRF", registration.keep_registered)))

        if settings.admin and admin_listener:
            admin = AdmissionMiddleware(admin_app(name, settings.admin, index, reloader))
            await enter(serving(admin, admin_listener, settings.admin.tls, settings.engine))
        app, service = make_app(name), GuidanceService(index, writer, directory)
        app.register_blueprint(subscription_routes(service, authenticator, lambda: index.file.ursp.url))
        app.register_blueprint(callback_routes(receiver))
        admission = AdmissionMiddleware(app, settings.capacity)
        await enter(serving(admission, listener, settings.tls, settings.engine))

        # Delivery starts last and stops first, so that the answers to its commands are always taken.
        leader = DeliveryLeader(
            index,
            lambda: PolicySender(index, writer, AmfClient(core), directory, receiver.callback),
            lambda: DeliveryReporter(index, writer, web),
        )
        await enter(background(forever("delivering", leader.lead)))
        gc.freeze()  # so that no collection walks the imported modules and the file
        logger.info("serving at %s", settings.listen.url(secure=bool(settings.tls)))
        await reloader.until_stopped(signals, functools.partial(_apply, index, authenticator, admission))
        logger.info("stopping")


async def _apply(
    index: PolicyIndex, authenticator: AfAuthenticator, admission: AdmissionMiddleware, file: UrspFile
) -> Iterable[str]:
    running = index.file.ursp
    postponed = needing_a_restart("ursp", running, file.ursp, NEED_A_RESTART)
    settings = replace(file.ursp, **{key: getattr(running, key) for key in postponed})
    if not (settings.auth or is_loopback(settings.listen.host)) or not (settings.amf or settings.nrf):
        raise Failure("ursp.auth or ursp.amf is gone, but the running listen and nrf still need it; restart instead")
    authenticator.use(settings.auth)
    index.use(replace(file, ursp=settings))
    admission.shedder.capacity = settings.capacity
    logs.configure(settings.log)
    if settings.timers.request != running.timers.request:
        postponed["timers"] = "ursp.timers.request has changed, and takes effect only at a restart"
    if (settings.auth and settings.auth.tls) != (running.auth and running.auth.tls):
        postponed["auth"] = "ursp.auth.tls has changed, and takes effect only at a restart"
    return postponed.values()
