"""Against Open5GS's own daemons, where OPEN5GS_BIN names the folder that holds them.

They need libcurl 8: with Debian 12's 7.88, their own SCP cannot reuse a connection to their own NRF.
"""

import asyncio
import os
import socket
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from testbed.processes import free_address
from tests.support.commands import run
from tests.support.nssf import Nssf, sample_network
from tests.support.queries import AMF, digest, plmn, target
from tests.support.waiting import eventually

BINARIES = os.environ.get("OPEN5GS_BIN")
pytestmark = [
    pytest.mark.open5gs,
    pytest.mark.skipif(not BINARIES, reason="set OPEN5GS_BIN to the folder of Open5GS's NRF, SCP and NSSF"),
]
THEIR_NRF = "http://127.0.0.30:7777"
SESSION = {"tac": "000001", "pdu": {"snssai": "1"}}


class Daemon:
    def __init__(self, folder, name, client=None, serving=("001-01",)):
        self.address = free_address()
        self.url = self.address.url()
        self.path, self.log = folder / f"{name}-{self.address.port}.yaml", folder / f"{name}-{self.address.port}.log"
        sbi = {"server": [{"address": self.address.host, "port": self.address.port}]} | (
            {"client": client} if client else {}
        )
        section = {"sbi": sbi} | ({"serving": [{"plmn_id": plmn(each)} for each in serving]} if name != "scp" else {})
        section |= {"time": {"nf_instance": {"heartbeat": 2}}} if name == "nrf" else {}
        self.path.write_text(yaml.safe_dump({"global": {"max": {"ue": 1024}}, name: section}))
        self._program = Path(BINARIES) / f"open5gs-{name}d"

    async def __aenter__(self):
        # An NRF that finds no match turns to a name under 3gppnetwork.org; with a dead proxy, libcurl resolves none.
        environment = (
            os.environ | dict.fromkeys(("http_proxy", "https_proxy"), free_address().url()) | {"no_proxy": "127.0.0.1"}
        )
        with self.log.open("ab") as log:
            self._child = subprocess.Popen([self._program, "-c", self.path], stdout=log, stderr=log, env=environment)
        await eventually(self._is_listening)
        return self

    async def __aexit__(self, *_):
        self._child.kill()
        self._child.wait()

    def _is_listening(self):
        assert self._child.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(self.address) == 0


@pytest.fixture
def amf():
    fresh = httpx.Limits(max_keepalive_connections=0)  # a test restarts the NRF
    with httpx.Client(http1=False, http2=True, headers={"user-agent": "AMF"}, trust_env=False, limits=fresh) as client:
        yield client


def discovered(amf, nrf):
    query = {"target-nf-type": "NSSF", "requester-nf-type": "AMF", "service-names": "nnssf-nsselection"}
    found = amf.get(f"{nrf.url}/nnrf-disc/v1/nf-instances", params=query).json().get("nfInstances") or []
    return [profile["nfInstanceId"] for profile in found]


@pytest.mark.parametrize("way", ["nrf", "scp"])
async def test_ours_stays_registered_is_discovered_and_answers_through_the_scp(tmp_path, amf, peer, way):
    async with Daemon(tmp_path, "nrf") as nrf, Daemon(tmp_path, "scp", {"nrf": [{"uri": nrf.url}]}) as scp:
        with Nssf(tmp_path, **{way: {"nrf": nrf, "scp": scp}[way].url}) as nssf:
            own = [nssf.status()["id"]]
            await eventually(lambda: discovered(amf, nrf) == own)
            await asyncio.sleep(7)  # more than twice what the NRF waits for a heartbeat
            assert discovered(amf, nrf) == own
            assert nssf.output().count("registered with the NRF") == 1
            assert nssf.status()["nrfs"][0]["location"].startswith(nrf.url)

            find = {"target-nf-type": "NSSF", "service-names": "nnssf-nsselection"}
            headers = {f"3gpp-Sbi-Discovery-{name}": value for name, value in find.items()}
            assert digest(amf.get(scp.url + target(SESSION), headers=headers).json()) == {
                "nrf": "http://127.0.0.10:7777"
            }

            nssf.subscribe(f"{peer.url}/amf", 1)
            profile = {"nfInstanceId": AMF, "nfType": "AMF", "nfStatus": "REGISTERED", "ipv4Addresses": ["127.0.0.1"]}
            assert amf.put(f"{nrf.url}/nnrf-nfm/v1/nf-instances/{AMF}", json=profile).status_code == 201
            nssf.report({1: ["1"]})
            await eventually(peer.bodies)
            await eventually(lambda: not nssf.status()["amfs"])  # the AMF sends no heartbeat

            await nrf.__aexit__()
            await nrf.__aenter__()
            await eventually(lambda: discovered(amf, nrf) == own)
        assert discovered(amf, nrf) == []


async def test_with_two_nrfs_either_may_fail(tmp_path, amf):
    """The home NSSF is registered with the second alone, so finding it shows the failover."""
    slices = {"nsi": [{"uri": THEIR_NRF, "s_nssai": {"sst": 1, "sd": "0000aa"}}]}
    serving, session = (
        ["001-01", "208-93"],
        {"snssai": "1-010203", "roaming": "HOME_ROUTED_ROAMING", "home": "1-0000aa"},
    )
    async with (
        Daemon(tmp_path, "nrf", serving=serving) as first,
        Daemon(tmp_path, "nrf", serving=serving) as second,
        Daemon(tmp_path, "nssf", slices | {"nrf": [{"uri": second.url}]}, ["208-93"]),
    ):
        with Nssf(tmp_path, nrf=[first.url, second.url]) as nssf:
            own = nssf.status()["id"]
            await eventually(lambda: discovered(amf, first) == [own] and len(discovered(amf, second)) == 2)
            await first.__aexit__()
            answer = nssf.select(tac="000001", home="208-93", pdu=session)
            assert answer.json()["nsiInformation"]["nrfId"].startswith(THEIR_NRF)
            await eventually(lambda: "cannot be reached" in nssf.status()["nrfs"][0]["state"])
            assert (nssf.status()["nrf"], own in discovered(amf, second)) == ("registered", True)
            await first.__aenter__()
            await eventually(lambda: discovered(amf, first) == [own])
        assert own not in discovered(amf, first) + discovered(amf, second)


async def test_ours_as_visited_asks_theirs_as_home(tmp_path):
    slices = {"nsi": [{"uri": THEIR_NRF, "s_nssai": {"sst": 1, "sd": "0000aa"}}]}
    async with (
        Daemon(tmp_path, "nrf", serving=["208-93"]) as nrf,
        Daemon(tmp_path, "nssf", slices | {"nrf": [{"uri": nrf.url}]}, ["208-93"]) as home,
    ):
        network = sample_network()
        network["roaming"]["208-93"]["nssf"] = home.url
        with Nssf(tmp_path, network) as visited:

            def ask(home_value):
                session = {"snssai": "1-010203", "roaming": "HOME_ROUTED_ROAMING", "home": home_value}
                return visited.select(tac="000001", home="208-93", pdu=session)

            assert ask("1-0000aa").json()["nsiInformation"]["nrfId"].startswith(THEIR_NRF)
            assert ask("1-0000ab").status_code == 403


async def test_theirs_as_visited_asks_ours_as_home(tmp_path, amf):
    slices = {"nsi": [{"uri": THEIR_NRF, "s_nssai": {"sst": 1}}]}
    async with (
        Daemon(tmp_path, "nrf", serving=["208-93", "001-01"]) as nrf,
        Daemon(tmp_path, "nssf", slices | {"nrf": [{"uri": nrf.url}]}, ["208-93"]) as visited,
    ):
        with Nssf(tmp_path, nrf=nrf.url) as home:
            await eventually(lambda: home.status()["id"] in discovered(amf, nrf))
            session = {"snssai": "1", "roaming": "HOME_ROUTED_ROAMING", "home": "2-000001"}
            answer = amf.get(
                visited.url + target({"plmn": "208-93", "tac": "000007", "home": "001-01", "pdu": session})
            )
            assert answer.status_code == 200, visited.log.read_text()
            assert digest(answer.json()) == {"nrf": "http://127.0.0.11:7777"}


async def test_an_import_answers_as_theirs_does(tmp_path, amf):
    slices = {
        "nsi": [
            {"uri": THEIR_NRF, "s_nssai": {"sst": 1}},
            {"uri": "http://127.0.0.31:7777", "s_nssai": {"sst": 2, "sd": 80}},
        ]
    }
    asks = [{"tac": "000001", "pdu": {"snssai": value}} for value in ("1", "2-000080", "2-000050", "1-000000")]
    async with Daemon(tmp_path, "nrf") as nrf:
        async with Daemon(tmp_path, "nssf", slices | {"nrf": [{"uri": nrf.url}]}) as theirs:
            expected = [amf.get(theirs.url + target(ask)) for ask in asks]
        network = yaml.load(run("nssf", "import", theirs.path).stdout, yaml.BaseLoader)
        with Nssf(tmp_path, network, nrf=network["nssf"]["nrf"]) as ours:
            await eventually(lambda: ours.status()["id"] in discovered(amf, nrf))
            got = [ours.select(**ask) for ask in asks]
    assert [each.status_code for each in got] == [each.status_code for each in expected] == [200, 200, 403, 403]
    assert [digest(each.json()) for each in got] == [digest(each.json()) for each in expected]
