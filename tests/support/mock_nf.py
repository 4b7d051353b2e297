"""A network function for the NSSF to call: records each request, and answers as a test says."""

import asyncio
import inspect
import json
import threading
from dataclasses import dataclass
from urllib.parse import parse_qsl

from shared.http.hypercorn_engine import serve_with_hypercorn
from shared.http.serve import listen
from testbed.processes import free_address


@dataclass
class RecordedRequest:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes
    version: str

    @property
    def json(self):
        return json.loads(self.body)


class MockNf:
    """`answer` gives a status, or a tuple of it, a JSON body and headers. It runs on the mock's own thread."""

    def __init__(self, answer=None, tls=None):
        self.address = free_address()
        self.url = self.address.url(secure=bool(tls))
        self.answer = answer or (lambda _: 204)
        self.seen = []
        self._tls = tls
        self._thread = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(listen(self.address))])
        self._thread.start()

    def stop(self):
        self._stop.set()
        self._thread.join()

    def requests(self, method=None, path=""):
        return [each for each in self.seen if method in (None, each.method) and each.path.startswith(path)]

    def bodies(self, path=""):
        return [each.json for each in self.requests("POST", path)]

    async def stall(self, until=lambda: False):
        while not (self._stop.is_set() or until()):
            await asyncio.sleep(0.01)

    async def _serve(self, listener):
        async with serve_with_hypercorn(self._app, listener, self._tls):
            await self.stall()

    async def _app(self, scope, receive, send):
        body, more = b"", True
        while more:
            message = await receive()
            if message["type"] != "http.request":
                return
            body, more = body + message.get("body", b""), message.get("more_body")
        headers = {name.decode(): value.decode() for name, value in scope["headers"]}
        query = dict(parse_qsl(scope["query_string"].decode()))
        self.seen.append(
            seen := RecordedRequest(scope["method"], scope["path"], query, headers, body, scope["http_version"])
        )
        if inspect.isawaitable(answer := self.answer(seen)):
            answer = await answer
        status, content, fields = (*answer, {})[:3] if isinstance(answer, tuple) else (answer, None, {})
        await send(
            {
                "type": "http.response.start",
                "status": status,
                "headers": [(k.encode(), v.encode()) for k, v in fields.items()],
            }
        )
        await send({"type": "http.response.body", "body": b"" if content is None else json.dumps(content).encode()})
