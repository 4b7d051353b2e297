"""Hands Granian's requests to the event loop in batches, with no task for an answer that is ready at once.

Granian's own scheduler wakes the loop and makes a task for each request, which costs more than deciding a PDU session.
This takes its place, through internals that are the reason why the version of Granian is pinned.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

from granian import _granian
from granian.server.embed import AsyncWorker

from shared.http.asgi import App, AsgiResponse, Scope, responder_of

Request = Any  # Granian's CallbackWatcherHTTP: an ASGI scope, and a protocol with `receive` and `send`


class RequestDispatcher:
    """Takes requests from Granian's thread, and serves them in the event loop."""

    def __init__(self, app: App, on_request: Callable[[Scope], None] | None) -> None:
        self._app = app
        self._respond = responder_of(app)
        self._on_request = on_request
        self._loop = asyncio.get_running_loop()
        self._waiting: deque[Request] = deque()
        self._is_scheduled = False

    def submit(self, request: Request) -> None:
        """Called in Granian's thread."""
        self._waiting.append(request)
        if not self._is_scheduled:
            self._is_scheduled = True
            self._loop.call_soon_threadsafe(self._serve_waiting)

    def _serve_waiting(self) -> None:
        self._is_scheduled = False  # first, so that a request which arrives meanwhile schedules another call
        ready = []
        for _ in range(len(self._waiting)):
            request = self._waiting.popleft()
            try:
                scope = request.scope
                if self._on_request:
                    self._on_request(scope)
                if isinstance(response := self._respond(scope), tuple):
                    ready.append((request.proto.send, response))
                else:
                    request.taskref(self._loop.create_task(self._serve(request, scope, response)))
            except Exception as error:
                request.err(error)
        # Together, so that Granian's threads wake once. Granian takes a whole answer without making us wait.
        for send, (start, body) in ready:
            send(start)
            send(body)

    async def _serve(self, request: Request, scope: Scope, response: Awaitable[AsgiResponse] | None) -> None:
        try:
            if response is None:
                await self._app(scope | {"root_path": "", "state": {}}, request.proto.receive, request.proto.send)
            else:
                for message in await response:
                    await request.proto.send(message)
        except BaseException as error:
            request.err(error)
        else:
            request.done()


async def _work(number: int, stop: Any, dispatcher: RequestDispatcher, listener: Any, loop: Any, *options: Any) -> None:
    """As the worker of Granian's embedded ASGI server, but for the scheduler."""
    native: Any = _granian
    *threads_and_backpressure, _, mode, http1, http2, websockets, static, _, tls, _ = options
    settings = (*threads_and_backpressure, mode, http1, http2, websockets, static, *tls)
    worker = native.ASGIWorker(number, listener, None, *settings, (None, None))
    scheduler = native.CallbackScheduler(loop, dispatcher.submit, None, None, None)
    scheduler._schedule_fn = dispatcher.submit
    stopped = asyncio.Event()
    stop.add_cb(lambda: loop.call_soon_threadsafe(stopped.set))
    worker.serve_async(scheduler, loop, stop)
    await stopped.wait()


dispatching_worker = AsyncWorker.wrap_target(_work)  # type: ignore[no-untyped-call]
