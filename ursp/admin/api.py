"""The routes of the admin listener."""

from msgspec import Struct
from prometheus_client import generate_latest
from quart import Quart, Response, request

from shared.http.admin import RELOAD_OPERATION, make_admin_app, operator, store_errors_shown
from shared.http.app import json_response, read_json
from shared.http.openapi import ApiOperation, document
from shared.logs import audit
from shared.reloading import Reloader
from shared.settings import AdminSettings
from ursp import metrics
from ursp.admin.views import DeviceListing, UrspOverview, device_listing, overview
from ursp.services.resending import resend_rules
from ursp.settings import UrspFile
from ursp.state.index import PolicyIndex


class _ResendRequest(Struct, forbid_unknown_fields=True):
    device: str | None = None  # a GPSI or a SUPI; None stands for every device


_STATUS = ApiOperation("GET", "/admin/v1/status", "The file, the store and the devices' states", {200: UrspOverview})
_DEVICES = ApiOperation("GET", "/admin/v1/devices", "Devices' rules", {200: DeviceListing}, query={"device": str})
_RESEND = ApiOperation(
    "POST", "/admin/v1/resend", "Send rules again, and count the devices", {200: int}, _ResendRequest
)


def admin_app(server: str, settings: AdminSettings, index: PolicyIndex, reloader: Reloader[UrspFile]) -> Quart:
    async def scrape() -> bytes:
        found = overview(index, reloader.status)
        for state, count in found.devices.items():
            metrics.DEVICES.labels(state).set(count)
        metrics.SUBSCRIPTIONS.set(found.subscriptions)
        metrics.STORE_UP.set(found.store_up)
        return generate_latest(metrics.REGISTRY)

    app = make_admin_app(server, settings, "ursp", scrape, reloader)

    @app.get(_STATUS.path)
    async def status() -> Response:
        return json_response(overview(index, reloader.status))

    @app.get(_DEVICES.path)
    async def devices() -> Response:
        with store_errors_shown():
            await index.store.refresh()
        return json_response(device_listing(index, request.args.get("device")))

    @app.post(_RESEND.path)
    async def resend() -> Response:
        device = (await read_json(_ResendRequest)).device
        with store_errors_shown():
            count = await resend_rules(index, device)
        audit("rules resent", operator(), device=device or "all")
        return json_response(count)

    @app.get("/openapi.json")
    async def description() -> Response:
        routes = (_STATUS, _DEVICES, _RESEND, RELOAD_OPERATION)
        return json_response(document("Sliceplane URSP admin API", routes, bearer=bool(settings.token)))

    return app
