"""The NSSF, the SNSCE server and the mock core, as processes on loopback with their files in a temporary folder."""

import contextlib
import re
import secrets
import tempfile
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from string import Template

from testbed.demo.smfs import SmfPool, running_smfs
from testbed.processes import Process, free_address, side_by_side

BROADBAND, FACTORY, VIDEO = "1", "2-000001", "1-00000a"
USUAL_PORTS = {
    "NSSF_LISTEN": 7777,
    "NSSF_ADMIN": 7778,
    "SNSCE_LISTEN": 8080,
    "SNSCE_ADMIN": 8081,
    "COAP_LISTEN": 5683,
    "DTLS_LISTEN": 5684,
    "CORE_LISTEN": 8090,
    "ACE_LISTEN": 5690,
}


@dataclass(frozen=True, kw_only=True)
class DemoEndpoints:
    """The URLs and secrets of the three servers, however they were started."""

    nssf: str
    nssf_admin: str
    snsce: str
    snsce_admin: str
    coap: str
    dtls: str
    core: str
    ace: str
    secret: str = field(repr=False)
    admin_token: str = field(default="", repr=False)


@dataclass(frozen=True)
class DemoServers:
    """The demo's running processes, their endpoints and their network file."""

    endpoints: DemoEndpoints
    file: Path
    processes: list[Process]
    smfs: SmfPool


@contextlib.asynccontextmanager
async def running(*, usual_ports: bool) -> AsyncIterator[DemoServers]:
    at = {name: free_address(port if usual_ports else None) for name, port in USUAL_PORTS.items()}
    endpoints = DemoEndpoints(
        nssf=at["NSSF_LISTEN"].url(),
        nssf_admin=at["NSSF_ADMIN"].url(),
        snsce=at["SNSCE_LISTEN"].url(),
        snsce_admin=at["SNSCE_ADMIN"].url(),
        coap=f"coap://{at['COAP_LISTEN']}",
        dtls=f"coaps://{at['DTLS_LISTEN']}",
        core=at["CORE_LISTEN"].url(),
        ace=f"coaps://{at['ACE_LISTEN']}/token",
        secret=secrets.token_hex(16),
    )
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="sliceplane-")))
        smfs = await stack.enter_async_context(running_smfs(folder, (BROADBAND, FACTORY, VIDEO)))
        file = folder / "network.yaml"
        file.write_text(_self_healing(_network(at, endpoints), smfs.nrf))
        own_secret = {"TESTBED_SECRET": endpoints.secret}  # in place of one that the shell kept from an earlier run
        processes = [
            Process(["testbed", "core", "-c", file], at["CORE_LISTEN"], folder / "core.log", own_secret),
            Process(["nssf", "serve", "-c", file], at["NSSF_LISTEN"], folder / "nssf.log"),
            Process(["snsce", "serve", "-c", file], at["SNSCE_LISTEN"], folder / "snsce.log"),
        ]
        async with side_by_side(processes):
            yield DemoServers(endpoints, file, processes, smfs)


def _self_healing(network: str, nrf: str) -> str:
    """Compose reads the same file but has no NRF to watch, so self-healing is switched on here."""
    at_one_nrf = re.sub(r"http://nrf[a-z.]*\.example:7777", nrf, network)
    return at_one_nrf.replace("\nnssf:\n", "\nnssf:\n  self_healing: {recover_after: 2}\n")


def _network(listeners: Mapping[str, object], endpoints: DemoEndpoints) -> str:
    """With every variable filled in, so that a command that is given the file needs nothing else."""
    lines = (resources.files(__package__) / "network.yaml").read_text().splitlines(keepends=True)
    open_consoles = "".join(line for line in lines if "ADMIN_TOKEN" not in line)  # loopback needs no token
    return Template(open_consoles).substitute(
        listeners,
        NSSF_URL=endpoints.nssf,
        NSSF_STORE="nssf.db",
        SNSCE_URL=endpoints.snsce,
        SNSCE_STORE="snsce.db",
        CORE_URL=endpoints.core,
        AF_ID="snsce",
        ACE_URL=endpoints.ace,
        ACE_KEY=secrets.token_hex(16),
        TESTBED_SECRET=endpoints.secret,
    )
