"""Where the NRF and home NSSFs post their notifications."""

from quart import Blueprint, Response

from nssf.availability.service import Availability
from nssf.availability.wire import Replacement
from nssf.peers.nrf import AMF_STATUS
from nssf.peers.reach import CALLBACKS, Reach
from nssf.peers.relay import Relay
from nssf.wire import Wire
from shared.http.app import no_content, read_json
from shared.wire.problem import Problem


class _NfStatus(Wire, frozen=True):
    event: str
    nf_instance_uri: str


class _HomeEvent(Wire, frozen=True):
    alt_nssai: tuple[Replacement, ...] = ()


def callback_routes(reach: Reach, availability: Availability, relay: Relay) -> Blueprint:
    routes = Blueprint("callbacks", __name__, url_prefix=CALLBACKS)

    @routes.post(f"/{AMF_STATUS}/<proof>")
    async def amf_status(proof: str) -> Response:
        await reach.check_callback(AMF_STATUS, proof)
        status = await read_json(_NfStatus)
        if status.event == "NF_DEREGISTERED":
            try:
                await availability.drop_report(status.nf_instance_uri.rpartition("/")[2].lower(), "the NRF")
            except Problem as problem:
                if problem.status != 404:  # most AMFs never report
                    raise
        return no_content()

    @routes.post("/home/<plmn>/<proof>")
    async def home_event(plmn: str, proof: str) -> Response:
        await reach.check_callback(f"home/{plmn}", proof)
        await relay.take_in(plmn, (await read_json(_HomeEvent)).alt_nssai)
        return no_content()

    return routes
