"""A server that does no work: an engine's ceiling, an NRF with SMFs, and the far end of a fan-out. Run as a module."""

import asyncio
import os
import sys
import time
from typing import Any

import msgspec
import uvloop
from granian.constants import Interfaces
from granian.server.embed import Server

from shared.http.admission import AdmissionMiddleware
from shared.http.app import JSON, make_app
from shared.http.asgi import AsgiResponse, Receive, Scope, Send, answer
from shared.http.serve import listen, serving
from shared.running import SignalHandlers, background
from shared.settings import Address
from testbed.bench.workloads import FOUR_SLICES, NRF

_FOUND = {
    "nrfId": f"{NRF}/nnrf-disc/v1/nf-instances",
    "nsiId": "broadband-1",
    "nrfNfMgtUri": f"{NRF}/nnrf-nfm/v1/nf-instances",
}
_ANSWER = answer(200, JSON, msgspec.json.encode({"nsiInformation": _FOUND}))
_SMF = {"nfType": "SMF", "nfStatus": "REGISTERED", "sNssais": FOUR_SLICES}
_SEARCH_RESULT = answer(200, JSON, msgspec.json.encode({"validityPeriod": 1, "nfInstances": [_SMF]}))
_BY_PATH = {"/nnrf-disc/v1/nf-instances": _SEARCH_RESULT, "/posts": None}


class _Fixed:
    """Any POST is taken; GET /posts gives how many were, and when the last came, since it was last asked."""

    def __init__(self) -> None:
        self._posts, self._last = 0, 0.0

    def respond(self, scope: Scope) -> AsgiResponse | None:
        return _BY_PATH.get(scope["path"], _ANSWER) if scope["method"] == "GET" else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, body = _ANSWER
        if scope["method"] != "GET":
            while (await receive()).get("more_body"):
                pass
            self._posts, self._last = self._posts + 1, time.time()
        elif scope["path"] == "/posts":
            start, body = answer(200, JSON, msgspec.json.encode([self._posts, self._last]))
            self._posts = 0
        await send(start)
        await send(body)

    async def __rsgi__(self, _: object, protocol: Any) -> None:
        protocol.response_bytes(200, [("content-type", JSON)], _ANSWER[1]["body"])


async def _serve(engine: str, where: str) -> None:
    """The engines `asgi` and `rsgi` are Granian as it comes, and the others are as our servers run them."""
    stop: asyncio.Event = SignalHandlers().stop
    address = Address.parse(where)
    if engine in ("asgi", "rsgi"):
        interface = Interfaces.RSGI if engine == "rsgi" else Interfaces.ASGINL
        server = Server(_Fixed(), address.host, address.port, interface=interface, log_enabled=False, websockets=False)
        async with background(server.serve()):
            await stop.wait()
        os._exit(0)  # Granian's threads would outlive the loop
    admission = AdmissionMiddleware(make_app("fixed"))
    async with serving(admission, listen(address), None, "granian" if engine == "granian" else "hypercorn", _Fixed()):
        await stop.wait()


if __name__ == "__main__":
    uvloop.run(_serve(*sys.argv[1:]))
