"""Asks each instance's NRF for its SMFs, as an AMF would for a new session (TS 29.510 clause 5.3.2.2)."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec

from nssf.healing.congestion import subject
from nssf.healing.health import HealthCheck
from nssf.peers.sbi import NRF_DISCOVERY, SbiClient, with_query
from nssf.settings import SelfHealingSettings
from nssf.snapshot.plan import SlicePlan
from nssf.wire.common import NRF_DISCOVERY_PATH
from nssf.wire.discovery import SmfSearchResult
from shared.errors import Failure
from shared.http.client import Unreachable, describe
from shared.model.network import Slice, SliceInstance
from shared.running import cancel

_NO_SMF = "its NRF has no SMF for the slice"
_Watched = Sequence[tuple[Slice, SliceInstance]]


class _NrfDown(Failure):
    """The NRF does not answer, or answers with a server error."""


class _NrfResult(NamedTuple):
    checks: dict[str, HealthCheck]
    is_down: bool = False
    warning: str = ""


class SmfSearcher:
    """Checks every instance of one network file, with one search for each NRF."""

    def __init__(self, sbi: SbiClient, plan: SlicePlan, settings: SelfHealingSettings) -> None:
        self._sbi = sbi
        self._plan = plan
        self._settings = settings
        self._watched: defaultdict[str, list[tuple[Slice, SliceInstance]]] = defaultdict(list)
        for entry in plan.slices:
            for instance in entry.instances:
                self._watched[instance.nrf].append((entry, instance))
        self._results: dict[str, _NrfResult] = {}
        self._searching: dict[str, asyncio.Task[_NrfResult]] = {}

    async def aclose(self) -> None:
        await cancel(*self._searching.values())

    async def check(self) -> tuple[dict[str, HealthCheck], list[str]]:
        """The latest check of each instance, and a warning for each NRF whose answer proves nothing."""
        for nrf in self._watched.keys() - self._searching.keys():
            self._searching[nrf] = asyncio.create_task(self._check_nrf(nrf, self._watched[nrf]))
        # An NRF that is silent already is not waited for, so that it does not slow the checks of the others.
        down = {nrf for nrf, result in self._results.items() if result.is_down}
        if awaited := [task for nrf, task in self._searching.items() if nrf not in down]:
            await asyncio.wait(awaited)
        for nrf in [nrf for nrf, task in self._searching.items() if task.done()]:
            self._results[nrf] = self._searching.pop(nrf).result()
        checks = {key: check for result in self._results.values() for key, check in result.checks.items()}
        return checks, sorted(result.warning for result in self._results.values() if result.warning)

    async def _check_nrf(self, nrf: str, watched: _Watched) -> _NrfResult:
        is_down, warning, keys = False, "", [subject(*each) for each in watched]
        try:
            failures = dict.fromkeys(await self._without_smf(nrf, watched), _NO_SMF)
        except _NrfDown as error:
            is_down, failures = True, dict.fromkeys(keys, f"its NRF is down ({error})")
        except Failure as error:
            failures, warning = (
                {},
                f"the NRF at {nrf} does not list its SMFs, so its instances stay in service: {error}",
            )
        now = time.monotonic()
        return _NrfResult({key: HealthCheck(now, failures.get(key, "")) for key in keys}, is_down, warning)

    async def _without_smf(self, nrf: str, watched: _Watched) -> list[str]:
        # The slices are matched here because Open5GS's NRF ignores `snssais` in a search that names no DNN.
        found, ours = await self._search(nrf, {}), {instance.wire_id for _, instance in watched}
        missing = []
        for entry, instance in watched:
            served = self._has_smf(found, entry, instance, ours)
            if not served and found.is_cut:
                narrower = await self._search(nrf, {"snssais": [entry.snssai]})
                served = narrower.is_cut or self._has_smf(narrower, entry, instance, ours)
            missing += [] if served else [subject(entry, instance)]
        return missing

    async def _search(self, nrf: str, factors: Mapping[str, object]) -> SmfSearchResult:
        query = {"target-nf-type": "SMF", "requester-nf-type": self._settings.search_as.upper(), **factors}
        try:
            async with asyncio.timeout(self._settings.timeout):
                url = with_query(nrf + NRF_DISCOVERY_PATH, query)
                response = await self._sbi.call("GET", url, NRF_DISCOVERY)
        except TimeoutError:
            raise _NrfDown(f"{nrf} gave no answer within {self._settings.timeout:g} s") from None
        except Unreachable as error:
            raise _NrfDown(str(error)) from None
        if response.is_server_error:
            raise _NrfDown(f"{nrf} answered {response.status_code}")
        if response.status_code != 200:
            raise Failure(f"it answered {describe(response)}")
        try:
            return msgspec.json.decode(response.content, type=SmfSearchResult)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Failure(f"its answer cannot be read: {error}") from None

    def _has_smf(self, found: SmfSearchResult, entry: Slice, instance: SliceInstance, ours: set[str]) -> bool:
        """An SMF's NSI IDs count only if the file uses some of them, since the file's may be mere names."""
        for smf in found.nf_instances or ():
            if ours.isdisjoint(smf.nsi_list or ()) or instance.wire_id in (smf.nsi_list or ()):
                # With compat.ignore_sd, the slice also stands for S-NSSAIs that the file lacks.
                alike = (snssai for snssai in smf.snssais() if self._plan.slice_of(snssai) is entry)
                if smf.serves(entry.snssai) or any(map(smf.serves, alike)):
                    return True
        return False
