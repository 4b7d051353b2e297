"""The mock AMF, which carries UE policy (TS 29.518 clause 5.2.2.3) and has the quirks of free5GC's and SD-Core's."""

import asyncio
import contextlib
import email.parser
from collections import defaultdict
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from quart import Blueprint, Response, request

from shared.http.app import JSON, json_response, no_content, read_json
from shared.http.client import HttpClient, Unreachable
from shared.wire.decoding import decode
from shared.wire.problem import Problem
from testbed.core.devices import AmfDialect, DeviceAnswer, DeviceState, MockDevice

_MESSAGES = "/namf-comm/v1/ue-contexts/<supi>/n1-n2-messages"
_PART_LIMIT = 1400  # free5GC cuts a longer part, and says nothing
_NAS_PART = "binaryDataN1Message"


class _DeviceChange(Struct, forbid_unknown_fields=True):
    state: DeviceState | None = None
    answer: DeviceAnswer | None = None
    dialect: AmfDialect | None = None
    token: str | None = None
    callbacks: Annotated[list[str], Meta(max_length=0)] | None = None  # [] loses them, as a restart of the AMF does


class _N1SubscriptionRequest(Struct, rename="camel"):
    n1_message_class: str
    n1_notify_callback_uri: str


class MockAmf:
    """Serves N1N2MessageSubscribe and N1N2MessageTransfer. Any SUPI is a connected device until it is changed."""

    def __init__(self, http1: HttpClient, http2: HttpClient) -> None:
        self._clients = {"sd-core": http1, "free5gc": http2}
        self._devices: defaultdict[str, MockDevice] = defaultdict(MockDevice)
        self._notifying: set[asyncio.Task[None]] = set()
        self.blueprint = Blueprint("amf", __name__)
        self.blueprint.post(_MESSAGES)(self._transfer)
        self.blueprint.post(f"{_MESSAGES}/subscriptions")(self._subscribe)
        self.blueprint.delete(f"{_MESSAGES}/subscriptions/<subscription_id>")(self._unsubscribe)
        self.blueprint.route("/control/devices/<supi>", methods=["GET", "PUT"])(self._control)

    async def _control(self, supi: str) -> Response:
        device = self._devices[supi]
        if request.method == "PUT":
            for name, value in msgspec.structs.asdict(await read_json(_DeviceChange)).items():
                if value is not None:
                    setattr(device, name, value)
            if device.state == "unknown":
                device.callbacks = []
            if device.state == "connected" and device.paged:
                # After paging, SD-Core sends an empty container in place of the command.
                self._forward(device, b"" if device.dialect == "sd-core" else bytes.fromhex(device.paged))
            device.paged = device.paged if device.state == "idle" else ""
        return json_response(device)

    def _context(self, supi: str) -> MockDevice:
        device = self._devices[supi]
        device.requests += 1
        if device.token and request.headers.get("authorization") != f"Bearer {device.token}":
            raise Problem(401, "TOKEN_INVALID", "the request lacks the access token")
        if device.dialect == "open5gs":
            raise Problem(400, "UNSPECIFIED_MSG_FAILURE", "No N1N2MessageTransferReqData")
        if device.state == "unknown":
            raise Problem(404, "CONTEXT_NOT_FOUND", "there is no such UE context")
        return device

    async def _subscribe(self, supi: str) -> Response:
        device, asked = self._context(supi), await read_json(_N1SubscriptionRequest)
        if asked.n1_message_class == "UPDP":
            device.callbacks.append(asked.n1_notify_callback_uri)
        return json_response({"n1n2NotifySubscriptionId": str(len(device.callbacks))}, 201)

    async def _unsubscribe(self, supi: str, subscription_id: str) -> Response:
        self._context(supi)
        return no_content()  # neither real AMF deletes anything

    async def _transfer(self, supi: str) -> Response:
        command = _read_transfer(request.headers.get("content-type", ""), bytes(await request.body))
        device = self._context(supi)
        if device.dialect == "oai":
            raise Problem(400, "UNSPECIFIED_MSG_FAILURE", "the request has no pduSessionId")
        if device.state == "busy" or device.paged:
            cause = "HIGHER_PRIORITY_REQUEST_ONGOING" if device.paged else "TEMPORARY_REJECT_REGISTRATION_ONGOING"
            return json_response({"error": {"status": 409, "cause": cause}}, 409)
        if device.state == "deregistered":
            return json_response({"error": {"status": 504, "cause": "UE_NOT_REACHABLE"}}, 504)
        if device.state == "idle":
            device.paged = command.hex()
            return json_response({"headers": {"Location": [""]}, "data": {"cause": "ATTEMPTING_TO_REACH_UE"}}, 202)
        self._forward(device, command)
        return json_response({"cause": "N1_N2_TRANSFER_INITIATED"})

    def _forward(self, device: MockDevice, command: bytes) -> None:
        if reply := device.take(command):
            for callback in device.callbacks:
                self._notifying.add(task := asyncio.create_task(self._notify(callback, device.dialect, reply)))
                task.add_done_callback(self._notifying.discard)

    async def _notify(self, callback: str, dialect: AmfDialect, reply: bytes) -> None:
        """Like the real ones, it tries only once."""
        media_type, body = n1_notification(reply, dialect)
        with contextlib.suppress(Unreachable):
            await self._clients[dialect].request("POST", callback, content=body, headers={"content-type": media_type})


def n1_notification(reply: bytes, dialect: AmfDialect = "free5gc") -> tuple[str, bytes]:
    """The Content-Type and the body of an N1MessageNotify. SD-Core's JSON names a part that is not there."""
    container = {"n1MessageClass": "UPDP", "n1MessageContent": {"contentId": "n1Msg"}}
    root = msgspec.json.encode({"n1NotifySubscriptionId": "1", "n1MessageContainer": container})
    root_id, nas_id = ("Content-Id: jsonData\r\n", _NAS_PART) if dialect == "sd-core" else ("", "n1Msg")
    return 'multipart/related; boundary="mock-amf"', b"".join(
        [
            f"--mock-amf\r\n{root_id}Content-Type: {JSON}\r\n\r\n".encode() + root,
            f"\r\n--mock-amf\r\nContent-Id: {nas_id}\r\nContent-Type: application/vnd.3gpp.5gnas\r\n\r\n".encode(),
            reply + b"\r\n--mock-amf--\r\n",
        ]
    )


def _read_transfer(content_type: str, body: bytes) -> bytes:
    """The NAS message, if the request is laid out as both AMFs need it."""
    message = email.parser.BytesParser().parsebytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
    parts: list[Any] = list(message.walk())[1:]
    layout = [(part["content-id"], part["content-type"]) for part in parts]
    wanted = [("jsonData", JSON), (_NAS_PART, "application/vnd.3gpp.5gnas")]
    if not content_type.startswith("multipart/related; boundary=") or message.defects or layout != wanted:
        raise Problem(400, "INVALID_MSG_FORMAT", f"the body must be multipart/related, with the parts {wanted}")
    root, command = (part.get_payload(decode=True)[:_PART_LIMIT] for part in parts)
    container = {"n1MessageClass": "UPDP", "n1MessageContent": {"contentId": _NAS_PART}}
    asked = decode(root, dict[str, Any])
    if "pduSessionId" in asked or asked.get("n1MessageContainer") != container:
        raise Problem(400, "INVALID_MSG_FORMAT", "the JSON must name the UPDP part, and no PDU session")
    return bytes(command)
