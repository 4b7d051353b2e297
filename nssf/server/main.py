"""The main process: a worker that also runs the admin listener, the NRF registration and the worker pool."""

import contextlib
import functools
import logging
import socket
from collections.abc import Iterable
from dataclasses import replace

from nssf.admin.history import QueryHistory
from nssf.admin.routes import admin_app
from nssf.admin.status import StatusSources
from nssf.peers.nrf import NrfRegistrations
from nssf.server.effective import EffectiveFile
from nssf.server.pool import WorkerPool
from nssf.server.worker import Worker, running_worker
from nssf.settings import DEFAULT_ADMIN, NssfFile, NssfSettings
from nssf.wire.nf_profile import instance_id
from shared import logs
from shared.errors import Failure
from shared.http.admission import AdmissionMiddleware
from shared.http.client import HttpClient
from shared.http.serve import CannotListen, listen, serving
from shared.reloading import Reloader, needing_a_restart
from shared.running import SignalHandlers, background, forever

NEED_A_RESTART = (
    "listen",
    "advertise",
    "id",
    "nf_set",
    "store",
    "admin",
    "engine",
    "workers",
    "nrf",
    "scp",
    "webui",
    "tls",
)

logger = logging.getLogger(__name__)


async def run(reloader: Reloader[NssfFile]) -> None:
    signals, effective = SignalHandlers(), EffectiveFile(reloader.file)
    settings = effective.file.nssf
    logs.configure(settings.log)
    reloader.log_warnings()
    own_id = instance_id(settings, socket.gethostname())
    async with contextlib.AsyncExitStack() as stack:
        first, *others = [stack.enter_context(listener) for listener in _listeners(settings)]
        if admin_listener := _admin_listener(settings):
            stack.enter_context(admin_listener)
        webui_client = await stack.enter_async_context(
            HttpClient(f"NSSF-{own_id}", tls=settings.tls and settings.tls.client)
        )
        if settings.webui:
            with contextlib.suppress(Failure):  # the loop below logs it, and tries again
                await effective.ask_webui(webui_client)
        pool = WorkerPool(effective.file, own_id, others)
        stack.push_async_callback(pool.wait)
        worker = await stack.enter_async_context(running_worker(effective.file, own_id, first))
        registrations = NrfRegistrations(worker.manager, worker.sbi, worker.own_address, effective.set_oauth2)
        if admin_listener:
            admin = settings.admin or DEFAULT_ADMIN
            history = QueryHistory(functools.partial(pool.counts, worker.metrics))
            sources = StatusSources(own_id, worker.manager, history, registrations, effective.webui_status, reloader)
            app = AdmissionMiddleware(admin_app(admin, sources, worker.availability))
            await stack.enter_async_context(background(forever("sampling the counters", history.sample)))
            await stack.enter_async_context(serving(app, admin_listener, admin.tls, settings.engine))
            logger.info("the console is at %s", admin.listen.url(secure=bool(admin.tls)))
        await stack.enter_async_context(pool.running())
        reloader.before_reload.insert(0, pool.renew_certificates)  # first, since a bad pair here ends the reload
        effective.apply = functools.partial(_apply, worker, pool)
        await stack.enter_async_context(registrations.running())
        if settings.webui:
            following = forever("following the web console", functools.partial(effective.follow_webui, webui_client))
            await stack.enter_async_context(background(following))
        url = settings.listen.url(secure=bool(settings.server_tls))
        network = {"plmns": ",".join(map(str, effective.file.plmns)), "slices": len(effective.file.slices)}
        process = {"store": worker.manager.store.name, "engine": settings.engine, "workers": settings.workers}
        logger.info("serving at %s", url, extra={"fields": network | process})
        await reloader.until_stopped(signals, functools.partial(_reload, effective))
        logger.info("stopping")


async def _reload(effective: EffectiveFile, file: NssfFile) -> Iterable[str]:
    running = effective.file.nssf
    postponed = needing_a_restart("nssf", running, file.nssf, NEED_A_RESTART)
    await effective.set_loaded(
        replace(file, nssf=replace(file.nssf, **{key: getattr(running, key) for key in postponed}))
    )
    return postponed.values()


async def _apply(worker: Worker, pool: WorkerPool, file: NssfFile) -> None:
    await worker.reload(file)
    await pool.reload(file)


def _listeners(settings: NssfSettings) -> list[socket.socket]:
    alone = listen(settings.listen)
    if settings.workers == 1:
        return [alone]
    alone.close()  # it only showed that the port is free: sharing would hide another server there
    return [listen(settings.listen, shared=True) for _ in range(settings.workers)]


def _admin_listener(settings: NssfSettings) -> socket.socket | None:
    if settings.admin:
        return listen(settings.admin.listen)
    try:
        return listen(DEFAULT_ADMIN.listen)
    except CannotListen:
        logger.warning("there is no console, since %s is taken; set nssf.admin.listen", DEFAULT_ADMIN.listen)
        return None
