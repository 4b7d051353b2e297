"""Asks SD-Core's web console for the PLMNs and their slices, as SD-Core's own NSSF does."""

from nssf.importers.webui import WebuiSlices, read_slices
from shared.errors import Failure
from shared.http.app import JSON
from shared.http.client import HttpClient, describe

_PATH = "/nfconfig/plmn-snssai"
_MAX_ANSWER = 4_000_000
_TIMEOUT_SECONDS = 3


async def fetch_slices(client: HttpClient, root: str) -> WebuiSlices:
    headers = {"accept": JSON}
    response = await client.request("GET", root + _PATH, headers=headers, limit=_MAX_ANSWER, timeout=_TIMEOUT_SECONDS)
    if response.status_code != 200:
        raise Failure(f"{root} answered {describe(response)}")
    try:
        return read_slices(response.content)
    except ValueError as error:
        raise Failure(f"{root} answered with no list of PLMNs and slices: {error}") from None
