"""Asks a roamer's home NSSF, for a home-routed session (TS 29.531 clause 5.2.2.2.3)."""

import asyncio
import time
from typing import Any

import httpx
import msgspec

from nssf.peers.sbi import NRF_DISCOVERY, NfService, SbiClient, with_query
from nssf.selection.decision import HomeQuery
from nssf.wire.common import NRF_DISCOVERY_PATH, SELECTION
from nssf.wire.nf_profile import root_of
from nssf.wire.selection import PATHS, SelectionFeature
from shared.http.client import Unreachable, describe
from shared.model.network import Network
from shared.running import cancel
from shared.wire.decoding import parse_json
from shared.wire.destinations import why_forbidden
from shared.wire.identifiers import Plmn
from shared.wire.problem import Problem, try_later

CACHE_SECONDS = 5
LONGEST_WAIT_SECONDS = 8  # Open5GS's AMF gives up after ten
_MAX_CACHED = 1024
_MAX_IN_FLIGHT = 256
_MAX_ANSWER = 1_000_000

Json = dict[str, Any]


class HomeNssfClient:
    """Finds home NSSFs and queries them, caching each answer briefly."""

    def __init__(self, sbi: SbiClient) -> None:
        self._sbi = sbi
        self._answers: dict[HomeQuery, tuple[float, Json]] = {}
        self._in_flight: dict[HomeQuery, asyncio.Task[Json | Problem]] = {}

    async def aclose(self) -> None:
        await cancel(*self._in_flight.values())

    def clear_cache(self) -> None:
        self._answers.clear()

    async def select(self, network: Network, wanted: HomeQuery, seconds: float) -> Json:
        """The home NSSF's answer. Equal queries share one call, which goes on even if a consumer gives up."""
        until, cached = self._answers.get(wanted, (0, {}))
        if time.monotonic() < until:
            return cached
        if wanted not in self._in_flight:
            if len(self._in_flight) >= _MAX_IN_FLIGHT:
                raise try_later(503, "NF_CONGESTION", f"the limit of {_MAX_IN_FLIGHT} calls to home NSSFs is reached")
            self._in_flight[wanted] = asyncio.create_task(self._fetch(network, wanted))
        done, _ = await asyncio.wait([self._in_flight[wanted]], timeout=seconds)
        answer = done.pop().result() if done else _unreachable(wanted.plmn, f"no answer within {seconds:g} s")
        if isinstance(answer, Problem):
            raise Problem(answer.status, answer.cause, answer.detail)  # a copy: raising one twice grows its traceback
        return answer

    async def locate(self, network: Network, home: Plmn, service_name: str) -> tuple[str, NfService]:
        """Its root URL, which is empty if the SCP is to find it."""
        service = NfService("NSSF", service_name, (network.plmns[0], home))
        if (partner := network.partner(home)) and partner.nssf:
            return partner.nssf, service
        if self._sbi.scp:
            return "", service
        return await self._discover(service) or default_root(home), service

    async def _fetch(self, network: Network, wanted: HomeQuery) -> Json | Problem:
        try:
            root, service = await self.locate(network, wanted.plmn, SELECTION)
            session = {"sNssai": wanted.snssai, "roamingIndication": "HOME_ROUTED_ROAMING"}
            query = {"nf-type": "NSSF", "nf-id": self._sbi.instance_id, "slice-info-request-for-pdu-session": session}
            query["supported-features"] = f"{SelectionFeature.ES3XX.value:x}"  # the only one that concerns a session
            response = await self._sbi.call("GET", with_query(root + PATHS[0], query), service, limit=_MAX_ANSWER)
            answer = _read_answer(wanted.plmn, response)
        except Unreachable as error:
            return _unreachable(wanted.plmn, str(error))
        finally:
            del self._in_flight[wanted]
        if not isinstance(answer, Problem):
            if len(self._answers) >= _MAX_CACHED:
                self._answers.clear()
            self._answers[wanted] = time.monotonic() + CACHE_SECONDS, answer
        return answer

    async def _discover(self, service: NfService) -> str | None:
        if not self._sbi.nrf:
            return None
        path = with_query(NRF_DISCOVERY_PATH, service.discovery() | {"requester-nf-type": "NSSF"})
        response = await self._sbi.call_nrf("GET", path, NRF_DISCOVERY)
        if response.is_server_error:
            raise Unreachable(f"the NRF answered {describe(response)}", sent=False)
        try:
            found = msgspec.json.decode(response.content)["nfInstances"]
            # An NRF that ignores the target PLMN finds us.
            root = root_of([each for each in found if each["nfInstanceId"] != self._sbi.instance_id], service.name)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return None
        return None if root is None or why_forbidden(root, None) else root


def default_root(home: Plmn) -> str:
    """TS 23.003 clause 28.3.2.4."""
    return f"https://nssf.5gc.mnc{home.mnc:0>3}.mcc{home.mcc}.3gppnetwork.org"


def _read_answer(home: Plmn, response: httpx.Response) -> Json | Problem:
    try:
        body = parse_json(response.content)
    except Problem:
        body = None
    if response.status_code == 200 and isinstance(body, dict):
        return {name: value for name, value in body.items() if name != "supportedFeatures"}
    detail = f"the NSSF of {home} answered {describe(response)}"
    if response.status_code == 403:
        cause = body.get("cause") if isinstance(body, dict) else None
        return Problem(403, cause if cause == "NOT_AUTHORIZED" else "SNSSAI_NOT_SUPPORTED", detail)
    if response.status_code == 504:  # from an SCP on the way
        return Problem(504, "TARGET_NF_NOT_REACHABLE", detail)
    return Problem(502, "INBOUND_SERVER_ERROR", detail + (", but not in JSON" if response.status_code == 200 else ""))


def _unreachable(home: Plmn, reason: str) -> Problem:
    return Problem(504, "TARGET_NF_NOT_REACHABLE", f"the NSSF of {home} did not answer: {reason}")
