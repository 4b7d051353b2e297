"""The main process: a worker that also runs the admin listener, the NRF registration and the worker pool."""

import asyncio
import contextlib
import functools
import logging
import socket
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from nssf.admin.routes import admin_app
from nssf.peers.nrf import NrfRegistration
from nssf.server.pool import WorkerPool
from nssf.server.worker import Worker, running_worker
from nssf.settings import DEFAULT_ADMIN, NssfFile, NssfSettings
from nssf.wire.nf_profile import instance_id
from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.serve import CannotListen, listen, serving
from shared.loading import load
from shared.running import SignalHandlers, background, forever

_NEED_A_RESTART = ("listen", "advertise", "id", "nf_set", "store", "admin", "engine", "workers", "nrf", "scp", "tls")

logger = logging.getLogger(__name__)


async def run(path: Path, flags: Mapping[str, Any]) -> None:
    """`flags` override keys of the `nssf` section."""
    signals = SignalHandlers()
    file, warnings = _load(path, flags)
    settings = file.nssf
    logs.configure(settings.log)
    _warn(warnings)
    own_id = instance_id(settings, socket.gethostname())
    async with contextlib.AsyncExitStack() as stack:
        first, *others = [stack.enter_context(listener) for listener in _listeners(settings)]
        if admin_listener := _admin_listener(settings):
            stack.enter_context(admin_listener)
        pool = WorkerPool(file, own_id, others)
        stack.push_async_callback(pool.wait)
        worker = await stack.enter_async_context(running_worker(file, own_id, first))
        registration = (
            None if worker.sbi.nrf is None else NrfRegistration(worker.manager, worker.sbi, worker.own_address)
        )
        if admin_listener:
            admin = settings.admin or DEFAULT_ADMIN
            counts = functools.partial(pool.counts, worker.metrics)
            app = AdmissionMiddleware(
                admin_app(admin, own_id, worker.manager, worker.availability, counts, registration)
            )
            await stack.enter_async_context(serving(app, admin_listener, admin.tls, settings.engine))
            logger.info("the console is at %s", admin.listen.url(secure=bool(admin.tls)))
        await stack.enter_async_context(pool.running())
        if registration:
            await stack.enter_async_context(_registered(registration))
        url = settings.listen.url(secure=bool(settings.server_tls))
        logger.info("serving at %s", url, extra={"fields": {"engine": settings.engine, "workers": settings.workers}})
        await signals.until_stopped(lambda: _reload(path, flags, worker, pool))
        logger.info("stopping")


@contextlib.asynccontextmanager
async def _registered(registration: NrfRegistration) -> AsyncIterator[None]:
    async with background(
        forever("registering with the NRF", registration.keep_registered),
        forever("subscribing at the NRF", registration.keep_subscribed),
    ):
        yield
    await registration.deregister()


async def _reload(path: Path, flags: Mapping[str, Any], worker: Worker, pool: WorkerPool) -> None:
    file, warnings = await asyncio.to_thread(_load, path, flags)
    running = worker.manager.state.file.nssf
    kept = {key: getattr(running, key) for key in _NEED_A_RESTART if getattr(running, key) != getattr(file.nssf, key)}
    _warn([*warnings, *(f"nssf.{key} has changed, and takes effect only at a restart" for key in kept)])
    file = replace(file, nssf=replace(file.nssf, **kept))
    await worker.reload(file)
    await pool.reload(file)
    logs.audit("reloaded", "SIGHUP", slices=len(file.slices))


def _load(path: Path, flags: Mapping[str, Any]) -> tuple[NssfFile, list[str]]:
    file, warnings = load(path, NssfFile)
    return replace(file, nssf=replace(file.nssf, **flags)), warnings


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        logger.warning(warning)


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
