"""Registration with the NRF (TS 29.510 clause 5.2.2), without which free5GC's grants no token."""

import asyncio
import contextlib
import hashlib
import logging
import socket
import uuid
from urllib.parse import urlsplit

import httpx
import msgspec

from shared.errors import Failure
from shared.http.app import JSON, JSON_PATCH
from shared.http.client import describe
from shared.wire.destinations import parse_address
from ursp.peers.core import NF_TYPE, CoreClient, CoreService
from ursp.settings import UrspFile, UrspSettings

_MANAGEMENT = CoreService("NRF", "nnrf-nfm")
_HEARTBEAT = b'[{"op":"replace","path":"/nfStatus","value":"REGISTERED"}]'
_HEARTBEAT_SECONDS = 10

logger = logging.getLogger(__name__)


class _Granted(msgspec.Struct, rename="camel"):
    heart_beat_timer: int = 0


def instance_id(settings: UrspSettings) -> str:
    """It is the same at every start, and differs between replicas."""
    digest = hashlib.sha256(f"ursp {socket.gethostname()} {settings.listen}".encode()).digest()
    return settings.id or str(uuid.UUID(bytes=digest[:16], version=4))


class AfRegistration:
    """Keeps a profile that offers no services alive at the NRF."""

    def __init__(self, core: CoreClient, file: UrspFile) -> None:
        self._core = core
        self._url = f"{core.nrf}/nnrf-nfm/v1/nf-instances/{core.instance_id}"
        self._registered = False
        self._period = _HEARTBEAT_SECONDS
        host = urlsplit(file.ursp.root).hostname or ""
        address = parse_address(host)
        profile = {
            "nfInstanceId": core.instance_id,
            "nfType": NF_TYPE,
            "nfStatus": "REGISTERED",
            "plmnList": file.plmns,
        }
        where = {f"ipv{address.version}Addresses": [str(address)]} if address else {"fqdn": host}
        self._profile = msgspec.json.encode({**profile, **where, "heartBeatTimer": _HEARTBEAT_SECONDS})

    async def keep_registered(self) -> None:
        """One step: registers or sends a heartbeat, and waits until the next is due."""
        was_registered, self._registered = self._registered, False
        if not was_registered or not (await self._call("PATCH", _HEARTBEAT, JSON_PATCH)).is_success:
            if not (response := await self._call("PUT", self._profile, JSON)).is_success:
                raise Failure(f"the NRF answered {describe(response)}")
            with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                granted = msgspec.json.decode(response.content, type=_Granted).heart_beat_timer
                self._period = min(granted, 3600) if granted > 0 else _HEARTBEAT_SECONDS
            if not was_registered:
                logger.info("registered with the NRF as %s", self._core.instance_id)
        self._registered = True
        await asyncio.sleep(self._period * 0.6)

    async def deregister(self) -> None:
        with contextlib.suppress(Failure):
            await self._call("DELETE")

    async def _call(self, method: str, content: bytes | None = None, media_type: str = "") -> httpx.Response:
        return await self._core.call(_MANAGEMENT, method, self._url, content, media_type)
