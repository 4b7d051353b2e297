"""One serving process: its store, its state, the two services, and the work that it may come to lead."""

import contextlib
import gc
import socket
import sys
from collections.abc import AsyncIterator
from dataclasses import dataclass

from nssf.access import Gatekeeper
from nssf.app import service_app
from nssf.availability.delivery import Courier
from nssf.availability.notifier import Notifier
from nssf.availability.routes import availability_routes
from nssf.availability.service import Availability
from nssf.live import Live
from nssf.metrics import Tally
from nssf.peers.home import HomeNssfs
from nssf.peers.reach import Reach
from nssf.peers.relay import Relay
from nssf.peers.routes import callback_routes
from nssf.peers.sbi import Sbi
from nssf.records import TABLES
from nssf.selection.endpoint import Selection
from nssf.settings import NssfFile
from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.client import HttpClient
from shared.http.serve import serving
from shared.running import background, forever, raise_file_limit
from shared.store import Store

# While a thread builds a snapshot, the event loop waits this long for the interpreter after each system call.
_SWITCH_SECONDS = 0.0005
# With Python's 700, the requests in flight alone bring on a full collection every few seconds, which stalls them all.
_ALLOCATIONS_PER_COLLECTION = 10_000


@dataclass(frozen=True)
class Worker:
    live: Live
    tally: Tally
    availability: Availability
    sbi: Sbi
    reach: Reach
    gatekeeper: Gatekeeper
    admission: AdmissionMiddleware

    async def reload(self, file: NssfFile) -> None:
        gate = self.gatekeeper.gate_for(file)
        await self.live.reload(file)
        self.gatekeeper.gate = gate
        self.admission.shedder.capacity = file.nssf.capacity
        logs.configure(file.nssf.log)


@contextlib.asynccontextmanager
async def working(file: NssfFile, instance_id: str, listener: socket.socket) -> AsyncIterator[Worker]:
    """Serves while the block runs."""
    settings, server, tally = file.nssf, f"NSSF-{instance_id}", Tally()
    client_tls = settings.tls and settings.tls.client
    raise_file_limit()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    async with (
        HttpClient(server, http2=True, tls=client_tls) as nf_client,
        HttpClient(server, tls=client_tls) as key_client,
        Store.open(settings.store, TABLES) as store,
    ):
        gatekeeper = Gatekeeper(file, instance_id, key_client)
        live = await Live.start(store, file)
        sbi, reach = Sbi(nf_client, instance_id, settings.nrf, settings.scp), Reach(settings, store)
        availability, homes = Availability(live), HomeNssfs(sbi)
        relay, notifier = Relay(live, sbi, homes, reach), Notifier(live, Courier(sbi), tally)
        app = service_app(
            server,
            tally,
            availability_routes(availability, gatekeeper, settings.advertised),
            callback_routes(reach, availability, relay),
        )
        admission = AdmissionMiddleware(app, settings.capacity, tally.refused_at_the_edge)
        selection = Selection(admission, live, gatekeeper, homes, tally)
        async with (
            contextlib.aclosing(homes),
            background(
                forever("notifying", notifier.lead),
                forever("following home NSSFs", relay.lead),
                forever("following validity windows", live.follow_windows),
            ),
            serving(admission, listener, settings.server_tls, settings.engine, selection),
        ):
            gc.freeze()  # so that no full collection walks the imported modules while selection waits
            yield Worker(live, tally, availability, sbi, reach, gatekeeper, admission)
