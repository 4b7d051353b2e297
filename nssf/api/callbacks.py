"""Where the NRF and home NSSFs post their notifications."""

from quart import Blueprint, Response

from nssf.peers.nrf import AMF_STATUS
from nssf.peers.own_address import CALLBACKS, OwnAddress
from nssf.peers.relay import HomeNotification, ReplacementRelay
from nssf.services.amf_status import AmfStatusService, NfStatusNotification
from shared.http.app import no_content, read_json


def callback_routes(own_address: OwnAddress, amfs: AmfStatusService, relay: ReplacementRelay) -> Blueprint:
    routes = Blueprint("callbacks", __name__, url_prefix=CALLBACKS)

    @routes.post(f"/{AMF_STATUS}/<signature>")
    async def amf_status(signature: str) -> Response:
        await own_address.check_callback(AMF_STATUS, signature)
        await amfs.apply(await read_json(NfStatusNotification))
        return no_content()

    @routes.post("/home/<plmn>/<signature>")
    async def home_event(plmn: str, signature: str) -> Response:
        await own_address.check_callback(f"home/{plmn}", signature)
        await relay.apply(plmn, await read_json(HomeNotification))
        return no_content()

    return routes
