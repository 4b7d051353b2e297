"""Requests that Open5GS 2.7.7's AMF sent in the scenarios, each with what Open5GS's NSSF answered."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
import yaml

from tests.cores.open5gs import files
from tests.support.commands import run
from tests.support.nssf import Nssf

RECORDED = json.loads((Path(__file__).parent / "requests.json").read_text())


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    """Our NSSF on the file that theirs had, but on a free port and with no NRF."""
    folder = tmp_path_factory.mktemp("recorded")
    (folder / "nssf.yaml").write_text(json.dumps(files.nssf(files.Layout.DIRECT, files.SERVED)))
    imported = run("nssf", "import", folder / "nssf.yaml", "--plmn", files.PLMN)
    network = yaml.load(imported.stdout, yaml.BaseLoader)
    with Nssf(folder, network, compat=network["nssf"].get("compat", {})) as nssf:
        yield nssf


@pytest.mark.parametrize("recorded", RECORDED, ids=lambda each: f"{each['route']}-{each['status']}")
def test_we_answer_as_their_nssf_did(ours, recorded):
    # The recorded time with the recorded time limit would make the request late.
    now = {"3gpp-sbi-sender-timestamp": f"{datetime.now(UTC):%a, %d %b %Y %H:%M:%S}.999 GMT"}
    response = ours.http.get(recorded["target"], headers=recorded["headers"] | now)
    assert response.status_code == recorded["status"]
    assert pick(response.json().get("nsiInformation")) == recorded["nsiInformation"]


def pick(information):
    """What the AMF reads of the answer."""
    return information and {key: information[key] for key in ("nrfId", "nsiId")}
