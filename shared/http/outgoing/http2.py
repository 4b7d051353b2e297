"""An HTTP/2 connection, which carries many requests at once. The internals of h2 are touched only here."""

import asyncio
import contextlib
import functools
from typing import Any

import h2.config
import h2.connection
import h2.events
import h2.exceptions
from h2.errors import ErrorCodes
from h2.settings import SettingCodes
from hpack import NeverIndexedHeaderTuple
from hyperframe.frame import GoAwayFrame

from shared.http.outgoing.exchange import (
    ClientConnection,
    ConnectionBroken,
    Exchange,
    ExchangeFailed,
    NotProcessed,
    OnChange,
    Origin,
    OutgoingRequest,
    reason_of,
)

# RFC 9113 clause 6.5.2 recommends that a peer allow this many. Further requests open another connection.
_MAX_STREAMS = 100
_WINDOW = 2**24
_LAST_STREAM = 2**31 - 3
# HttpClient has checked the fields that we send, and we read an answer's fields only by name.
_CONFIG = h2.config.H2Configuration(
    validate_outbound_headers=False,
    normalize_outbound_headers=False,
    validate_inbound_headers=False,
    normalize_inbound_headers=False,
)


class _H2State(h2.connection.H2Connection):
    def __init__(self) -> None:
        super().__init__(_CONFIG)
        encoder: Any = self.encoder
        encoder.encode = functools.partial(encoder.encode, huffman=False)  # slow in Python, for a few bytes saved

    def _receive_goaway_frame(self, frame: GoAwayFrame) -> tuple[list[Any], list[h2.events.Event]]:
        """h2 would refuse every later frame, though the answers to the earlier streams are still to come."""
        event = h2.events.ConnectionTerminated()
        event.error_code, event.last_stream_id = frame.error_code, frame.last_stream_id
        return [], [event]


class Http2Connection(ClientConnection):
    """Sends requests over HTTP/2. A stream that stalls or fails does not affect the others."""

    def __init__(self, origin: Origin, transport: asyncio.Transport, on_change: OnChange) -> None:
        super().__init__(origin, transport, on_change)
        self._pseudo_fields = [(b":scheme", origin.scheme.encode()), (b":authority", origin.authority.encode())]
        self._streams: dict[int, Exchange] = {}
        self._unsent: dict[int, memoryview] = {}  # the bodies that wait for flow control
        self._max_streams = _MAX_STREAMS
        self._reads = 0
        self._will_flush = False
        self._goaway_error = 0
        self._h2 = _H2State()
        # The preface leaves in one write with the first request: free5GC ends a connection that is idle for 1 ms.
        self._h2.initiate_connection()
        self._h2.update_settings({SettingCodes.ENABLE_PUSH: 0, SettingCodes.INITIAL_WINDOW_SIZE: _WINDOW})
        self._h2.increment_flow_control_window(_WINDOW)

    @property
    def is_idle(self) -> bool:
        return not self._streams

    @property
    def has_room(self) -> bool:
        return len(self._streams) < self._max_streams

    async def send(self, request: OutgoingRequest) -> Exchange:
        stream, reads = self._h2.get_next_available_stream_id(), self._reads
        path = NeverIndexedHeaderTuple(b":path", request.target)  # paths seldom repeat, and would fill the table
        fields = [(b":method", request.method), *self._pseudo_fields, path, *request.fields]
        try:
            self._h2.send_headers(stream, fields, end_stream=not request.body)
        except h2.exceptions.TooManyStreamsError:
            self.retire()
            raise NotProcessed("it takes no more streams") from None
        self._streams[stream] = exchange = Exchange(request)
        if request.body:
            self._send_body(stream, memoryview(request.body))
        self._flush_soon()
        if stream >= _LAST_STREAM:
            self.retire()
        try:
            error = await exchange.outcome
        finally:
            if stream in self._streams:  # cancelled
                self._end(stream, None, reset=True)
                if reads == self._reads:  # nothing at all has come since, so the connection may be dead
                    self.retire()
        if error:
            raise error
        return exchange

    def data_received(self, data: bytes) -> None:
        self._reads += 1
        if self._reads == 1 and data.startswith(b"HTTP/1"):
            return self._fail(ExchangeFailed, "it does not speak HTTP/2")
        try:
            for event in self._h2.receive_data(data):
                self._handle(event)
        except h2.exceptions.ProtocolError as error:
            return self._fail(ExchangeFailed, f"its answer is not valid HTTP/2: {error}")
        return self._flush_soon()

    def connection_lost(self, error: Exception | None) -> None:
        ended = f"it ended the connection with {_name(self._goaway_error)}"
        self._fail(ConnectionBroken, ended if self._goaway_error else reason_of(error))

    def _handle(self, event: h2.events.Event) -> None:
        if isinstance(event, h2.events.ResponseReceived):
            self._read_head(event.stream_id, event.headers)
        elif isinstance(event, h2.events.DataReceived):
            self._h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            if (exchange := self._streams.get(event.stream_id)) and (error := exchange.add(event.data)):
                self._end(event.stream_id, error, reset=True)
        elif isinstance(event, h2.events.StreamEnded):
            self._end(event.stream_id, None, reset=event.stream_id in self._unsent)
        elif isinstance(event, h2.events.StreamReset):
            refused = event.error_code == ErrorCodes.REFUSED_STREAM and event.remote_reset
            reason = f"it reset the stream with {_name(event.error_code)}"
            self._end(event.stream_id, NotProcessed(reason) if refused else ConnectionBroken(reason))
        elif isinstance(event, h2.events.WindowUpdated | h2.events.RemoteSettingsChanged):
            self._max_streams = min(self._h2.remote_settings.max_concurrent_streams, _MAX_STREAMS)
            for stream in list(self._unsent):
                self._send_body(stream, self._unsent.pop(stream))
        elif isinstance(event, h2.events.ConnectionTerminated):
            self._go_away(event.last_stream_id or 0, event.error_code or 0)

    def _read_head(self, stream: int, fields: Any) -> None:
        if exchange := self._streams.get(stream):
            name, status = fields[0] if fields else (b"", b"")
            if name == b":status" and len(status) == 3 and status.isdigit():
                exchange.status, exchange.fields = int(status), fields[1:]
            else:
                self._end(stream, ExchangeFailed("its answer has no valid status"), reset=True)

    def _go_away(self, last_stream: int, code: int) -> None:
        """The streams up to the last are still answered, and the later ones never will be (RFC 9113 clause 6.8)."""
        self._goaway_error = code
        self.retire()
        reason = f"it ended the connection with {_name(code)} before it took the request"
        for stream in [stream for stream in self._streams if stream > last_stream]:
            self._end(stream, NotProcessed(reason, served_others=last_stream > 0))

    def _send_body(self, stream: int, body: memoryview) -> None:
        # The stream may have been reset by a frame that h2 has read and we have yet to handle.
        with contextlib.suppress(h2.exceptions.NoSuchStreamError):
            while (size := min(len(body), self._h2.local_flow_control_window(stream))) > 0:
                size = min(size, self._h2.max_outbound_frame_size)
                self._h2.send_data(stream, bytes(body[:size]), end_stream=size == len(body))
                body = body[size:]
        if body:
            self._unsent[stream] = body

    def _end(self, stream: int, error: ExchangeFailed | None, *, reset: bool = False) -> None:
        if exchange := self._streams.pop(stream, None):
            self._unsent.pop(stream, None)
            exchange.end(error)
            if reset:
                with contextlib.suppress(h2.exceptions.ProtocolError):
                    self._h2.reset_stream(stream, ErrorCodes.CANCEL)
                self._flush_soon()
            if not self._streams:
                self._note_idle()

    def _fail(self, kind: type[ExchangeFailed], reason: str) -> None:
        self.retire()
        for stream in list(self._streams):
            self._end(stream, kind(reason))

    def _flush_soon(self) -> None:
        """The requests of one turn of the event loop share a write."""
        if not self._will_flush:
            self._will_flush = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._will_flush = False
        if (data := self._h2.data_to_send()) and not self._transport.is_closing():
            self._transport.write(data)

    def _close(self) -> None:
        if not self._transport.is_closing():
            self._h2.close_connection()
            self._flush()
        super()._close()


def _name(code: int) -> str:
    return next((known.name for known in ErrorCodes if known == code), f"the error {code}")
