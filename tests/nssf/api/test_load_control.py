"""Load and overload control (TS 29.500 clauses 6.3 and 6.4), and redirection within an NF set."""

import re
from types import SimpleNamespace

import httpx
import pytest

from nssf.api.load_control import LoadControlMiddleware
from nssf.peers.sbi import NRF_DISCOVERY, SbiClient
from nssf.peers.throttling import PeerThrottle
from nssf.services import load_meter
from nssf.wire.load_control import read_oci
from shared.http.client import HttpClient, Unreachable
from shared.http.shedding import LoadShedder
from shared.settings import Capacity
from tests.nssf.peers.test_nrf import Nrf
from tests.support.nssf import AVAILABILITY, Nssf
from tests.support.queries import AMF, digest, target
from tests.support.waiting import eventually

TIMESTAMP = r'Timestamp: "\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT"'
NF_SET = "set1.nssfset.5gc.mnc001.mcc001"
ASK = {"tac": "000001", "registration": {"requested": ["1"]}}
ENGINES = pytest.mark.parametrize("engine", ["hypercorn", "granian"])


def oci(reduction, second=0, scope=f"NF-Instance: {AMF}"):
    stamp = f'Timestamp: "Tue, 04 Feb 2020 08:49:{second:02} GMT"'
    return f"{stamp}; Period-of-Validity: 75s; Overload-Reduction-Metric: {reduction}%; {scope}"


@ENGINES
async def test_answers_carry_the_load_and_the_overload(tmp_path, engine):
    """TS 29.500 clauses 6.3.3.2 and 6.4.3.2, in the syntax of clauses 5.2.3.2.10 and 5.2.3.2.9."""
    with Nssf(tmp_path, engine=engine) as nssf:
        scope = f"NF-Instance: {nssf.status()['id']}"
        for response in (nssf.select(**ASK), nssf.select(**ASK), nssf.report({1: ["1"]})):
            assert re.fullmatch(rf"{TIMESTAMP}; Load-Metric: \d+%; {scope}", response.headers["3gpp-sbi-lci"])
            assert "3gpp-sbi-oci" not in response.headers

        nssf.network["nssf"]["capacity"] = {"rate": 1}
        await nssf.reload()
        refused = next(answer for _ in range(100) if (answer := nssf.select(**ASK)).status_code == 429)
        syntax = rf"{TIMESTAMP}; Period-of-Validity: 5s; Overload-Reduction-Metric: [1-9]\d?%; {scope}"
        assert re.fullmatch(syntax, refused.headers["3gpp-sbi-oci"])
        assert "Load-Metric: 100%" in refused.headers["3gpp-sbi-lci"]

        nssf.network["nssf"]["load_control"] = False
        await nssf.reload()
        assert not [name for name in nssf.select(**ASK).headers if name.startswith("3gpp-sbi-")]


def test_the_metrics_follow_the_load(monkeypatch):
    """TS 29.500 clauses 6.3.3.4.2, 6.4.3.4.2 and 6.4.3.4.3: a change has a newer timestamp, and 0% ends an overload."""
    clock = SimpleNamespace(now=1_000_000)
    monkeypatch.setattr(
        load_meter, "time", SimpleNamespace(time=lambda: clock.now, monotonic=lambda: clock.now, thread_time=int)
    )
    shedder = LoadShedder(Capacity(rate=100))
    meter = load_meter.LoadMeter(shedder, AMF)

    def after_a_second(admitted, refused=0):
        clock.now += 1
        shedder.admitted += admitted
        shedder.refused += refused
        meter.measure()
        headers = {name.decode(): value.decode() for name, value in meter.headers()}
        return headers["3gpp-sbi-lci"], read_oci(headers.get("3gpp-sbi-oci", ""))

    lci, overload = after_a_second(41)
    assert ("Load-Metric: 40%" in lci, overload) == (True, None)
    assert after_a_second(39) == (lci, None)
    overloads = [after_a_second(75, 25)[1], *(after_a_second(10)[1] for _ in range(3))]
    assert [each.reduction for each in overloads] == [25, 15, 5, 0]
    assert [each.timestamp - overloads[0].timestamp for each in overloads] == [0, 1, 2, 3]
    assert [after_a_second(10)[1] for _ in range(6)] == [overloads[-1]] * 5 + [None]


async def test_a_busy_server_leaves_most_answers_as_they_are():
    """TS 29.500 clause 6.3.3.3."""
    start, sent = {"type": "http.response.start", "status": 200, "headers": []}, []

    async def send(message):
        sent.append(message)

    middleware = LoadControlMiddleware(lambda *call: call[2](start), LoadShedder(Capacity()), AMF, enabled=True)
    for _ in range(1000):
        await middleware({}, None, send)
    assert (sum(message is start for message in sent), start["headers"]) == (900, [])


def test_the_loss_algorithm():
    """TS 29.500 clauses 6.4.3.4.2, 6.4.3.4.4 and 6.4.3.5.2."""
    throttle = PeerThrottle()

    def held(peer="a", now=0):
        return sum(throttle.holds_back(peer, now) for _ in range(100))

    throttle.note("a", f"{oci(90, 1, 'NF-Instance: x; S-NSSAI: %7B%7D; DNN: a')}, {oci(30, 1)}", 0)
    assert (held(), held("b"), held(now=75)) == (30, 0, 0)
    for stale_or_bad in (oci(60, 1), oci(60, 0), oci(101, 2), oci(60, 2).replace("Feb", "Foo")):
        throttle.note("a", stale_or_bad, 0)
        assert held() == 30
    throttle.note("a", oci(0, 2), 0)
    assert held() == 0


async def test_an_overloaded_peer_gets_fewer_requests(peer):
    """TS 29.500 clause 6.4.3.5.1."""
    peer.answer = lambda _: (204, None, {"3gpp-sbi-oci": oci(100)})
    async with HttpClient("NSSF", http2=True) as client:
        sbi = SbiClient(client, AMF, [], None)
        await sbi.call("POST", f"{peer.url}/one")
        with pytest.raises(Unreachable, match="overloaded"):
            await sbi.call("POST", f"{peer.url}/two")
        await sbi.call("GET", f"{peer.url}/nrf", NRF_DISCOVERY)
    assert [each.path for each in peer.seen] == ["/one", "/nrf"]


@ENGINES
async def test_a_stopping_nssf_redirects_within_its_set(tmp_path, peer, engine):
    """TS 29.531 clauses 6.1.10 and 6.2.10, and TS 29.500 clause 6.10.9.1."""
    nrf = Nrf()

    def answer(seen):
        if "nnrf-disc" not in seen.path:
            return nrf(seen)
        [member] = nrf.profiles.values()
        strangers = [
            member | {"nfInstanceId": AMF} | other for other in ({"nfSetIdList": []}, {"nfStatus": "SUSPENDED"})
        ]
        return 200, {"nfInstances": [*strangers * 20, member]}

    peer.answer = answer
    settings = {"nrf": peer.url, "nf_set": NF_SET, "engine": engine}
    with Nssf(tmp_path / "other", drain_time=0, **settings) as other, Nssf(tmp_path, drain_time=60, **settings) as nssf:
        await eventually(lambda: len(nrf.profiles) == 2)
        assert nssf.select(features="1", **ASK).status_code == 200
        nssf.child.terminate()
        await eventually(lambda: "redirecting consumers" in nssf.output())
        assert nssf.http.get("/readyz").status_code == 503

        moved = nssf.select(features="1", **ASK)
        assert (moved.status_code, moved.headers["location"]) == (307, other.url + moved.url.raw_path.decode())
        assert moved.headers["3gpp-sbi-target-nf-id"] == f"nfinst={other.status()['id']}"
        assert digest(httpx.get(moved.headers["location"], trust_env=False, timeout=30).json()) == other.allowed(1, "1")
        for without in ({}, {"features": "2"}):
            assert nssf.http.get(target(ASK | without)).status_code == 200

        moved = nssf.report({1: ["1"]}, supportedFeatures="8")
        assert (moved.status_code, moved.headers["location"]) == (307, f"{other.url}{AVAILABILITY}/{AMF}")
        assert nssf.http.delete(f"{AVAILABILITY}/{AMF}").status_code == 404
        assert nssf.report({1: ["1"]}, supportedFeatures="7").status_code == 200
        nssf.kill()
