"""The little that we read of DTLS 1.2 records (RFC 6347 clause 4) before OpenSSL does."""

from collections.abc import Iterator
from typing import NamedTuple

CHANGE_CIPHER_SPEC, HANDSHAKE, APPLICATION_DATA = 20, 22, 23
# Fatal alerts in epoch 0, numbered past any record of a handshake.
ILLEGAL_PARAMETER = bytes.fromhex("15 fefd 0000 000000001000 0002 02 2f")
DECRYPT_ERROR = bytes.fromhex("15 fefd 0000 000000001000 0002 02 33")
_CLIENT_HELLO, _CLIENT_KEY_EXCHANGE = 1, 16
_RECORD_HEAD, _MESSAGE_HEAD = 13, 12
_MAX_RECORD = 2**14
_MAX_MESSAGE = 4096  # OpenSSL sets aside what a fragment announces; with a PSK no message is near this


class DtlsRecord(NamedTuple):
    """One DTLS record."""

    raw: bytes

    @property
    def kind(self) -> int:
        return self.raw[0]

    @property
    def is_encrypted(self) -> bool:
        return self.raw[3:5] != b"\0\0"

    @property
    def body(self) -> bytes:
        return self.raw[_RECORD_HEAD:]

    @property
    def client_random(self) -> bytes | None:
        """That of a ClientHello, which tells one handshake from the next."""
        return self._start_of(_CLIENT_HELLO)[2:34] or None

    @property
    def psk_identity(self) -> bytes | None:
        """That of a ClientKeyExchange. OpenSSL would cut it at its first zero byte."""
        body = self._start_of(_CLIENT_KEY_EXCHANGE)
        return body[2:] if body and len(body) == 2 + int.from_bytes(body[:2]) else None

    def _start_of(self, wanted: int) -> bytes:
        return next((part for kind, _, offset, part in self.fragments() if kind == wanted and not offset), b"")

    def fragments(self) -> Iterator[tuple[int, int, int, bytes]]:
        """Of each handshake message in the clear: its type and length, and this part's offset and bytes."""
        rest = self.body if self.kind == HANDSHAKE and not self.is_encrypted else b""
        while len(rest) >= _MESSAGE_HEAD:
            end = _MESSAGE_HEAD + int.from_bytes(rest[9:12])
            yield rest[0], int.from_bytes(rest[1:4]), int.from_bytes(rest[6:9]), rest[_MESSAGE_HEAD:end]
            rest = rest[end:]


def records(datagram: bytes) -> Iterator[DtlsRecord]:
    """The whole records of a datagram, up to the first that cannot be right."""
    while len(datagram) > _RECORD_HEAD:
        length = int.from_bytes(datagram[11:13])
        record, datagram = DtlsRecord(datagram[: _RECORD_HEAD + length]), datagram[_RECORD_HEAD + length :]
        if not 0 < length <= _MAX_RECORD or len(record.body) < length:
            return
        if any(announced > _MAX_MESSAGE for _, announced, _, _ in record.fragments()):
            return
        yield record
