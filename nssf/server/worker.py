"""One serving process: its store, its state, the two services, and the background loops."""

import asyncio
import contextlib
import gc
import logging
import socket
import sys
from collections.abc import AsyncIterator
from dataclasses import dataclass

from nssf.api.app import service_app
from nssf.api.availability import availability_routes
from nssf.api.callbacks import callback_routes
from nssf.api.draining import ES3XX
from nssf.api.load_control import LoadControlMiddleware
from nssf.api.selection import SelectionEndpoint
from nssf.metrics import NssfMetrics
from nssf.peers.home import HomeNssfClient
from nssf.peers.nf_set import other_members
from nssf.peers.own_address import OwnAddress
from nssf.peers.relay import ReplacementRelay
from nssf.peers.sbi import SbiClient
from nssf.services.amf_status import AmfStatusService
from nssf.services.authorization import NfAuthorizer
from nssf.services.availability import AvailabilityService
from nssf.services.notification_sender import NotificationSender
from nssf.services.notifier import EventNotifier
from nssf.services.recovery import RewindRecovery
from nssf.services.self_healing import SelfHealer
from nssf.settings import NssfFile
from nssf.state.manager import StateManager
from nssf.state.records import TABLES
from shared import logs
from shared.errors import Failure
from shared.http.admission import AdmissionMiddleware
from shared.http.client import HttpClient
from shared.http.serve import serving
from shared.running import background, forever, raise_file_limit
from shared.store import Store

# While a thread builds a snapshot, the event loop waits this long for the interpreter after each system call.
_SWITCH_SECONDS = 0.0005
# With Python's 700, the requests in flight alone bring on a full collection every few seconds, which stalls them all.
_ALLOCATIONS_PER_COLLECTION = 10_000

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Worker:
    """The parts of one serving process that a reload and the admin listener need."""

    manager: StateManager
    metrics: NssfMetrics
    availability: AvailabilityService
    sbi: SbiClient
    own_address: OwnAddress
    authorizer: NfAuthorizer
    admission: AdmissionMiddleware
    load_control: LoadControlMiddleware

    async def reload(self, file: NssfFile) -> None:
        verifier = self.authorizer.verifier_for(file)
        await self.manager.reload(file)
        self.authorizer.verifier = verifier
        self.admission.shedder.capacity = file.nssf.capacity
        self.load_control.enabled = self.sbi.obeys_overload = file.nssf.load_control
        logs.configure(file.nssf.log)

    async def redirect_to_nf_set(self) -> None:
        """Before we stop, redirects consumers to the rest of our NF set for a while, since they cache our address."""
        settings = self.manager.state.file.nssf
        if not (settings.nf_set and settings.drain_time and self.sbi.nrfs):
            return
        await self.admission.drain(0)  # the readiness probe fails from now on
        try:
            members = await other_members(self.sbi, settings.nf_set, tuple(ES3XX))
        except Failure as failure:
            logger.warning("consumers are not redirected to another NSSF of the set: %s", failure)
            return
        if members:
            self.load_control.redirect_to(members)
            logger.info("redirecting consumers to %s", ", ".join(sorted({member.root for member in members})))
            await asyncio.sleep(settings.drain_time)


@contextlib.asynccontextmanager
async def running_worker(file: NssfFile, instance_id: str, listener: socket.socket) -> AsyncIterator[Worker]:
    """Serves while the block runs."""
    settings, server, metrics = file.nssf, f"NSSF-{instance_id}", NssfMetrics()
    client_tls = settings.tls and settings.tls.client
    raise_file_limit()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    async with (
        HttpClient(server, http2=True, tls=client_tls) as nf_client,
        HttpClient(server, tls=client_tls) as key_client,
        Store.open(settings.store, TABLES) as store,
    ):
        authorizer = NfAuthorizer(file, instance_id, key_client)
        manager = await StateManager.start(store, file)
        sbi, own_address = SbiClient(nf_client, instance_id, settings.nrf, settings.scp), OwnAddress(settings, store)
        availability, homes = AvailabilityService(manager), HomeNssfClient(sbi)
        amfs, recovery = AmfStatusService(manager, sbi), RewindRecovery(manager)
        relay, notifier = (
            ReplacementRelay(manager, sbi, homes, own_address),
            EventNotifier(manager, NotificationSender(sbi), recovery, metrics),
        )
        app = service_app(
            server,
            metrics,
            availability_routes(availability, authorizer, settings.advertised),
            callback_routes(own_address, amfs, relay),
        )
        admission = AdmissionMiddleware(app, settings.capacity, metrics.note_not_admitted)
        selection = SelectionEndpoint(admission, manager, authorizer, homes, metrics)
        load_control = LoadControlMiddleware(selection, admission.shedder, instance_id, enabled=settings.load_control)
        sbi.obeys_overload = settings.load_control
        async with (
            contextlib.aclosing(homes),
            background(
                forever("notifying", notifier.lead),
                forever("following home NSSFs", relay.lead),
                forever("measuring the load", load_control.follow_load),
                forever("following suspended AMFs", amfs.verify_suspended),
                forever("self-healing", SelfHealer(manager, sbi).lead),
                forever("recovering from a rewind of the store", recovery.follow),
                forever("following validity windows", manager.follow_windows),
            ),
            serving(admission, listener, settings.server_tls, settings.engine, load_control),
        ):
            gc.freeze()  # so that no full collection walks the imported modules while selection waits
            yield (
                worker := Worker(manager, metrics, availability, sbi, own_address, authorizer, admission, load_control)
            )
            await worker.redirect_to_nf_set()
