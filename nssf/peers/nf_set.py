"""Finds the other NSSFs of our NF set through the NRF (TS 29.510 clause 6.2.3.2.3.1)."""

import asyncio
from typing import Any, NamedTuple

import msgspec

from nssf.peers.sbi import NRF_DISCOVERY, SbiClient, with_query
from nssf.wire.common import NRF_DISCOVERY_PATH
from nssf.wire.nf_profile import root_of
from shared.errors import Failure
from shared.file.fields import parse_root, parse_uuid
from shared.http.client import describe

SEARCH_SECONDS = 2


class SetMember(NamedTuple):
    """Another NSSF of our NF set, and where it offers one service."""

    instance_id: str
    service: str
    root: str


async def other_members(sbi: SbiClient, nf_set: str, services: tuple[str, ...]) -> list[SetMember]:
    query = {"target-nf-type": "NSSF", "requester-nf-type": "NSSF", "target-nf-set-id": nf_set}
    try:
        async with asyncio.timeout(SEARCH_SECONDS):
            response = await sbi.call_nrf("GET", with_query(NRF_DISCOVERY_PATH, query), NRF_DISCOVERY)
    except TimeoutError:
        raise Failure("the NRF does not answer") from None
    if not response.is_success:
        raise Failure(f"the NRF answered {describe(response)}")
    try:
        return [
            SetMember(parse_uuid(profile["nfInstanceId"]), service, parse_root(root))
            for profile in msgspec.json.decode(response.content).get("nfInstances") or ()
            if _is_member(profile, nf_set) and profile["nfInstanceId"].lower() != sbi.instance_id
            for service in services
            if (root := root_of([profile], service))
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise Failure("the NRF's answer is not a valid search result") from None


def _is_member(profile: Any, nf_set: str) -> bool:
    """Some NRFs ignore the set in the query, so the profile itself must name it."""
    sets = [name.lower() for name in profile.get("nfSetIdList", ())]
    return nf_set.lower() in sets and profile.get("nfStatus") == "REGISTERED"
