"""An HTTP/1.1 connection, which carries one request at a time."""

import asyncio

import h11

from shared.http.limits import MAX_HEAD
from shared.http.outgoing.exchange import (
    ClientConnection,
    ConnectionBroken,
    Exchange,
    ExchangeFailed,
    OnChange,
    Origin,
    OutgoingRequest,
    reason_of,
)

_END = h11.EndOfMessage()


class Http1Connection(ClientConnection):
    """Sends requests over HTTP/1.1."""

    def __init__(self, origin: Origin, transport: asyncio.Transport, on_change: OnChange) -> None:
        super().__init__(origin, transport, on_change)
        self._h11 = h11.Connection(h11.CLIENT, max_incomplete_event_size=MAX_HEAD)
        self._exchange: Exchange | None = None

    @property
    def is_idle(self) -> bool:
        return self._exchange is None

    has_room = is_idle

    async def send(self, request: OutgoingRequest) -> Exchange:
        fields = [(b"host", request.origin.authority.encode()), *request.fields]
        data = self._h11.send(h11.Request(method=request.method, target=request.target, headers=fields))
        if request.body:
            data += self._h11.send(h11.Data(request.body))
        self._h11.send(_END)
        self._exchange = exchange = Exchange(request)
        try:
            self._transport.write(data)
            error = await exchange.outcome
        finally:
            if self._exchange is exchange:  # cancelled, so its answer may still come
                self._end(None, reusable=False)
        if error:
            raise error
        return exchange

    def data_received(self, data: bytes) -> None:
        if self._exchange is None:
            self.retire()
        else:
            self._h11.receive_data(data)
            self._read(self._exchange)

    def connection_lost(self, error: Exception | None) -> None:
        if self._exchange and self._exchange.status and not error:
            self._h11.receive_data(b"")  # an answer with no length ends here
            self._read(self._exchange)
        self._end(ConnectionBroken(reason_of(error)), reusable=False)

    def _read(self, exchange: Exchange) -> None:
        try:
            while not isinstance(event := self._h11.next_event(), type):
                if isinstance(event, h11.Response):
                    exchange.status, exchange.fields = event.status_code, list(event.headers)
                elif isinstance(event, h11.Data) and (error := exchange.add(event.data)):
                    return self._end(error, reusable=False)
                elif isinstance(event, h11.EndOfMessage):
                    kept_open = self._h11.our_state is self._h11.their_state is h11.DONE
                    has_leftovers = self._h11.trailing_data[0] or self._transport.get_write_buffer_size()
                    return self._end(None, reusable=kept_open and not has_leftovers)
        except h11.ProtocolError as error:
            self._end(ExchangeFailed(f"its answer is not valid HTTP/1.1: {error}"), reusable=False)

    def _end(self, error: ExchangeFailed | None, *, reusable: bool) -> None:
        if self._exchange:
            self._exchange.end(error)
        self._exchange = None
        if reusable:
            self._h11.start_next_cycle()
        else:
            self.is_retired = True
        self._note_idle()
