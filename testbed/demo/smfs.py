"""The NRF and the SMFs that the demo's NSSF watches: Open5GS's if OPEN5GS_BIN names them, and otherwise mocks."""

import asyncio
import contextlib
import json
import os
import subprocess
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Any, Protocol

from quart import Response

from shared.http.admission import AdmissionMiddleware
from shared.http.app import json_response, make_app
from shared.http.serve import listen, serving
from shared.settings import Address
from shared.wire.identifiers import Snssai
from testbed.processes import free_address

SEARCH = "/nnrf-disc/v1/nf-instances"
_STOP_SECONDS = 10


class SmfPool(Protocol):
    """One NRF, at which an SMF for each slice registers."""

    name: str
    nrf: str

    async def start(self, snssai: str) -> None: ...

    async def stop(self, snssai: str) -> None: ...


class MockSmfs:
    """An NRF that only answers searches, with a profile for each SMF that has been started."""

    name = "a mock"

    def __init__(self, address: Address) -> None:
        self.nrf = address.url()
        self.app = make_app("NRF-testbed")
        self.app.get(SEARCH)(self._search)
        self._running: set[str] = set()

    async def start(self, snssai: str) -> None:
        self._running.add(snssai)

    async def stop(self, snssai: str) -> None:
        self._running.remove(snssai)

    async def _search(self) -> Response:
        profiles = [
            {"nfType": "SMF", "nfStatus": "REGISTERED", "sNssais": [Snssai.parse(each)]} for each in self._running
        ]
        return json_response({"validityPeriod": 1, "nfInstances": profiles})


class Open5gsSmfs:
    """Open5GS's NRF and SMFs as processes on loopback. The SMFs have no UPF, which they do not need to register."""

    name = "Open5GS's"

    def __init__(self, programs: Path, folder: Path, address: Address) -> None:
        self.nrf = address.url()
        self._programs = programs
        self._folder = folder
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        serving_plmns = [{"plmn_id": {"mcc": "001", "mnc": "01"}}]
        self._launch("nrf", "nrf", {"serving": serving_plmns, "sbi": _server(address)})

    async def start(self, snssai: str) -> None:
        section = {
            "sbi": _server(free_address()) | {"client": {"nrf": [{"uri": self.nrf}]}},
            "pfcp": _server(free_address()) | {"client": {"upf": _server(free_address())["server"]}},
            "gtpc": _server(free_address()),
            "gtpu": _server(free_address()),
            "session": [{"subnet": "10.45.0.0/16"}],
            "dns": ["127.0.0.1"],
            "info": [{"s_nssai": [_snssai(Snssai.parse(snssai)) | {"dnn": ["internet"]}]}],
        }
        self._launch("smf", snssai, section)

    async def stop(self, snssai: str) -> None:
        """Asks the SMF to end, which makes it deregister."""
        self._children[snssai].terminate()

    def close(self) -> None:
        for child in self._children.values():
            child.kill()
            child.wait(_STOP_SECONDS)

    def _launch(self, kind: str, name: str, section: dict[str, Any]) -> None:
        if old := self._children.get(name):
            old.kill()
            old.wait(_STOP_SECONDS)
        path = self._folder / f"{kind}-{name}.yaml"
        path.write_text(json.dumps({"global": {"max": {"ue": 64}}, kind: section}))
        environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        with path.with_suffix(".log").open("ab") as log:
            command = [str(self._programs / f"open5gs-{kind}d"), "-c", str(path)]
            self._children[name] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            )


@contextlib.asynccontextmanager
async def running_smfs(folder: Path, snssais: Iterable[str]) -> AsyncIterator[SmfPool]:
    address, programs = free_address(), Path(os.environ.get("OPEN5GS_BIN", ""))
    async with contextlib.AsyncExitStack() as stack:
        pool: SmfPool
        if os.environ.get("OPEN5GS_BIN") and all((programs / f"open5gs-{kind}d").exists() for kind in ("nrf", "smf")):
            pool = stack.enter_context(contextlib.closing(Open5gsSmfs(programs, folder, address)))
            await _until_listening(address)
        else:
            pool = mock = MockSmfs(address)
            await stack.enter_async_context(
                serving(AdmissionMiddleware(mock.app), stack.enter_context(listen(address)))
            )
        for snssai in snssais:
            await pool.start(snssai)
        yield pool


async def _until_listening(address: Address) -> None:
    """An SMF that finds no NRF tries again only after ten seconds."""
    for _ in range(_STOP_SECONDS * 20):
        with contextlib.suppress(OSError):
            (await asyncio.open_connection(*address))[1].close()
            return
        await asyncio.sleep(0.05)


def _server(address: Address) -> dict[str, Any]:
    return {"server": [{"address": address.host, "port": address.port}]}


def _snssai(snssai: Snssai) -> dict[str, Any]:
    return {"sst": snssai.sst, "sd": snssai.sd} if snssai.sd else {"sst": snssai.sst}
