"""Gathers the status and the gauges from the parts of the running server."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

from nssf.admin import views
from nssf.admin.decisions import SliceDecisions, healing_warnings
from nssf.admin.history import QueryHistory
from nssf.availability.events import is_unacknowledged
from nssf.metrics import prometheus_text
from nssf.peers.nrf import REGISTERED, NrfRegistrations
from nssf.settings import NssfFile
from nssf.state.manager import StateManager
from nssf.state.records import LAST_NOTIFIED
from shared.reloading import Reloader


@dataclass(frozen=True)
class StatusSources:
    """The parts of the server that the admin listener shows."""

    instance_id: str
    manager: StateManager
    history: QueryHistory
    registrations: NrfRegistrations
    webui_status: Callable[[], str | None]
    reloader: Reloader[NssfFile]

    async def status(self) -> views.NssfStatus:
        counts = await self.history.counts()
        state, store = self.manager.state, self.manager.store
        notified = dict(store.rows(LAST_NOTIFIED))
        return views.NssfStatus(
            id=self.instance_id,
            version=version("sliceplane"),
            plmns=[str(plmn) for plmn in state.file.plmns],
            file=self.reloader.status,
            nrf=self.registrations.state,
            nrfs=[views.NrfView(each.location, each.state) for each in self.registrations.each],
            webui=self.webui_status(),
            store=store.name,
            store_available=store.available,
            workers=state.file.nssf.workers,
            self_healing=views.SelfHealingView(healing_warnings(state)) if state.file.nssf.self_healing else None,
            consumers=list(counts.consumers),
            slices=await asyncio.to_thread(views.slice_views, state),
            amfs=await asyncio.to_thread(views.amf_views, state),
            subscriptions=await asyncio.to_thread(views.subscription_views, state, notified),
        )

    async def metrics(self) -> bytes:
        state, store = self.manager.state, self.manager.store
        notified = store.rows(LAST_NOTIFIED).values()
        gauges: dict[str, float] = {
            "notification_backlog": sum(is_unacknowledged(row.facts.values()) or bool(row.error) for row in notified),
            "subscriptions": len(state.subscriptions),
            "reports": len(state.rows.reports),
            "disabled_slices": state.snapshot.disabled.bit_count(),
            "unavailable_slices": state.snapshot.unusable.bit_count(),
            "congested_slices": SliceDecisions(state).congested,
            "failed_instances": len(state.snapshot.unhealthy),
            "self_healing_warnings": len(healing_warnings(state)),
            "store_up": store.available,
        }
        if self.registrations.each:
            gauges["nrf_registered"] = self.registrations.state == REGISTERED
        return await asyncio.to_thread(prometheus_text, await self.history.counts(), gauges)
