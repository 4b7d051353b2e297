"""The routes under /control, which change and show the mock core. They need no token."""

from msgspec import Struct
from quart import Blueprint, Response

from shared.http.app import json_response, no_content, read_json
from testbed.core.faults import FaultInjector, NefFault
from testbed.core.nef import MockNef
from testbed.core.pcf import MockPcf
from testbed.core.subscribers import MockSubscribers, UeState


class _Ue(Struct, forbid_unknown_fields=True):
    state: UeState


def control_routes(subscribers: MockSubscribers, nef: MockNef, pcf: MockPcf, faults: FaultInjector) -> Blueprint:
    routes = Blueprint("control", __name__, url_prefix="/control")

    @routes.post("/faults")
    async def add_fault() -> Response:
        faults.add(await read_json(NefFault))
        return no_content()

    @routes.delete("/faults")
    async def clear_faults() -> Response:
        faults.clear()
        return no_content()

    @routes.put("/ues/<gpsi>")
    async def set_ue(gpsi: str) -> Response:
        subscribers.states[gpsi] = (await read_json(_Ue)).state
        return no_content()

    @routes.post("/ues/<gpsi>/revoke")
    async def revoke(gpsi: str) -> Response:
        pcf.revoke(gpsi)
        return no_content()

    @routes.get("/subscriptions")
    async def subscriptions() -> Response:
        """Lists those of every AF, whatever faults are set."""
        return json_response(list(pcf.subscriptions.values()))

    @routes.get("/calls")
    async def calls() -> Response:
        return json_response(list(nef.calls))

    @routes.delete("/calls")
    async def take_calls() -> Response:
        """Returns the calls that it forgets, so that a caller who polls misses none."""
        taken = json_response(list(nef.calls))
        nef.calls.clear()
        return taken

    return routes
