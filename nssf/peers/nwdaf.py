"""Asks an NWDAF for the load of slices and instances (TS 29.520 clause 4.3.2.2)."""

import asyncio
from collections.abc import Iterator

import msgspec

from nssf.healing.congestion import subject
from nssf.peers.sbi import NfService, SbiClient, with_query
from nssf.wire.analytics import ANALYTICS, AnalyticsData, LoadEvent, NsiLoadLevelInfo
from shared.errors import Failure
from shared.http.client import describe
from shared.model.network import Network

_SERVICE = NfService("NWDAF", "nnwdaf-analyticsinfo")


async def fetch_loads(sbi: SbiClient, root: str, network: Network) -> dict[str, int]:
    """The load in percent, by subject. An NWDAF may offer only one of the two analytics."""
    answers = await asyncio.gather(*(_ask(sbi, root, event) for event in LoadEvent))
    if not (found := [answer for answer in answers if isinstance(answer, AnalyticsData)]):
        raise Failure(str(answers[0]))
    levels: dict[str, int] = {}
    for answer in found:
        for key, level in _levels(answer, network):
            levels[key] = max(levels.get(key, 0), min(level, 100))
    return levels


async def _ask(sbi: SbiClient, root: str, event: LoadEvent) -> AnalyticsData | str:
    url = with_query(root + ANALYTICS, {"event-id": event, "event-filter": {"anySlice": True}})
    try:
        response = await sbi.call("GET", url, _SERVICE)
        if not response.is_success:
            return f"it answered {describe(response)}"
        return msgspec.json.decode(response.content or b"{}", type=AnalyticsData)
    except Failure as error:
        return str(error)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        return f"its answer cannot be read: {error}"


def _levels(answer: AnalyticsData, network: Network) -> Iterator[tuple[str, int]]:
    whole_slices = (
        NsiLoadLevelInfo(info.load_level_information, snssai)
        for info in answer.slice_load_level_infos
        for snssai in info.snssais
    )
    for info in (*whole_slices, *answer.nsi_load_level_infos):
        if entry := network.by_snssai.get(info.snssai):
            named = [each for each in entry.instances if each.wire_id == info.nsi_id] if info.nsi_id else [None]
            yield from ((subject(entry, instance), info.load_level_information) for instance in named)
