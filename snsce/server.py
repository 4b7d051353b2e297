"""Puts the SNSCE server together, and runs it until it is told to stop."""

import contextlib
import logging

from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient
from shared.http.serve import DRAIN_SECONDS, listen, serving
from shared.reloading import Reloader, needing_a_restart
from shared.running import SignalHandlers, background, forever, raise_file_limit
from shared.store import Store
from snsce import metrics
from snsce.adaptation.procedure import ChangeProcessor
from snsce.adaptation.service import AdaptationService
from snsce.admin.api import admin_app
from snsce.http.api import api
from snsce.http.authentication import HttpAuthenticator
from snsce.http.callbacks import callbacks
from snsce.http.long_polling import LongPolling
from snsce.nef.audit import Auditor
from snsce.nef.client import NefClient
from snsce.nef.migration import NefMigration
from snsce.nef.repair import Repairer
from snsce.nssf.subscriber import NssfSubscriber
from snsce.settings import SnsceFile
from snsce.state import SnsceState
from snsce.tables import TABLES
from snsce.webhooks.notifier import WebhookNotifier
from snsce.webhooks.sender import WebhookSender

NEED_A_RESTART = ("listen", "url", "tls", "admin", "store", "nef", "nssf", "coap", "engine", "webhooks")

logger = logging.getLogger(__name__)


async def serve(reloader: Reloader[SnsceFile]) -> None:
    signals, file, settings = SignalHandlers(), reloader.file, reloader.file.snsce
    logs.configure(settings.log)
    raise_file_limit()
    async with contextlib.AsyncExitStack() as stack:
        enter = stack.enter_async_context
        # Bound first, so that a port that is taken stops the start before anything is touched.
        listener = stack.enter_context(listen(settings.listen))
        admin_listener = stack.enter_context(listen(settings.admin.listen)) if settings.admin else None
        authenticator = HttpAuthenticator(settings.auth, await enter(HttpClient("snsce", tls=settings.auth.tls)))
        state = await SnsceState.open(await enter(Store.open(settings.store, TABLES)), file)
        name = f"AF-{state.identity.nf_id}"  # TS 29.500 clause 5.2.2.2

        to_nef = await enter(HttpClient(name, tls=settings.nef.tls, timeout=settings.nef.timeout))
        nef = NefClient(settings.nef, to_nef)
        migration = NefMigration(state, nef, lambda former: NefClient(former, to_nef))
        auditor = Auditor(state, nef, migration)
        repairer = Repairer(state, nef, auditor)
        changes = ChangeProcessor(state, nef, auditor, repairer)
        adaptations = AdaptationService(state, changes)
        subscriber = None
        if nssf := settings.nssf:
            http = await enter(HttpClient(name, http2=True, tls=nssf.tls, timeout=nssf.timeout))
            subscriber = NssfSubscriber(
                state, nssf, http, await enter(HttpClient(name, tls=nssf.tls, timeout=nssf.timeout))
            )
        to_applications = await enter(HttpClient(name, tls=settings.webhooks.tls, timeout=settings.webhooks.timeout))
        notifier = WebhookNotifier(state, WebhookSender(to_applications))
        cleaning = forever("cleaning up after a former NEF", migration.clean_up)
        await enter(background(repairer.run(), notifier.run(), state.follow_windows(), cleaning))
        stack.push_async_callback(changes.drain, DRAIN_SECONDS)

        if settings.admin and admin_listener:
            admin = AdmissionMiddleware(admin_app(name, settings.admin, state, nef, subscriber, reloader))
            await enter(serving(admin, admin_listener, settings.admin.tls, settings.engine))
            logger.info("the console is at %s", settings.admin.listen.url(secure=bool(settings.admin.tls)))
        if settings.coap:
            from snsce.coap.server import serving_coap  # its libraries are loaded only if they are wanted

            await enter(serving_coap(settings.coap, adaptations))
        app, polling = make_app(name), LongPolling()
        app.register_blueprint(api(state, adaptations, authenticator, polling))
        app.register_blueprint(callbacks(state, subscriber))
        admission = AdmissionMiddleware(
            app, settings.capacity, lambda problem: metrics.REQUESTS.labels("edge", str(problem.status)).inc()
        )
        await enter(serving(admission, listener, settings.tls, settings.engine))
        stack.callback(polling.stop)
        if subscriber:
            await enter(background(subscriber.run()))
        reloader.log_warnings()
        logger.info("serving on %s", settings.listen.url(secure=bool(settings.tls)))

        async def apply(fresh: SnsceFile) -> list[str]:
            authenticator.use(fresh.snsce.auth)
            state.use(fresh)
            admission.shedder.capacity = fresh.snsce.capacity
            logs.configure(fresh.snsce.log)
            warnings = needing_a_restart("snsce", settings, fresh.snsce, NEED_A_RESTART)
            warnings |= needing_a_restart("snsce.auth", settings.auth, fresh.snsce.auth, ["tls"])
            return list(warnings.values())

        await reloader.until_stopped(signals, apply)
        logger.info("stopping")
