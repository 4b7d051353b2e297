"""Where the NRF and home NSSFs post their notifications."""

from quart import Blueprint, Response

from nssf.peers.nrf import AMF_STATUS
from nssf.peers.own_address import CALLBACKS, OwnAddress
from nssf.peers.relay import ReplacementRelay
from nssf.services.availability import AvailabilityService
from nssf.wire.availability import SnssaiReplaceInfo
from nssf.wire.common import SbiStruct
from shared.http.app import no_content, read_json
from shared.wire.problem import Problem


class _NfStatus(SbiStruct, frozen=True):
    event: str
    nf_instance_uri: str


class _HomeEvent(SbiStruct, frozen=True):
    alt_nssai: tuple[SnssaiReplaceInfo, ...] = ()


def callback_routes(own_address: OwnAddress, availability: AvailabilityService, relay: ReplacementRelay) -> Blueprint:
    routes = Blueprint("callbacks", __name__, url_prefix=CALLBACKS)

    @routes.post(f"/{AMF_STATUS}/<signature>")
    async def amf_status(signature: str) -> Response:
        await own_address.check_callback(AMF_STATUS, signature)
        status = await read_json(_NfStatus)
        if status.event == "NF_DEREGISTERED":
            try:
                await availability.drop_report(status.nf_instance_uri.rpartition("/")[2].lower(), "the NRF")
            except Problem as problem:
                if problem.status != 404:  # most AMFs never report
                    raise
        return no_content()

    @routes.post("/home/<plmn>/<signature>")
    async def home_event(plmn: str, signature: str) -> Response:
        await own_address.check_callback(f"home/{plmn}", signature)
        await relay.apply(plmn, (await read_json(_HomeEvent)).alt_nssai)
        return no_content()

    return routes
