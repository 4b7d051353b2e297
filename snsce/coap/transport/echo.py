"""The Echo option, which keeps a forged source address from drawing large answers (RFC 9175 clause 2.4)."""

import hmac
import secrets
import time

from aiocoap import Code, Message

from snsce import metrics
from snsce.coap.transport.cache import TtlCache

_FACTOR = 3
_LOWER_HEADERS = 14 + 40 + 8  # Ethernet, IPv6 and UDP, which count on both sides
_ECHO_SECONDS = 60  # a value is good for one to two of these periods
_VERIFIED_SECONDS = 600


def size_of(message: Message) -> int:
    """The length of its datagram."""
    return 4 + len(message.token or b"") + len(message.opt.encode()) + bool(message.payload) + len(message.payload)


class AddressVerifier:
    """Remembers the addresses that have returned an Echo value. Asking for one keeps no state."""

    def __init__(self, capacity: int, *, enabled: bool) -> None:
        self._enabled = enabled
        self._key = secrets.token_bytes(32)
        self._verified: TtlCache[bool] = TtlCache(capacity, _VERIFIED_SECONDS)

    def allowance(self, request: Message, echo: bytes | None) -> int | None:
        """How many bytes the answer may have without its token, or None if the address is verified or Echo is off."""
        if echo and any(hmac.compare_digest(echo, self._echo(request, age)) for age in (0, 1)):
            self._verified.put(request.remote, True)
        if not self._enabled or self._verified.get(request.remote):
            return None
        return _FACTOR * (size_of(request) + _LOWER_HEADERS) - _LOWER_HEADERS - len(request.token)

    def challenge(self, request: Message) -> Message:
        metrics.COAP_ECHO_CHALLENGES.inc()
        return Message(code=Code.UNAUTHORIZED, max_age=0, echo=self._echo(request, 0))

    def _echo(self, request: Message, periods_ago: int) -> bytes:
        period = int(time.monotonic() // _ECHO_SECONDS) - periods_ago
        return hmac.digest(self._key, f"{period} {request.remote.name.address}".encode(), "sha256")[:8]
