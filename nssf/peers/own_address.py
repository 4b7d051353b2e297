"""How peers reach us: our address, and callback URIs that only their holder can use."""

import asyncio
import contextlib
import hmac
import secrets
import socket
from urllib.parse import urlsplit

from nssf.settings import NssfSettings, address_of
from nssf.state.records import SECRETS
from nssf.wire.nf_profile import is_fqdn
from shared.errors import Failure
from shared.settings import Address
from shared.store import Store
from shared.wire.destinations import parse_address
from shared.wire.problem import Problem

CALLBACKS = "/nssf-callbacks/v1"
_KEY = "callbacks"


class OwnAddress:
    """Works out our URL and IP address, and signs and checks our callback URIs."""

    def __init__(self, settings: NssfSettings, store: Store) -> None:
        self._settings = settings
        self._store = store

    async def root(self, peer: str | None) -> str:
        """Our API root, as seen from the peer with this URL."""
        settings = self._settings
        if settings.advertised:
            return settings.advertised
        host = await self._listening_address(peer)
        return Address(host, settings.listen.port).url(secure=bool(settings.server_tls))

    async def address(self, root: str, peer: str | None, *, resolve: bool = True) -> str:
        """An IP address to go with our URL. An FQDN is left for peers to resolve, and without `resolve` any name."""
        host = urlsplit(root).hostname or ""
        if parse_address(host) or (resolve and not is_fqdn(host)):
            return await _resolve(host)
        return await self._listening_address(peer)

    async def callback(self, purpose: str, peer: str | None) -> str:
        """Notifications carry no token, so the URI itself is the secret. Each purpose has its own."""
        if _KEY not in self._store.rows(SECRETS):
            async with self._store.write() as write:
                if _KEY not in self._store.rows(SECRETS):
                    write.put(SECRETS, _KEY, secrets.token_hex(32))
        return f"{await self.root(peer)}{CALLBACKS}/{purpose}/{self._signature(purpose)}"

    async def check_callback(self, purpose: str, signature: str) -> None:
        if _KEY not in self._store.rows(SECRETS):
            await self._store.refresh()
        if _KEY not in self._store.rows(SECRETS) or not hmac.compare_digest(
            signature.encode(), self._signature(purpose).encode()
        ):
            raise Problem(404, "RESOURCE_NOT_FOUND", "there is no such callback")

    def _signature(self, purpose: str) -> str:
        return hmac.new(self._store.rows(SECRETS)[_KEY].encode(), purpose.encode(), "sha256").hexdigest()[:32]

    async def _listening_address(self, peer: str | None) -> str:
        listen = self._settings.listen
        if not listen.is_wildcard:
            return await _resolve(listen.host)
        host, port = address_of(self._settings.scp or peer or "")
        target = await _resolve(host, socket.AF_INET6 if ":" in listen.host else socket.AF_INET)
        # Connecting a datagram socket sends nothing; it only asks for the route.
        with contextlib.suppress(OSError), socket.socket(_family(target), socket.SOCK_DGRAM) as probe:
            probe.connect((target, port))
            return str(probe.getsockname()[0])
        raise Failure(f"there is no route to {host}, so our own address is not known; set nssf.advertise")


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


async def _resolve(host: str, family: int = socket.AF_UNSPEC) -> str:
    if parse_address(host):
        return host
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, family=family, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Failure(f"the name {host} does not resolve") from None
    return str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0])
