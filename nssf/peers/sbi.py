"""Requests to other NFs (TS 29.500): through the SCP if there is one, with a token where one is wanted."""

import contextlib
import functools
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import urlencode, urljoin, urlsplit

import httpx
import msgspec

from nssf.peers.throttling import PeerThrottle
from nssf.wire.load_control import OCI
from shared.http.app import JSON
from shared.http.client import HttpClient, Unreachable
from shared.tokens.grant import TokenSource
from shared.wire.destinations import why_forbidden
from shared.wire.identifiers import Plmn

Guard = Callable[[str], Awaitable[Sequence[str]]]  # raises Unreachable, or gives the addresses to connect to
_MAX_REDIRECTS = 3
_MAX_ANSWER = 16_000_000
_MAX_TOKEN_SOURCES = 1024


class NfService(NamedTuple):
    """The target service of a request. An SCP discovers by it, and the NRF issues tokens for it."""

    nf_type: str
    name: str
    plmns: tuple[Plmn, Plmn] | None = None  # ours and theirs, if it is in another PLMN

    def discovery(self) -> dict[str, str]:
        """All but the requester's type, which an SCP reads from User-Agent (TS 29.500 clause 6.10.3.2)."""
        factors = {"target-nf-type": self.nf_type, "service-names": self.name}
        if self.plmns:
            factors |= {"requester-plmn-list": _json([self.plmns[0]]), "target-plmn-list": _json([self.plmns[1]])}
        return factors


NRF_MANAGEMENT = NfService("NRF", "nnrf-nfm")
NRF_DISCOVERY = NfService("NRF", "nnrf-disc")


class SbiClient:
    """Sends requests on the service-based interface, with SCP routing, access tokens and redirects."""

    def __init__(self, client: HttpClient, instance_id: str, nrfs: Sequence[str], scp: str | None) -> None:
        self.instance_id = instance_id
        self.scp = scp
        self.nrfs = tuple(nrfs) or (("",) if scp else ())  # "": the SCP knows where it is
        self.nrf = next(iter(self.nrfs), None)  # the one that is asked first
        self.obeys_overload = True
        self._client = client
        self._throttle = PeerThrottle()
        # By service, and by the NRF that must issue the token, if any.
        self._tokens: dict[tuple[NfService, str | None], TokenSource] = {}

    def use_tokens(self, service: NfService, issuer: str | None) -> None:
        if (service, issuer) not in self._tokens and len(self._tokens) < _MAX_TOKEN_SOURCES:
            self._tokens[service, issuer] = TokenSource(functools.partial(self._ask_for_token, service, issuer))

    async def call_nrf(self, method: str, path: str, service: NfService) -> httpx.Response:
        """A request that any of our NRFs can answer. `path` follows the API root."""
        return await self._with_failover(lambda nrf: self.call(method, nrf + path, service))

    async def call(
        self,
        method: str,
        url: str,
        service: NfService | None = None,
        *,
        body: object = None,
        headers: Mapping[str, str] | None = None,
        guard: Guard | None = None,
        limit: int = _MAX_ANSWER,
        on_moved: Callable[[str], None] | None = None,
    ) -> httpx.Response:
        """Follows 307 and 308. A `url` that is only a path leaves the SCP to find the service.

        `on_moved` is given each URL that has taken the place of `url` for good.
        """
        content = body if body is None or isinstance(body, bytes) else msgspec.json.encode(body)
        fields = {**({"content-type": JSON} if content else {}), **(headers or {})}
        for _ in range(1 + _MAX_REDIRECTS):
            peer = self._throttled_peer(url, service)
            if peer and self._throttle.holds_back(peer, time.monotonic()):
                raise Unreachable("it is overloaded, and has asked for fewer requests", sent=False)
            addresses = await guard(url) if guard else ()
            send = functools.partial(self._send, method, url, service, content, fields, addresses, limit)
            response = await send()
            if response.status_code == 401 and service and self.nrfs and not self._token_source(service, url):
                self.use_tokens(service, self._issuer(service, url))
                response = await send()
            if peer and OCI in response.headers:
                self._throttle.note(peer, response.headers[OCI], time.monotonic())
            if response.status_code not in (307, 308) or "location" not in response.headers:
                return response
            url = _redirected(url, response.headers["location"])
            if response.status_code == 307:
                on_moved = None
            elif on_moved:
                on_moved(url)
        raise Unreachable(f"it redirected more than {_MAX_REDIRECTS} times", sent=False)

    async def _with_failover(self, ask: Callable[[str], Awaitable[httpx.Response]]) -> httpx.Response:
        """Goes on to the next NRF when one is unreachable or overloaded, or fails (TS 29.500 clause 6.4.2.1)."""
        if not self.nrfs:
            raise Unreachable("no NRF is configured", sent=False)
        *others, last = sorted(self.nrfs, key=lambda nrf: nrf != self.nrf)
        for nrf in others:
            with contextlib.suppress(Unreachable):
                if _is_served(response := await ask(nrf)):
                    self.nrf = nrf
                    return response
        if _is_served(response := await ask(last)):
            self.nrf = last
        return response

    def _throttled_peer(self, url: str, service: NfService | None) -> str | None:
        """Requests to an NRF are never held back: they are few, and a missed one would look like a failure."""
        if not self.obeys_overload or (service and service.nf_type == "NRF"):
            return None
        return "/".join(url.split("/")[:3]) if "://" in url else str(service)

    def _issuer(self, service: NfService, url: str) -> str | None:
        """One of our NRFs may trust only its own tokens. For any other producer, any of them will do."""
        return next((nrf for nrf in self.nrfs if url.startswith(f"{nrf}/{service.name}/")), None)

    def _token_source(self, service: NfService, url: str) -> TokenSource | None:
        return self._tokens.get((service, self._issuer(service, url))) if self._tokens else None

    async def _send(
        self,
        method: str,
        url: str,
        service: NfService | None,
        content: bytes | None,
        headers: Mapping[str, str],
        addresses: Sequence[str],
        limit: int,
    ) -> httpx.Response:
        credentials = self._token_source(service, url) if service else None
        url, routing = self._route(url, service)
        send = functools.partial(
            self._client.request,
            method,
            url,
            content=content,
            headers={**headers, **routing},
            credentials=credentials,
            limit=limit,
        )
        for address in addresses[:-1]:
            try:
                return await send(address=address)
            except Unreachable as error:
                if error.sent:
                    raise
        return await send(address=addresses[-1] if addresses else None)

    def _route(self, url: str, service: NfService | None) -> tuple[str, dict[str, str]]:
        """TS 29.500 clauses 6.10.2.4 and 6.10.3.2."""
        if self.scp is None:
            return url, {}
        parts = urlsplit(url)
        # What stands before the name of the API is part of the root. A callback has no such name.
        prefix = parts.path.rpartition(f"/{service.name}/")[0] if service else ""
        through = self.scp + parts.path.removeprefix(prefix) + (f"?{parts.query}" if parts.query else "")
        if parts.netloc:
            return through, {"3gpp-Sbi-Target-apiRoot": f"{parts.scheme}://{parts.netloc}{prefix}"}
        assert service
        return through, {f"3gpp-Sbi-Discovery-{name}": value for name, value in service.discovery().items()}

    async def _ask_for_token(self, service: NfService, issuer: str | None) -> httpx.Response:
        # Within one PLMN, exactly these fields: free5GC's NRF refuses any other.
        form = {
            "grant_type": "client_credentials",
            "nfInstanceId": self.instance_id,
            "nfType": "NSSF",
            "targetNfType": service.nf_type,
            "scope": service.name,
        }
        if service.plmns:
            form |= {"requesterPlmn": _json(service.plmns[0]), "targetPlmn": _json(service.plmns[1])}

        async def ask(nrf: str) -> httpx.Response:
            url, routing = self._route(f"{nrf}/oauth2/token", NfService("NRF", "nnrf-oauth2"))
            return await self._client.request("POST", url, form=form, headers=routing)

        return await (self._with_failover(ask) if issuer is None else ask(issuer))


def with_query(url: str, parameters: Mapping[str, object]) -> str:
    """Values that are not text are written as JSON."""
    texts = {name: value if isinstance(value, str) else _json(value) for name, value in parameters.items()}
    return f"{url}?{urlencode(texts)}"


def _is_served(response: httpx.Response) -> bool:
    return not response.is_server_error and response.status_code != 429


def _redirected(url: str, location: str) -> str:
    try:
        target = urljoin(url, location)
    except ValueError:
        target = ""
    if reason := why_forbidden(target, None):
        raise Unreachable(f"it redirected to a location that {reason}", sent=False)
    return target


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
