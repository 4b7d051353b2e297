"""Follows the README and each guide from top to bottom. tests/support/manual.py says how a page is read."""

import shutil

import pytest

from testbed.processes import Process, free_address
from tests.support.manual import GUIDES, ROOT, PageRunner, blocks
from tests.support.mock_nf import MockNf

# The blocks that are not run here, by how they start. test_pages.py still checks their commands, flags and paths.
NOT_RUN = {
    "make demo": "tests/testbed/test_demo.py runs the demo",
    "docker ": "needs a container engine; see tests/deploy/test_containers.py",
    "helm ": "needs a cluster; see tests/deploy/test_helm.py",
    "kubectl ": "needs a cluster; see tests/deploy/test_helm.py",
    "python3 -m venv /opt": "needs root and systemd; see tests/deploy/test_systemd.py",
    "kcadm.sh ": "needs Keycloak; tests/snsce/test_keycloak.py runs it",
    'snsce adapt "$SNSCE_URL"': "needs Keycloak; tests/snsce/test_keycloak.py runs it",
}

OPEN5GS = """\
nssf:
  sbi:
    server: [{address: 127.0.0.1, port: PORT}]
    client:
      nrf: [{uri: "http://127.0.0.10:7777"}]
      nsi: [{uri: "http://127.0.0.10:7777", s_nssai: {sst: 1}}]
"""
FREE5GC = """\
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.0.1, bindingIPv4: 127.0.0.1, port: PORT}
  nrfUri: http://127.0.0.10:8000
  supportedPlmnList: [{mcc: 208, mnc: 93}]
  supportedNssaiInPlmnList: [{plmnId: {mcc: 208, mnc: 93}, supportedSnssaiList: [{sst: 1, sd: "010203"}]}]
"""
SD_CORE = """\
configuration:
  sbi: {scheme: http, registerIPv4: 127.0.0.1, bindingIPv4: 127.0.0.1, port: PORT}
  nrfUri: http://127.0.0.10:29510
  webuiUri: http://127.0.0.11:5001
  nsiList: []
"""
OAI = """\
register_nf: {general: no}
nfs:
  nssf: {host: 127.0.0.1, sbi: {port: PORT}}
nssf: {slice_config_path: slices.yaml}
"""
OAI_SLICES = """\
configuration:
  nsiInfoList:
    - snssai: {sst: 1}
      nsiInformationList: {nrfId: "http://127.0.0.10:7777/nnrf-disc/v1/nf-instances", nsiId: "1"}
  taInfoList:
    - tai: {plmnId: {mcc: "208", mnc: "95"}, tac: "40960"}
      supportedSnssaiList: [{sst: 1}]
"""
WEB_CONSOLE = {
    "/nfconfig/plmn-snssai": [{"plmnId": {"mcc": "208", "mnc": "93"}, "sNssaiList": [{"sst": 1, "sd": "010203"}]}],
}


def as_core(request):
    """An NRF that registers anyone and has an SMF for every slice, and SD-Core's web console."""
    if request.path in WEB_CONSOLE:
        return 200, WEB_CONSOLE[request.path]
    if request.method == "GET":
        return 200, {"validityPeriod": 1, "nfInstances": [{"nfType": "SMF", "nfStatus": "REGISTERED"}]}
    return (201, request.json) if request.method == "PUT" else 204


@pytest.fixture
def runner(tmp_path):
    with MockNf(as_core) as core, PageRunner(tmp_path) as runner:
        for address in ("127.0.0.10:7777", "127.0.0.11:7777", "127.0.0.10:8000", "127.0.0.10:29510", "127.0.0.11:5001"):
            runner.redirect(address, core.address)
        yield runner


# What a page takes for granted is a fixture, named in GIVEN.


def write_core_file(runner, name, text):
    runner.write(name, text.replace("PORT", str(free_address().port)))


@pytest.fixture
def open5gs_file(runner):
    write_core_file(runner, "etc/open5gs/nssf.yaml", OPEN5GS)


@pytest.fixture
def free5gc_file(runner):
    write_core_file(runner, "config/nssfcfg.yaml", FREE5GC)


@pytest.fixture
def sd_core_file(runner):
    write_core_file(runner, "nssfcfg.yaml", SD_CORE)


@pytest.fixture
def oai_files(runner):
    write_core_file(runner, "config.yaml", OAI)
    runner.write("slices.yaml", OAI_SLICES)
    # OAI's file means every interface, and a test keeps to loopback.
    runner.run("export NSSF_LISTEN=127.0.0.1:8080")


@pytest.fixture
def files_that_disagree(runner):
    files = ROOT / "tests/nssf/doctor/files/open5gs"
    runner.write("etc/open5gs/amf.yaml", (files / "amf.yaml").read_text())
    runner.write("gnb.yaml", (files / "gnb.yaml").read_text().replace("sd: 16", "sd: 10"))


@pytest.fixture
def starter_file(runner):
    runner.write("network.yaml", (ROOT / "nssf/cli/starter.yaml").read_text())


@pytest.fixture
def running_nssf(runner, starter_file):
    runner.run("nssf serve")


@pytest.fixture
def stopped_nssf(runner, running_nssf):
    runner.stop_servers()


@pytest.fixture
def default_port(runner):
    runner.run("export NSSF_LISTEN=127.0.0.1:7777")


@pytest.fixture
def certificates(runner, authority):
    cert, key = authority.issue("nssf")
    for file in (authority.cert, cert, key, authority.issue("nrf")[0]):
        shutil.copy(file, runner.folder)


@pytest.fixture
def database(runner, postgres_url):
    runner.redirect(address := postgres_url.split("@")[1].split("/")[0], address)
    runner.replacements["postgresql://slices@db.example/slices"] = postgres_url


@pytest.fixture
def mock_amf(runner):
    address = free_address()
    runner.redirect("127.0.0.18:8000", address)
    with Process(["testbed", "core", "--listen", address], address, runner.folder / "amf.log"):
        yield


@pytest.fixture
def libcoap():
    if not shutil.which("coap-client-openssl"):
        pytest.skip("coap-client-openssl is missing; Debian has it in libcoap3-bin")


GIVEN = {
    "README": ["open5gs_file"],
    "open5gs": ["open5gs_file"],
    "free5gc": ["free5gc_file"],
    "sd-core": ["sd_core_file"],
    "oai": ["oai_files"],
    "constrained-device": ["libcoap"],
    "ursp": ["mock_amf"],
    "self-healing": ["default_port"],
    "tls-and-tokens": ["starter_file", "certificates"],
    "replicas-and-backups": ["database", "stopped_nssf"],
    "troubleshooting": ["files_that_disagree", "running_nssf"],
}


def to_run(page):
    return [block for block in blocks(page) if not block.text.startswith(tuple(NOT_RUN))]


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "openssl"))), reason="install bash, curl and openssl")
@pytest.mark.parametrize(
    "page",
    [page for page in GUIDES if any(block.language in ("sh", "console") for block in to_run(page))],
    ids=lambda page: page.stem,
)
def test_the_page_does_what_it_says(page, runner, request):
    for name in GIVEN.get(page.stem, []):
        request.getfixturevalue(name)
    for block in to_run(page):
        runner.follow(block)


def test_every_exemption_is_used():
    texts = [block.text for page in GUIDES for block in blocks(page)]
    assert [start for start in NOT_RUN if not any(text.startswith(start) for text in texts)] == []


def test_no_guide_is_longer_than_600_words():
    lengths = {page.name: len(page.read_text().split()) for page in GUIDES if page.name != "README.md"}
    assert {name: words for name, words in lengths.items() if words > 600} == {}


def test_the_nssfs_reference_shows_a_true_answer(runner, running_nssf):
    [transcript] = [block for block in blocks(ROOT / "docs/reference/nssf.md") if block.language == "console"]
    runner.follow(transcript)
