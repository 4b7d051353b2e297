"""The mock core's levers, under /control. They need no token."""

from msgspec import Struct
from quart import Blueprint, Response

from shared.http.app import json_response, no_content, read_json
from testbed.core.faults import Fault, Faults
from testbed.core.nef import Nef
from testbed.core.pcf import Pcf
from testbed.core.subscribers import Subscribers, UeState


class _Ue(Struct, forbid_unknown_fields=True):
    state: UeState


def control(subscribers: Subscribers, nef: Nef, pcf: Pcf, faults: Faults) -> Blueprint:
    routes = Blueprint("control", __name__, url_prefix="/control")

    @routes.post("/faults")
    async def add_fault() -> Response:
        faults.add(await read_json(Fault))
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
        """Of every AF, whatever faults are set."""
        return json_response(list(pcf.subscriptions.values()))

    @routes.get("/calls")
    async def calls() -> Response:
        return json_response(list(nef.calls))

    @routes.delete("/calls")
    async def take_calls() -> Response:
        """Gives what it forgets, so that a caller who polls misses none."""
        taken = json_response(list(nef.calls))
        nef.calls.clear()
        return taken

    return routes
