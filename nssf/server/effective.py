"""The file that is in force: the one that was loaded, with what SD-Core's web console and the NRF have said."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace
from typing import Any

from nssf.importers.webui import WebuiSlices, with_slices
from nssf.peers.webui import fetch_slices
from nssf.settings import NssfFile
from shared import logs
from shared.errors import Failure
from shared.http.client import HttpClient

_POLL_SECONDS = 2

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Inputs:
    loaded: NssfFile
    webui: WebuiSlices = field(default_factory=dict)
    oauth2: bool = True  # until the NRF has spoken

    def combined(self) -> NssfFile:
        file = with_slices(self.loaded, self.webui) if self.webui else self.loaded
        if _follows_nrf(file) and not self.oauth2:
            return replace(file, nssf=replace(file.nssf, auth=None))
        return file


class EffectiveFile:
    """Combines the loaded file with what peers say, and puts each new result in force."""

    def __init__(self, loaded: NssfFile) -> None:
        self.file = loaded
        self.apply: Callable[[NssfFile], Awaitable[None]] | None = None  # set once the workers run
        self._webui_state = "asking" if loaded.nssf.webui else None
        self._inputs = _Inputs(loaded)
        self._lock = asyncio.Lock()

    def webui_status(self) -> str | None:
        """`current`, or why the web console's slices may be out of date. None if there is no web console."""
        return self._webui_state

    async def set_loaded(self, loaded: NssfFile) -> None:
        await self._change(loaded=loaded)

    async def set_oauth2(self, required: bool) -> None:
        """Notes whether the NRF says that the core uses access tokens."""
        if required == self._inputs.oauth2:
            return
        await self._change(oauth2=required)
        if _follows_nrf(self._inputs.loaded):
            logs.audit("tokens required" if required else "tokens not required", "the NRF")

    async def ask_webui(self, client: HttpClient) -> None:
        """If the web console does not answer well, its last good answer stays in force."""
        root = self._inputs.loaded.nssf.webui
        assert root
        try:
            offered = await fetch_slices(client, root)
        except Failure as failure:
            self._webui_state = f"{failure}; its last known slices stay in force"
            raise Failure(self._webui_state) from None
        if offered != self._inputs.webui:
            await self._change(webui=offered)
            listed = "; ".join(f"{plmn}: {', '.join(map(str, sorted(each)))}" for plmn, each in offered.items())
            logger.info("the web console at %s has %s", root, listed or "no slice")
        self._webui_state = "current"

    async def follow_webui(self, client: HttpClient) -> None:
        """Asks the web console once, then waits until it is time to ask again."""
        await self.ask_webui(client)
        await asyncio.sleep(_POLL_SECONDS)

    async def _change(self, **changes: Any) -> None:
        """If the new file cannot be put in force, nothing changes."""
        async with self._lock:
            inputs = replace(self._inputs, **changes)
            file = inputs.combined()
            if self.apply and file is not self.file:
                await self.apply(file)
            self._inputs, self.file = inputs, file


def _follows_nrf(file: NssfFile) -> bool:
    return file.nssf.auth is not None and file.nssf.auth.follow_nrf
