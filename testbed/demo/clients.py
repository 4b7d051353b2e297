"""The demo's clients: the AMF, the operator, applications and devices."""

import contextlib
from collections.abc import AsyncIterator
from typing import NamedTuple, TypeVar

from msgspec import Struct

from nssf.admin.views import NssfStatus
from nssf.selection.explanation import Explanation
from nssf.selection.shorthand import QueryShorthand
from nssf.services.switches import SwitchRequest, SwitchResult
from nssf.wire.discovery import SmfSearchResult
from shared.http.client import HttpClient
from shared.wire.identifiers import Snssai
from snsce.client import Client, Credentials
from testbed.demo.amf import DemoAmf
from testbed.demo.answers import read
from testbed.demo.servers import DemoEndpoints
from testbed.demo.smfs import SEARCH
from ursp.wire.route_selection import RouteSelectionRule

Value = TypeVar("Value")


class RuleSummary(NamedTuple):
    """The traffic, slice and DNN of a URSP rule."""

    traffic: str
    snssai: str
    dnn: str = ""

    def __str__(self) -> str:
        return f"{self.traffic} -> slice {self.snssai}" + (f", DNN {self.dnn}" if self.dnn else "")


class _Policy(Struct):
    rules: list[RouteSelectionRule]


class DemoClients:
    """The AMF, operator, applications and devices that call the demo's servers."""

    def __init__(self, endpoints: DemoEndpoints, http: HttpClient) -> None:
        self.endpoints = endpoints
        self.amf = DemoAmf(endpoints.nssf, http)
        self._http = http

    def application(self, scope: str = "snsce:robots") -> Client:
        at = self.endpoints
        credentials = Credentials(token_url=f"{at.core}/token", client_id="app", secret=at.secret, scope=scope)
        return Client(at.snsce, "robots", credentials)

    def device(self, ue: str, url: str) -> Client:
        at, scope = self.endpoints, f"snsce:robots:ue:{ue}"
        return Client(url, "robots", Credentials(token_url=at.ace, client_id="device", secret=at.secret, scope=scope))

    async def first_rule(self, gpsi: str) -> RuleSummary | None:
        """The one that the UE tries first, of those that the PCF holds for it."""
        policy = read(await self._http.request("GET", f"{self.endpoints.core}/pcf/ues/{gpsi}/ursp"), _Policy)
        for rule in policy.rules:
            for route in rule.routes:
                traffic = ", ".join(rule.traffic.domain_descs) if rule.traffic else "all traffic"
                return RuleSummary(traffic, str(route.snssai), route.dnn)
        return None

    async def has_smf(self, nrf: str, snssai: str) -> bool:
        url = f"{nrf}{SEARCH}?target-nf-type=SMF&requester-nf-type=AMF"
        found = read(await self._http.request("GET", url), SmfSearchResult)
        return any(smf.serves(Snssai.parse(snssai)) for smf in found.nf_instances or ())

    async def explain(self, shorthand: QueryShorthand) -> Explanation:
        return await self._admin("POST", "explain", Explanation, shorthand)

    async def switch(self, verb: str, slice_name: str) -> SwitchResult:
        return await self._admin("POST", verb, SwitchResult, SwitchRequest(slice_name))

    async def status(self) -> NssfStatus:
        return await self._admin("GET", "status", NssfStatus)

    async def _admin(self, method: str, path: str, declared: type[Value], body: object = None) -> Value:
        url, token = f"{self.endpoints.nssf_admin}/admin/v1/{path}", self.endpoints.admin_token
        headers = {"authorization": f"Bearer {token}"} if token else None
        return read(await self._http.request(method, url, json=body, headers=headers), declared)


@contextlib.asynccontextmanager
async def open_clients(endpoints: DemoEndpoints) -> AsyncIterator[DemoClients]:
    async with HttpClient("AMF-testbed", http2=True, timeout=30) as http:
        yield DemoClients(endpoints, http)
