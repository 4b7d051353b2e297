"""The tokens that the server holds, each with its key.

Anyone can replay an upload, so unused grants are kept apart. They evict only each other, those of the same key first.
"""

import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from shared.wire.problem import try_later
from snsce.coap.ace.cose import invalid_token
from snsce.coap.ace.keys import InputMaterial, PreSharedKey
from snsce.coap.ace.token import AceToken
from snsce.coap.oscore import SecurityContext
from snsce.rules.rights import Sender
from snsce.settings.coap import CoapCaps

UNUSED_FOR_ONE_KEY = 4


@dataclass(eq=False)
class Grant:
    """Whoever holds `key` has the rights of `token`, which a later token can replace."""

    name: bytes  # what a client calls it: our OSCORE recipient ID, or the PSK's kid
    key: InputMaterial | PreSharedKey
    token: AceToken
    context: SecurityContext | None = None
    used: float = field(default_factory=time.monotonic)

    @property
    def secret(self) -> bytes:
        return self.key.secret

    @property
    def expires(self) -> float:
        return self.token.expires

    @property
    def sender(self) -> Sender:
        return Sender.from_scope(self.token.subject, self.token.scope)


class GrantTable:
    """A bounded table of grants, by name."""

    def __init__(self, caps: CoapCaps, what: str) -> None:
        self._caps = caps
        self._what = what
        self._unused: OrderedDict[bytes, Grant] = OrderedDict()  # oldest first
        self._in_use: OrderedDict[bytes, Grant] = OrderedDict()  # longest silent first
        self._by_key: dict[object, list[Grant]] = {}
        self.on_change: Callable[[Grant], None] = lambda _: None  # the rights that go with its key may have changed

    def count_in_use(self) -> int:
        return len(self._in_use)

    def count_unused(self) -> int:
        return len(self._unused)

    def find(self, name: bytes) -> Grant | None:
        grant = self._in_use.get(name) or self._unused.get(name)
        if grant and grant.expires <= time.time():
            self.drop(grant)
            return None
        return grant

    def latest(self, grant: Grant) -> Grant:
        """A DTLS session can outlast its grant's place here, and its key's token be uploaded anew."""
        held = self.find(grant.name)
        return held if held and held.key == grant.key else grant

    def offer(self, grant: Grant) -> None:
        """Its name must be free."""
        same_key = [other for other in self._by_key.get(grant.key, ()) if other.name in self._unused]
        if len(same_key) >= UNUSED_FOR_ONE_KEY:
            self.drop(same_key[0])
        elif len(self._unused) >= self._caps.pending:
            self.drop(next(iter(self._unused.values())))
        self._add(self._unused, grant)
        self.on_change(grant)

    def use(self, grant: Grant) -> None:
        """Notes that a request was made with its key. Raises a Problem if it is new and there is no room."""
        held = self.find(grant.name)
        if held not in (grant, None):
            raise invalid_token("has been replaced")
        grant.used = time.monotonic()
        if grant.name in self._in_use:
            self._in_use.move_to_end(grant.name)
            return
        for earlier in [other for other in self._by_key.get(grant.key, ()) if other.name in self._in_use]:
            self.drop(earlier)  # its client has enrolled again (RFC 9203 clause 6)
        self._make_room()
        if held:
            self.drop(held)
        self._add(self._in_use, grant)

    def replace_token(self, grant: Grant, token: AceToken) -> None:
        grant.token = token
        self.on_change(grant)

    def drop(self, grant: Grant) -> None:
        self.on_change(grant)
        del (self._in_use if grant.name in self._in_use else self._unused)[grant.name]
        self._by_key[grant.key].remove(grant)
        if not self._by_key[grant.key]:
            del self._by_key[grant.key]

    def drop_expired(self) -> None:
        now = time.time()
        for pool in (self._unused, self._in_use):
            for grant in [grant for grant in pool.values() if grant.token.expires <= now]:
                self.drop(grant)

    def _add(self, pool: dict[bytes, Grant], grant: Grant) -> None:
        pool[grant.name] = grant
        self._by_key.setdefault(grant.key, []).append(grant)

    def _make_room(self) -> None:
        if len(self._in_use) < self._caps.contexts:
            return
        least_recent = next(iter(self._in_use.values()))
        if time.monotonic() - least_recent.used < self._caps.idle and least_recent.expires > time.time():
            raise try_later(
                503, "NF_CONGESTION", f"the server has its limit of {self._caps.contexts:,} {self._what}", 10
            )
        self.drop(least_recent)
