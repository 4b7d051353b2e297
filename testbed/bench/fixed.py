"""A server that does no work: an engine's ceiling, and the far end of a fan-out. Run as a module."""

import asyncio
import sys
import time

import msgspec
import uvloop

from shared.http.admission import AdmissionMiddleware
from shared.http.app import JSON, make_app
from shared.http.asgi import Receive, Scope, Send, answer
from shared.http.serve import listen, serving
from shared.running import SignalHandlers
from shared.settings import Address
from testbed.bench.workloads import NRF

_FOUND = {
    "nrfId": f"{NRF}/nnrf-disc/v1/nf-instances",
    "nsiId": "broadband-1",
    "nrfNfMgtUri": f"{NRF}/nnrf-nfm/v1/nf-instances",
}
_ANSWER = answer(200, JSON, msgspec.json.encode({"nsiInformation": _FOUND}))


class _Fixed:
    """Any POST is taken; GET /posts gives how many were, and when the last came, since it was last asked."""

    def __init__(self) -> None:
        self._posts, self._last = 0, 0.0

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


async def _serve(engine: str, address: str) -> None:
    stop: asyncio.Event = SignalHandlers().stop
    listener = listen(Address.parse(address))
    async with serving(
        AdmissionMiddleware(make_app("fixed")),
        listener,
        None,
        "granian" if engine == "granian" else "hypercorn",
        _Fixed(),
    ):
        await stop.wait()


if __name__ == "__main__":
    uvloop.run(_serve(*sys.argv[1:]))
