"""Each limit, on both engines, in a process that may not grow past a cap."""

import gzip
import json
import resource
import socket
import sys

import pytest

from tests.support.nssf import AVAILABILITY, Nssf, supported
from tests.support.queries import AMF

URL = f"{AVAILABILITY}/{AMF}"
JSON = {"content-type": "application/json"}
GZIP = JSON | {"content-encoding": "gzip"}
GOOD = {"supportedNssaiAvailabilityData": [supported(1, "1")]}
MEMORY_CAP = 700_000_000


@pytest.fixture(scope="module", params=["hypercorn", "granian"])
def capped(request, tmp_path_factory):
    with Nssf(tmp_path_factory.mktemp("limits"), engine=request.param, capacity={"body_timeout": 3}) as server:
        if sys.platform == "linux":
            resource.prlimit(server.child.pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        yield server
        assert " ERROR " not in server.output()


@pytest.mark.parametrize(
    ("make", "headers", "status", "words"),
    [
        pytest.param(lambda: gzip.compress(bytes(1_000_000)) * 2000, GZIP, 413, "16,000,000", id="inflates"),
        pytest.param(lambda: b"\x1f\x8b broken", GZIP, 400, "gzip", id="not gzip"),
        pytest.param(lambda: b"[" * 100_000, JSON, 400, "32 levels", id="deep"),
        pytest.param(lambda: gzip.compress(b"[" + b"[]," * 5_000_000 + b"0]"), GZIP, 413, "2,000,000", id="wide"),
        pytest.param(lambda: b'{"a":1,"a":2}', JSON, 400, "duplicate key", id="duplicate"),
        pytest.param(lambda: b'{"a":"\xff"}', JSON, 400, "not valid JSON", id="not UTF-8"),
        pytest.param(lambda: b'{"a":' + b"9" * 5000 + b"}", JSON, 400, "not valid JSON", id="long number"),
        pytest.param(lambda: b"{}", {"content-type": "text/plain"}, 415, "application/json", id="media type"),
    ],
)
def test_a_body_past_a_limit(capped, make, headers, status, words):
    response = capped.http.put(URL, content=make(), headers=headers)
    assert (response.status_code, words in response.json()["detail"]) == (status, True), response.text
    assert capped.put(GOOD).status_code == 200


@pytest.mark.parametrize(
    ("length", "status", "words"), [(16_000_001, b"413", b"16,000,000"), (100, b"408", b"3 seconds")]
)
def test_a_body_that_is_too_long_or_never_finishes(capped, length, status, words):
    with socket.create_connection(capped.address, timeout=30) as slow:
        slow.sendall(f"PUT {URL} HTTP/1.1\r\nhost: x\r\ncontent-length: {length}\r\n\r\n{{".encode())
        assert capped.select(pdu={"snssai": "1"}).status_code == 200
        answer = b""
        while b"}" not in answer:
            answer += slow.recv(4096) or b"}"
    assert (answer.split()[1], words in answer) == (status, True)


def test_a_query_past_a_limit(capped):
    assert capped.select(pdu={"snssai": "1"}, literal={"x": "y" * 16_000}).status_code == 200
    assert "16 KiB" in capped.select(pdu={"snssai": "1"}, literal={"x": "y" * 17_000}).json()["detail"]
    assert "32 levels" in capped.select(literal={"slice-info-request-for-registration": "[" * 3000}).json()["detail"]


def test_a_patch_that_copies_the_document_into_itself(capped):
    capped.put(GOOD)
    doubling = [{"op": "copy", "from": "", "path": f"/{number}"} for number in range(100)]
    assert "16,000,000" in capped.patch(URL, *doubling).json()["detail"]
    assert capped.put(GOOD).status_code == 200


def test_many_overlapping_ranges_and_nsags(capped):
    def item(number):
        tas = {
            "taiRangeList": [
                {
                    "plmnId": {"mcc": "001", "mnc": "01"},
                    "tacRangeList": [{"start": f"{number:06x}", "end": f"{0xFFFFFF - number:06x}"}],
                }
            ]
        }
        nsag = {"nsagIds": [number % 256], "snssaiList": [{"sst": 1}]} | tas
        return supported(number, "1", nsagInfos=[nsag], **tas)

    body = json.dumps({"supportedNssaiAvailabilityData": [item(n) for n in range(1400)], "supportedFeatures": "1"})
    # Just within the limit on overlaps.
    assert capped.http.put(URL, content=gzip.compress(body.encode()), headers=GZIP).status_code == 200
    assert capped.put(GOOD).status_code == 200


def test_a_full_disk_refuses_writes_and_loses_nothing(tmp_path):
    if sys.platform != "linux":
        pytest.skip("needs prlimit to cap the size of another process's files")
    with Nssf(tmp_path) as nssf:
        nssf.put(GOOD)
        resource.prlimit(nssf.child.pid, resource.RLIMIT_FSIZE, (200_000, resource.RLIM_INFINITY))
        assert nssf.report({tac: ["4"] for tac in range(5000)}).status_code == 503
        assert "nssf.db" in nssf.output().splitlines()[-2]
        assert nssf.allowed(1, "1", "4")["allowed"] == ["1"]
        nssf.kill()
        nssf.start()
        assert nssf.allowed(1, "1", "4")["allowed"] == ["1"]
