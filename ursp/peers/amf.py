"""The calls of Namf_Communication that carry UE policy (TS 29.518 clause 5.2.2.3)."""

import contextlib
from urllib.parse import quote

import httpx
import msgspec

from shared.errors import Failure
from shared.http.app import JSON
from shared.http.client import Unreachable, describe, retry_after
from ursp.peers.core import CoreClient
from ursp.peers.directory import AMF_COMMUNICATION
from ursp.wire.namf import encode_transfer

_UNSUPPORTED = (400, 405, 415, 501)
_MEANINGS = {
    401: "the AMF wants an access token from ursp.nrf",
    404: "the device is not registered",
    409: "the device is being paged, registering or moving",
    504: "the device cannot be reached",
}


class TransferDeferred(Failure):
    """The AMF did not take the request this time."""

    def __init__(self, response: httpx.Response) -> None:
        meaning = _MEANINGS.get(response.status_code, "the request failed")
        super().__init__(f"{meaning} (the AMF answered {_describe(response)})")
        self.status = response.status_code
        self.retry_after = retry_after(response) or 0


class UePolicyUnsupported(Failure):
    """The AMF does not understand the request, so another try would fail in the same way."""

    def __init__(self, response: httpx.Response) -> None:
        super().__init__(
            f"the AMF cannot carry UE policy: it answered {_describe(response)}. "
            "The AMFs of Open5GS and OAI cannot; those of free5GC and SD-Core can"
        )


class _SubscriptionCreated(msgspec.Struct):
    id: str = msgspec.field(name="n1n2NotifySubscriptionId")


class _Cause(msgspec.Struct):
    cause: str = ""


class _TransferError(msgspec.Struct):
    error: _Cause


class AmfClient:
    """Subscribes to a device's answers, and sends it commands. `amf` is always a root URL."""

    def __init__(self, core: CoreClient) -> None:
        self._core = core

    async def subscribe(self, amf: str, supi: str, callback: str) -> str:
        """Returns the ID of the subscription, which is empty if the AMF gives none."""
        body = {"n1MessageClass": "UPDP", "n1NotifyCallbackUri": callback, "nfId": self._core.instance_id}
        response = await self._post(f"{_messages(amf, supi)}/subscriptions", msgspec.json.encode(body), JSON)
        try:
            return msgspec.json.decode(response.content, type=_SubscriptionCreated).id
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return ""

    async def unsubscribe(self, amf: str, supi: str, subscription_id: str) -> None:
        """A failure only leaves a subscription that repeats the device's answers, so it is ignored."""
        if subscription_id.strip("."):
            with contextlib.suppress(Unreachable):
                url = f"{_messages(amf, supi)}/subscriptions/{quote(subscription_id, safe='')}"
                await self._core.call(AMF_COMMUNICATION, "DELETE", url)

    async def transfer(self, amf: str, supi: str, command: bytes) -> bool:
        """Returns whether the device is idle, in which case the AMF keeps the command while it pages."""
        media_type, body = encode_transfer(command)
        return (await self._post(_messages(amf, supi), body, media_type)).status_code == 202

    async def _post(self, url: str, body: bytes, media_type: str) -> httpx.Response:
        response = await self._core.call(AMF_COMMUNICATION, "POST", url, body, media_type)
        if response.is_success:
            return response
        raise UePolicyUnsupported(response) if response.status_code in _UNSUPPORTED else TransferDeferred(response)


def _messages(amf: str, supi: str) -> str:
    return f"{amf}/namf-comm/v1/ue-contexts/{quote(supi, safe='@')}/n1-n2-messages"


def _describe(response: httpx.Response) -> str:
    """An N1N2MessageTransferError has its problem details one level down."""
    with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        return f"{response.status_code}: {msgspec.json.decode(response.content, type=_TransferError).error.cause[:100]}"
    return describe(response)
