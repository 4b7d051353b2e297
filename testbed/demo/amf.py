"""The demo's AMF: it asks the NSSF over HTTP/2, and listens for its notifications."""

import contextlib
import socket
import uuid
from collections.abc import AsyncIterator
from urllib.parse import urlsplit

from msgspec import Struct
from quart import Response

from nssf.selection.shorthand import QueryShorthand, query_string
from nssf.settings import CompatSettings
from nssf.wire.availability import ROOT, NssfEventType, SnssaiReplaceInfo
from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app, no_content, read_json
from shared.http.client import HttpClient
from shared.http.serve import listen, serving
from shared.settings import Address
from shared.wire.identifiers import Snssai
from testbed.demo.answers import read

_SELECTION = "/nnssf-nsselection/v2/network-slice-information"


class _Wire(Struct, frozen=True, rename="camel"):
    pass


class _AllowedSnssai(_Wire, frozen=True):
    allowed_snssai: Snssai


class _AllowedNssai(_Wire, frozen=True):
    allowed_snssai_list: list[_AllowedSnssai]


class SelectionResult(_Wire, frozen=True):
    """The allowed and rejected S-NSSAIs in the NSSF's answer."""

    allowed_nssai_list: tuple[_AllowedNssai, ...] = ()
    rejected_nssai_in_ta: tuple[Snssai, ...] = ()

    @property
    def allowed(self) -> list[str]:
        return [str(each.allowed_snssai) for nssai in self.allowed_nssai_list for each in nssai.allowed_snssai_list]

    @property
    def rejected(self) -> list[str]:
        return [str(snssai) for snssai in self.rejected_nssai_in_ta]


class _Created(_Wire, frozen=True):
    subscription_id: str


class _Notification(_Wire, frozen=True):
    alt_nssai: tuple[SnssaiReplaceInfo, ...] = ()


class DemoAmf:
    """A minimal AMF that selects slices and subscribes to their replacement."""

    def __init__(self, nssf: str, http: HttpClient) -> None:
        self._nssf = nssf
        self._http = http
        self._replacements: list[SnssaiReplaceInfo] = []

    async def select(self, shorthand: QueryShorthand) -> SelectionResult:
        query = query_string(shorthand, CompatSettings()).decode()
        return read(await self._http.request("GET", f"{self._nssf}{_SELECTION}?{query}"), SelectionResult)

    async def latest_replacement(self) -> str:
        """The last replacement that it was notified of, in words."""
        if not self._replacements:
            return ""
        replacement = self._replacements[-1]
        return f"{replacement.snssai} is {replacement.status}" + (
            f", use {replacement.alt_snssai}" if replacement.alt_snssai else ""
        )

    @contextlib.asynccontextmanager
    async def subscribed(self) -> AsyncIterator[None]:
        """Subscribes to the replacement of every slice while the block runs."""
        app = make_app("AMF")
        app.post("/notify")(self._notified)
        with listen(Address(_own_host(self._nssf), 0)) as listener:
            body = {
                "nfNssaiAvailabilityUri": f"{Address(*listener.getsockname()).url()}/notify",
                "event": NssfEventType.REPLACEMENT,
                "nsrpSubscribeInfo": {"snssaiToSubscribe": [], "nfType": "AMF", "nfId": uuid.uuid4()},
            }
            subscriptions = f"{self._nssf}{ROOT}/subscriptions"
            async with serving(AdmissionMiddleware(app), listener):
                created = read(await self._http.request("POST", subscriptions, json=body), _Created, 201)
                yield
                read(await self._http.request("DELETE", f"{subscriptions}/{created.subscription_id}"), object, 204)

    async def _notified(self) -> Response:
        self._replacements += (await read_json(_Notification)).alt_nssai
        return no_content()


def _own_host(peer: str) -> str:
    """Our address as the peer sees it: loopback, or a container's. Connecting a datagram socket sends nothing."""
    url = urlsplit(peer)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((url.hostname, url.port))
        return str(probe.getsockname()[0])
