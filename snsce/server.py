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
from snsce.adaptation.rounds import Rounds
from snsce.adaptation.service import Adaptations
from snsce.http.admin import admin_app
from snsce.http.api import api
from snsce.http.callbacks import callbacks
from snsce.http.senders import Senders
from snsce.ledger import TABLES, Ledger
from snsce.nef.client import NefClient
from snsce.nef.reconciler import Reconciler
from snsce.nssf.follower import Follower
from snsce.settings import Settings, SnsceFile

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
        senders = Senders(settings.auth, await enter(HttpClient("snsce", tls=settings.auth.tls)))
        ledger = await Ledger.open(await enter(Store.open(settings.store, TABLES)), file)
        name = f"AF-{ledger.identity.nf_id}"  # TS 29.500 clause 5.2.2.2

        nef = NefClient(settings.nef, await enter(HttpClient(name, tls=settings.nef.tls, timeout=settings.nef.timeout)))
        reconciler = Reconciler(ledger, nef)
        rounds = Rounds(ledger, reconciler)
        adaptations = Adaptations(ledger, rounds)
        follower = None
        if nssf := settings.nssf:
            http = await enter(HttpClient(name, http2=True, tls=nssf.tls, timeout=nssf.timeout))
            follower = Follower(ledger, nssf, http, await enter(HttpClient(name, tls=nssf.tls, timeout=nssf.timeout)))
        await enter(reconciler.running())
        stack.push_async_callback(rounds.drain, DRAIN_SECONDS)

        if settings.admin and admin_listener:
            admin = AdmissionMiddleware(admin_app(name, settings.admin, ledger, nef, follower))
            await enter(serving(admin, admin_listener, settings.admin.tls))
            logger.info("the console is at %s", settings.admin.listen.url(secure=bool(settings.admin.tls)))
        if settings.coap:
            from snsce.coap.server import serving_coap  # its libraries are loaded only if they are wanted

            await enter(serving_coap(settings.coap, adaptations))
        app = make_app(name)
        app.register_blueprint(api(ledger, adaptations, senders))
        app.register_blueprint(callbacks(ledger, follower))
        admission = AdmissionMiddleware(
            app, settings.capacity, lambda problem: metrics.REQUESTS.labels("edge", str(problem.status)).inc()
        )
        await enter(serving(admission, listener, settings.tls))
        if follower:
            await enter(background(follower.run()))
        logger.info("serving on %s", settings.listen.url(secure=bool(settings.tls)))

        async def reload() -> None:
            fresh, warnings = await asyncio.to_thread(load, path, SnsceFile)
            senders.use(fresh.snsce.auth)
            ledger.use(fresh)
            reconciler.wake(ledger.service_ids)
            admission.shedder.capacity = fresh.snsce.capacity
            logs.configure(fresh.snsce.log)
            for warning in (*warnings, *_needing_a_restart(settings, fresh.snsce)):
                logger.warning(warning)
            logs.audit("reloaded", "SIGHUP", file=path)

        await signals.until_stopped(reload)
        logger.info("stopping")


def _needing_a_restart(running: Settings, fresh: Settings) -> list[str]:
    keys = [key for key in _FIXED_AT_START if getattr(running, key) != getattr(fresh, key)]
    keys += ["auth.tls"] if running.auth.tls != fresh.auth.tls else []
    return [f"snsce.{key} has changed, which takes effect at the next start" for key in keys]
