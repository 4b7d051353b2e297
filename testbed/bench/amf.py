"""An AMF whose devices answer COMPLETE at once, and an AF that counts its reports. Run as a module.

It checks nothing and posts on bare sockets, so that it is never what the benchmark waits for.
"""

import asyncio
import re
import sys
import time
from urllib.parse import urlsplit

import msgspec
import uvloop

from shared.http.admission import AdmissionMiddleware
from shared.http.app import JSON, make_app
from shared.http.asgi import Receive, Scope, Send, answer
from shared.http.serve import listen, serving
from shared.running import SignalHandlers, background
from shared.settings import Address
from testbed.core.amf import n1_notification
from ursp.wire.service_parameter import DELIVERED, DeliveryNotification

_CONNECTIONS = 64
_IDLE_SECONDS = 2
_TAKEN = answer(200, JSON, b'{"cause":"N1_N2_TRANSFER_INITIATED"}')
_PTI = re.compile(b"binaryDataN1Message\r\n\r\n(.)", re.DOTALL)


class BenchCounts(msgspec.Struct):
    """What has come since the counts were last reset."""

    transfers: int = 0
    reports: int = 0
    delivered: int = 0  # the devices that those reports named
    last: float = 0


class _InstantAmf:
    """GET /counts gives the counts, and DELETE resets them."""

    def __init__(self) -> None:
        self._counts = BenchCounts()
        self._callbacks: dict[str, str] = {}  # by the path of the device's messages
        self._answers: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        body, more, path, response = b"", True, scope["path"], _TAKEN
        while more:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body", False)
        if path == "/counts":
            response = answer(200, JSON, msgspec.json.encode(self._counts))
            self._counts = BenchCounts() if scope["method"] == "DELETE" else self._counts
        elif path == "/af":
            reports = msgspec.json.decode(body, type=list[DeliveryNotification])
            self._counts.reports += 1
            self._counts.delivered += sum(len(each.gpsis) for each in reports if each.report_event == DELIVERED)
            self._counts.last = time.time()
        elif path.endswith("/subscriptions"):
            self._callbacks[path.removesuffix("/subscriptions")] = msgspec.json.decode(body)["n1NotifyCallbackUri"]
        elif pti := _PTI.search(body):
            self._counts.transfers += 1
            if callback := self._callbacks.get(path):
                self._answers.put_nowait((callback, pti[1] + b"\x02"))
        for message in response:
            await send(message)

    async def post_answers(self) -> None:
        """Keeps a connection open for as long as there are answers to post."""
        while True:
            callback, reply = await self._answers.get()
            url = urlsplit(callback)
            reader, writer = await asyncio.open_connection(url.hostname, url.port)
            try:
                while True:
                    media_type, body = n1_notification(reply)
                    head = f"POST {urlsplit(callback).path} HTTP/1.1\r\nhost: {url.netloc}\r\n"
                    writer.write(
                        f"{head}content-type: {media_type}\r\ncontent-length: {len(body)}\r\n\r\n".encode() + body
                    )
                    await reader.readuntil(b"\r\n\r\n")
                    async with asyncio.timeout(_IDLE_SECONDS):
                        callback, reply = await self._answers.get()
            except TimeoutError:
                writer.close()


async def _serve(address: str) -> None:
    stop, amf = SignalHandlers().stop, _InstantAmf()
    admission = AdmissionMiddleware(make_app("amf"))
    async with (
        background(*(amf.post_answers() for _ in range(_CONNECTIONS))),
        serving(admission, listen(Address.parse(address)), None, "granian", amf),
    ):
        await stop.wait()


if __name__ == "__main__":
    uvloop.run(_serve(*sys.argv[1:]))
