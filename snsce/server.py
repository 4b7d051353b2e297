"""Puts the SNSCE server together, and runs it until it is told to stop."""

import asyncio
import contextlib
import logging
from pathlib import Path

from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient
from shared.http.serve import DRAIN_SECONDS, listen, serving
from shared.loading import load
from shared.running import SignalHandlers, background, raise_file_limit
from shared.store import Store
from snsce import metrics
from snsce.adaptation.changes import ChangeProcessor
from snsce.adaptation.service import AdaptationService
from snsce.admin.api import admin_app
from snsce.http.api import api
from snsce.http.authentication import HttpAuthenticator
from snsce.http.callbacks import callbacks
from snsce.nef.audit import Auditor
from snsce.nef.client import NefClient
from snsce.nef.repair import Repairer
from snsce.nssf.subscriber import NssfSubscriber
from snsce.settings import SnsceFile, SnsceSettings
from snsce.state import TABLES, SnsceState

_FIXED_AT_START = ("listen", "url", "tls", "admin", "store", "nef", "nssf", "coap")

logger = logging.getLogger(__name__)


async def serve(path: Path, file: SnsceFile) -> None:
    signals, settings = SignalHandlers(), file.snsce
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

        nef = NefClient(settings.nef, await enter(HttpClient(name, tls=settings.nef.tls, timeout=settings.nef.timeout)))
        auditor = Auditor(state, nef)
        repairer = Repairer(state, nef, auditor)
        changes = ChangeProcessor(state, nef, auditor, repairer)
        adaptations = AdaptationService(state, changes)
        subscriber = None
        if nssf := settings.nssf:
            http = await enter(HttpClient(name, http2=True, tls=nssf.tls, timeout=nssf.timeout))
            subscriber = NssfSubscriber(
                state, nssf, http, await enter(HttpClient(name, tls=nssf.tls, timeout=nssf.timeout))
            )
        await enter(background(repairer.run()))
        stack.push_async_callback(changes.drain, DRAIN_SECONDS)

        if settings.admin and admin_listener:
            admin = AdmissionMiddleware(admin_app(name, settings.admin, state, nef, subscriber))
            await enter(serving(admin, admin_listener, settings.admin.tls))
            logger.info("the console is at %s", settings.admin.listen.url(secure=bool(settings.admin.tls)))
        if settings.coap:
            from snsce.coap.server import serving_coap  # its libraries are loaded only if they are wanted

            await enter(serving_coap(settings.coap, adaptations))
        app = make_app(name)
        app.register_blueprint(api(state, adaptations, authenticator))
        app.register_blueprint(callbacks(state, subscriber))
        admission = AdmissionMiddleware(
            app, settings.capacity, lambda problem: metrics.REQUESTS.labels("edge", str(problem.status)).inc()
        )
        await enter(serving(admission, listener, settings.tls))
        if subscriber:
            await enter(background(subscriber.run()))
        logger.info("serving on %s", settings.listen.url(secure=bool(settings.tls)))

        async def reload() -> None:
            fresh, warnings = await asyncio.to_thread(load, path, SnsceFile)
            authenticator.use(fresh.snsce.auth)
            state.use(fresh)
            repairer.wake(state.service_ids)
            admission.shedder.capacity = fresh.snsce.capacity
            logs.configure(fresh.snsce.log)
            for warning in (*warnings, *_needing_a_restart(settings, fresh.snsce)):
                logger.warning(warning)
            logs.audit("reloaded", "SIGHUP", file=path)

        await signals.until_stopped(reload)
        logger.info("stopping")


def _needing_a_restart(running: SnsceSettings, fresh: SnsceSettings) -> list[str]:
    keys = [key for key in _FIXED_AT_START if getattr(running, key) != getattr(fresh, key)]
    keys += ["auth.tls"] if running.auth.tls != fresh.auth.tls else []
    return [f"snsce.{key} has changed, which takes effect at the next start" for key in keys]
