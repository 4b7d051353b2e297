"""`nssf serve`: the first worker, which also holds the admin listener, the NRF registration and the others."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from nssf.admin.api import admin_app
from nssf.crew import Crew
from nssf.peers.nrf import NrfRegistration
from nssf.peers.profile import instance_id
from nssf.settings import DEFAULT_ADMIN, NssfFile, Settings
from nssf.worker import Worker, working
from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.serve import CannotListen, listen, serving
from shared.loading import load
from shared.running import SignalHandlers, background, forever

_NEED_A_RESTART = ("listen", "advertise", "id", "nf_set", "store", "admin", "engine", "workers", "nrf", "scp", "tls")

logger = logging.getLogger(__name__)


async def serve(path: Path, flags: Mapping[str, Any]) -> None:
    """`flags` stand in for keys of the `nssf` section."""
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
        crew = Crew(file, own_id, others)
        stack.push_async_callback(crew.wait)
        worker = await stack.enter_async_context(working(file, own_id, first))
        registration = None if worker.sbi.nrf is None else NrfRegistration(worker.live, worker.sbi, worker.reach)
        if admin_listener:
            admin = settings.admin or DEFAULT_ADMIN
            app = admin_app(admin, worker, crew, registration)
            await stack.enter_async_context(
                serving(AdmissionMiddleware(app), admin_listener, admin.tls, settings.engine)
            )
            logger.info("the console is at %s", admin.listen.url(secure=bool(admin.tls)))
        await stack.enter_async_context(crew.at_work())
        if registration:
            await stack.enter_async_context(_registered(registration))
        url = settings.listen.url(secure=bool(settings.server_tls))
        logger.info("serving at %s", url, extra={"fields": {"engine": settings.engine, "workers": settings.workers}})
        await signals.until_stopped(lambda: _reload(path, flags, worker, crew))
        logger.info("stopping")


@contextlib.asynccontextmanager
async def _registered(registration: NrfRegistration) -> AsyncIterator[None]:
    async with background(
        forever("registering with the NRF", registration.keep_registered),
        forever("subscribing at the NRF", registration.keep_subscribed),
    ):
        yield
    await registration.leave()


async def _reload(path: Path, flags: Mapping[str, Any], worker: Worker, crew: Crew) -> None:
    file, warnings = await asyncio.to_thread(_load, path, flags)
    running = worker.live.state.file.nssf
    kept = {key: getattr(running, key) for key in _NEED_A_RESTART if getattr(running, key) != getattr(file.nssf, key)}
    _warn([*warnings, *(f"nssf.{key} has changed, and takes effect only at a restart" for key in kept)])
    file = replace(file, nssf=replace(file.nssf, **kept))
    await worker.reload(file)
    await crew.reload(file)
    logs.audit("reloaded", "SIGHUP", slices=len(file.slices))


def _load(path: Path, flags: Mapping[str, Any]) -> tuple[NssfFile, list[str]]:
    file, warnings = load(path, NssfFile)
    return replace(file, nssf=replace(file.nssf, **flags)), warnings


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        logger.warning(warning)


def _listeners(settings: Settings) -> list[socket.socket]:
    alone = listen(settings.listen)
    if settings.workers == 1:
        return [alone]
    alone.close()  # it only showed that the port is free: sharing would hide another server there
    return [listen(settings.listen, shared=True) for _ in range(settings.workers)]


def _admin_listener(settings: Settings) -> socket.socket | None:
    if settings.admin:
        return listen(settings.admin.listen)
    try:
        return listen(DEFAULT_ADMIN.listen)
    except CannotListen:
        logger.warning("there is no console, since %s is taken; set nssf.admin.listen", DEFAULT_ADMIN.listen)
        return None
