"""pyOpenSSL, with the pre-shared keys that its API lacks. Only this module knows its internals."""

import asyncio
import contextlib
import functools
import hmac
import secrets
import time
from collections.abc import Callable
from typing import Any, Protocol

from cryptography.hazmat.bindings.openssl.binding import Binding
from OpenSSL import SSL

from snsce.coap.wire.dtls import DtlsRecord

MAX_IDENTITY = 256  # OpenSSL's limit
# CCM_8 is the suite of RFC 7252 and RFC 9202; OpenSSL rates its short tag at level 0. GCM is for clients that,
# for this reason, no longer offer it.
_CIPHERS = b"PSK-AES128-CCM8:PSK-AES128-GCM-SHA256:@SECLEVEL=0"
_DTLS_1_2 = 0xFEFD
_MTU = 1232  # the least that IPv6 carries
_COOKIE_SECONDS = 60
_COOKIE_KEY = secrets.token_bytes(32)

_ffi: Any = Binding.ffi
_lib: Any = Binding.lib


class DtlsSessionOwner(Protocol):
    """Supplies a session's key, and hears what happens to it."""

    def psk(self, identity: bytes) -> tuple[bytes, bytes] | None:
        """The identity and the key to use. A server is told the client's identity."""

    def on_established(self) -> None: ...

    def on_data(self, plaintext: bytes) -> None: ...

    def on_closed(self, reason: str) -> None:
        """Called once, whoever ended it."""


class DtlsSession:
    """One DTLS 1.2 session with a pre-shared key."""

    def __init__(self, owner: DtlsSessionOwner, transmit: Callable[[bytes], None], *, server: bool) -> None:
        self.owner = owner
        self.established = False
        self._transmit = transmit
        self._address = b""
        self._timer: asyncio.TimerHandle | None = None
        connection = SSL.Connection(_context())
        connection.set_app_data(self)
        connection.set_ciphertext_mtu(_MTU)
        if server:
            connection.set_accept_state()
        else:
            connection.set_connect_state()
        self._connection: SSL.Connection | None = connection

    def verify_address(self, hello: DtlsRecord, address: object) -> bool:
        """Whether this ClientHello has the cookie for its address. If not, it is sent one (RFC 6347 clause 4.2.1)."""
        assert self._connection
        self._address = repr(address).encode()
        self._connection.bio_write(hello.raw)
        try:
            self._connection.DTLSv1_listen()
        except SSL.Error:
            self._flush()
            self._release()
            return False
        finally:
            _lib.ERR_clear_error()  # what it leaves there would be taken for the next session's failure
        return True

    def receive(self, record: DtlsRecord) -> None:
        if not self._connection:
            return
        if self.established:
            # Anyone can forge these, so they must not reach OpenSSL, to which some are fatal.
            overhead = 24 if "GCM" in (self._connection.get_cipher_name() or "") else 16
            if not record.is_encrypted or len(record.body) <= overhead:
                return
        self._connection.bio_write(record.raw)
        self.advance()

    def advance(self, *, timed_out: bool = False) -> None:
        """Goes as far as the records at hand allow. A client starts with this."""
        if not (connection := self._connection):
            return
        if self._timer:
            self._timer.cancel()
        try:
            if timed_out:
                connection.DTLSv1_handle_timeout()
            if not self.established:
                connection.do_handshake()
                self.established = True
                self._flush()
                self.owner.on_established()
            while self._connection:
                self.owner.on_data(connection.recv(2**14))
        except SSL.WantReadError:
            self._flush()
            if not self.established and (seconds := connection.DTLSv1_get_timeout()) is not None:
                self._timer = asyncio.get_running_loop().call_later(seconds, lambda: self.advance(timed_out=True))
        except SSL.ZeroReturnError:
            self.close("the peer closed the DTLS session")
        except SSL.Error as error:
            self.close(f"DTLS failed: {_reason(error)}")
        finally:
            _lib.ERR_clear_error()

    def send(self, plaintext: bytes) -> None:
        if self._connection:
            with contextlib.suppress(SSL.Error):  # as if lost; what is wrong shows when the peer next speaks
                self._connection.send(plaintext)
            self._flush()

    def close(self, reason: str, *, notify: bool = True) -> None:
        if not self._connection:
            return
        if notify:
            with contextlib.suppress(SSL.Error):
                self._connection.shutdown()
            self._flush()
        self._release()
        self.owner.on_closed(reason)

    def cookie(self, periods_ago: int = 0) -> bytes:
        period = int(time.monotonic() // _COOKIE_SECONDS) - periods_ago
        return hmac.digest(_COOKIE_KEY, b"%d %b" % (period, self._address), "sha256")[:16]

    def _flush(self) -> None:
        if self._connection:
            with contextlib.suppress(SSL.WantReadError):
                self._transmit(self._connection.bio_read(65535))  # with a PSK, a whole flight fits one datagram

    def _release(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._connection = None


def _reason(error: SSL.Error) -> str:
    stack = error.args[0] if error.args else None
    return str(stack[0][-1]) if stack and isinstance(stack, list) else "a malformed record"


def _session_of(pointer: object) -> DtlsSession:
    session: DtlsSession = SSL.Connection._reverse_mapping[pointer].get_app_data()
    return session


def _server_psk(pointer: object, identity: Any, key_out: Any, key_room: int) -> int:
    found = _session_of(pointer).owner.psk(_ffi.string(identity))
    if not found or len(found[1]) > key_room:
        return 0
    _ffi.memmove(key_out, found[1], len(found[1]))
    return len(found[1])


def _client_psk(pointer: object, _hint: Any, name_out: Any, name_room: int, key_out: Any, key_room: int) -> int:
    found = _session_of(pointer).owner.psk(b"")
    if not found or len(found[0]) > name_room or len(found[1]) > key_room:
        return 0
    _ffi.memmove(name_out, found[0], len(found[0]))  # OpenSSL has filled the buffer with zeros
    _ffi.memmove(key_out, found[1], len(found[1]))
    return len(found[1])


# OpenSSL holds only their addresses.
_SERVER_PSK = _ffi.callback("unsigned int(SSL *, const char *, unsigned char *, unsigned int)", _server_psk, error=0)
_CLIENT_PSK = _ffi.callback(
    "unsigned int(SSL *, const char *, char *, unsigned int, unsigned char *, unsigned int)", _client_psk, error=0
)


def _is_our_cookie(connection: SSL.Connection, cookie: bytes) -> bool:
    return any(hmac.compare_digest(cookie, connection.get_app_data().cookie(age)) for age in (0, 1))


@functools.cache
def _context() -> SSL.Context:
    context = SSL.Context(SSL.DTLS_METHOD)
    context.set_min_proto_version(_DTLS_1_2)
    context.set_max_proto_version(_DTLS_1_2)
    context.set_cipher_list(_CIPHERS)
    # No resumption: every session shows a token's key anew.
    context.set_options(SSL.OP_NO_QUERY_MTU | SSL.OP_NO_TICKET | SSL.OP_NO_RENEGOTIATION)
    context.set_session_cache_mode(SSL.SESS_CACHE_OFF)
    context.set_cookie_generate_callback(lambda connection: connection.get_app_data().cookie())
    context.set_cookie_verify_callback(_is_our_cookie)
    _lib.SSL_CTX_set_psk_server_callback(context._context, _SERVER_PSK)
    _lib.SSL_CTX_set_psk_client_callback(context._context, _CLIENT_PSK)
    return context
