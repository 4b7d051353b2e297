"""Replays what the AMFs of free5GC and SD-Core really sent, and compares our answers with those of their own NSSFs."""

import contextlib
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import pytest
import yaml

from testbed.processes import Process, free_address
from tests.cores.support.programs import wait_for
from tests.support.mock_nf import MockNf

RECORDED = {
    core: yaml.safe_load((Path(__file__).parent / core / "recorded.yaml").read_text())
    for core in ("free5gc", "sd_core")
}


@pytest.fixture(scope="module")
def amf(request, tmp_path_factory):
    """A client of our NSSF, which serves the core's file."""
    recorded, folder, address = RECORDED[request.param], tmp_path_factory.mktemp(request.param), free_address()
    sbi = {"scheme": "http", "bindingIPv4": address.host, "registerIPv4": address.host, "port": address.port}
    configuration = recorded["configuration"] | {"sbi": sbi}
    with contextlib.ExitStack() as stack:
        if "console" in recorded:
            console = stack.enter_context(MockNf(lambda _: (200, recorded["console"])))
            configuration["webuiUri"] = console.url
        (path := folder / "nssfcfg.yaml").write_text(yaml.safe_dump({"configuration": configuration}))
        options = ["--admin-listen", free_address(), "--store", folder / "nssf.db"]
        stack.enter_context(Process(["nssf", "serve", "-c", path, *options], address, folder / "log"))
        if "console" in recorded:
            wait_for(lambda: len(console.seen) > 1, "the console's slices to be taken")
        client = httpx.Client(
            base_url=address.url(), headers=recorded["headers"], http1=False, http2=True, trust_env=False, timeout=60
        )
        yield stack.enter_context(client)


def instance(information):
    """These AMFs use only the scheme and host of `nrfId`."""
    return information and (information["nsiId"], urlsplit(information["nrfId"])[:2])


def what_the_amf_uses(answer):
    entries = [entry for access in answer.get("allowedNssaiList", []) for entry in access["allowedSnssaiList"]]
    allowed = [(entry["allowedSnssai"], list(map(instance, entry.get("nsiInformationList", [])))) for entry in entries]
    return {"allowed": allowed, "instance": instance(answer.get("nsiInformation"))}


@pytest.mark.parametrize(
    ("amf", "exchange"),
    [
        pytest.param(core, exchange, id=f"{core}-{number}")
        for core, recorded in RECORDED.items()
        for number, exchange in enumerate(recorded["exchanges"], 1)
    ],
    indirect=["amf"],
    scope="module",
)
def test_the_amf_learns_the_same_from_our_answer(amf, exchange):
    response = amf.get(exchange["target"])
    ours = what_the_amf_uses(response.json())
    if exchange["status"] == 403 and "registration" in exchange["target"]:
        # free5GC's NSSF refuses all if the PLMN lacks one slice. We allow the default (TS 23.501 clause 5.15.5.2.1).
        assert [snssai for snssai, _ in ours["allowed"]] == [{"sst": 1, "sd": "010203"}]
    else:
        assert (response.status_code, ours) == (exchange["status"], what_the_amf_uses(exchange["answer"]))
