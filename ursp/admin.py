"""The admin listener, which serves the metrics and reloads the file."""

from collections import Counter
from typing import get_args

from prometheus_client import generate_latest
from quart import Quart

from shared.http.admin import make_admin_app
from shared.reloading import Reloader
from shared.settings import AdminSettings
from ursp import metrics
from ursp.rules.status import DeliveryState, device_status
from ursp.settings import UrspFile
from ursp.state.index import PolicyIndex


def admin_app(server: str, settings: AdminSettings, index: PolicyIndex, reloader: Reloader[UrspFile]) -> Quart:
    async def scrape() -> bytes:
        states = Counter(device_status(index.record(supi), index.policy(supi)).state for supi in index.devices())
        for state in get_args(DeliveryState):
            metrics.DEVICES.labels(state).set(states[state])
        metrics.SUBSCRIPTIONS.set(len(index.subscriptions))
        metrics.STORE_UP.set(index.store.available)
        return generate_latest(metrics.REGISTRY)

    return make_admin_app(server, settings, "ursp", scrape, reloader)
