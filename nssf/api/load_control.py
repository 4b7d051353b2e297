"""The outermost middleware: adds the load and overload control headers, and redirects consumers while we stop."""

import asyncio
from collections.abc import Awaitable, Sequence

from nssf.api.draining import DrainRedirector
from nssf.peers.nf_set import SetMember
from nssf.services.load_meter import LoadMeter
from shared.http.asgi import App, Message, Receive, ResponseOrAwaitable, Scope, Send, responder_of
from shared.http.shedding import LoadShedder

# TS 29.500 clause 6.3.3.3 leaves the frequency to us. A limit keeps the header off the fast path of a busy server.
_ANSWERS_PER_SECOND = 100


class LoadControlMiddleware:
    """Gives our load to the first answers of each second, and our overload to every answer while it lasts."""

    def __init__(self, app: App, shedder: LoadShedder, instance_id: str, *, enabled: bool) -> None:
        self.enabled = enabled
        self.is_idle = not enabled  # whether a request would pass through unchanged
        self._app = app
        self._respond = responder_of(app)
        self._instance_id = instance_id
        self._meter = LoadMeter(shedder, instance_id)
        self._remaining = _ANSWERS_PER_SECOND
        self._is_draining = False

    def __call__(self, scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        """Not a coroutine, which saves a frame on every request."""
        if self.is_idle or not self.enabled:
            return self._app(scope, receive, send)
        self._remaining -= 1
        self._update()

        def send_with_headers(message: Message) -> Awaitable[None]:
            if message["type"] == "http.response.start":
                message = message | {"headers": [*message.get("headers", ()), *self._meter.headers()]}
            return send(message)

        return self._app(scope, receive, send_with_headers)

    def respond(self, scope: Scope) -> ResponseOrAwaitable | None:
        return self._respond(scope) if self.is_idle else None

    async def follow_load(self) -> None:
        """Waits a second, then measures the load and renews the headers."""
        await asyncio.sleep(1)
        self._meter.measure()
        self._remaining = _ANSWERS_PER_SECOND
        self._update()

    def redirect_to(self, members: Sequence[SetMember]) -> None:
        self._app, self._is_draining = DrainRedirector(self._app, members, f"NSSF-{self._instance_id}"), True
        self._update()

    def _update(self) -> None:
        adds_headers = self.enabled and (self._remaining > 0 or self._meter.is_overloaded)
        self.is_idle = not (adds_headers or self._is_draining)
