"""A core's own file, given to `serve`, `check` and `explain`."""

import shutil

import httpx
import pytest
from click.testing import CliRunner
from joserfc.jwk import RSAKey

from nssf.cli import main
from nssf.loading import read_nssf_file
from nssf.settings import NssfSettings
from shared.file.overrides import Override
from shared.loading import ConfigError
from testbed.processes import Process, free_address
from tests.nssf.peers.test_nrf import Nrf
from tests.support.mock_nf import MockNf
from tests.support.queries import plmn, target
from tests.support.waiting import eventually


class Served(Process):
    def __init__(self, path, *flags):
        address, self._admin = free_address(), free_address()
        command = ["nssf", "serve", "-c", path, "--listen", address, "--admin-listen", self._admin, *flags]
        super().__init__(command, address, path.parent / "log")

    def session(self, snssai, **ask):
        return httpx.get(self.url + target({"pdu": {"snssai": snssai}} | ask), trust_env=False, timeout=30)

    def status(self):
        return httpx.get(f"{self._admin.url()}/admin/v1/status", trust_env=False, timeout=30).json()

    def slices(self):
        return [each["snssai"] for each in self.status()["slices"]]


def run(*words, **environment):
    return CliRunner().invoke(main, [str(word) for word in words], env=environment)


@pytest.mark.parametrize("name", ["open5gs", "open5gs-2.6", "free5gc", "sd-core", "oai"])
def test_it_is_read_as_its_import_is(imported, edited, name):
    direct = read_nssf_file(edited(name), [Override(("plmns",), ("001-02",), "--plmn")]).file
    saved = imported(name, plmn="001-02").file
    assert repr(direct) == repr(saved)
    assert direct.nssf.engine == ("hypercorn" if name == "oai" else "granian")


def test_check_and_explain(edited):
    path = edited("open5gs-2.6")
    assert "names no PLMN" in run("check", "-c", path).stderr
    assert "ok (slices: 2" in run("check", "-c", path, NSSF_PLMN="001-01").stdout
    assert "NSSF_PLMN: '00101' is not a PLMN" in run("check", "-c", path, NSSF_PLMN="00101").stderr
    assert "http://127.0.0.40:7000" in run("explain", "-c", path, "--plmn", "001-01", "--session", "1").stdout


@pytest.mark.parametrize("flags", [["--plmn", "001-01", "--plmn", "999-70"], ["--plmn", "001-01, 999-70"]])
def test_every_plmn_given_is_served(edited, flags):
    explained = run("explain", "-c", edited("open5gs-2.6"), *flags, "--tai", "001-02-000001", "--session", "1")
    assert "this NSSF serves 001-01, 999-70" in explained.stdout


def test_health_finds_the_server_without_the_plmn_and_despite_a_fault(edited, monkeypatch):
    monkeypatch.setattr("shared.cli.admin._request", lambda *_: httpx.Response(200))
    path = edited("open5gs-2.6")
    listen = read_nssf_file(path, [Override(("plmns",), ("001-02",), "--plmn")]).file.nssf.listen
    assert listen != NssfSettings().listen
    assert run("health", "-c", path).stdout == f"nssf is ready at http://{listen}\n"
    path.write_text(path.read_text() + "[")
    assert run("health", "-c", path).stdout == "nssf is ready at http://127.0.0.1:7778\n"


def test_findings_have_the_lines_of_the_users_file(edited, monkeypatch):
    assert (
        "free5gc.yaml:13: warning: slices.v2x-000004: has no instance" in run("check", "-c", edited("free5gc")).stderr
    )
    monkeypatch.setenv("NRF_IP", "not a host")
    with pytest.raises(ConfigError, match=r"open5gs\.yaml:20: slices\.urllc-000080\.instances\[0\]\.nrf: "):
        read_nssf_file(edited("open5gs", "127.0.0.42", "NRF_IP"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("apiVersion: v1\nkind: Service\n---\napiVersion: v1\n", "is not an NSSF's file, and holds none"),
        ("{{/*\n* A licence\n*/}}\nnssf:\n", r"template \}\}, fill it in first"),
        ('# OAI\nNSSF =\n{\n  FQDN = "a";\n  SBI:\n  {\n  };\n};\n', "give nssf_slice_config.yaml"),
        ("plmn: [001-01]\n", ":1: plmn: unknown key; did you mean plmns"),
    ],
)
def test_a_file_that_cannot_be_served_gets_the_fix(tmp_path, text, message):
    (tmp_path / "nssf.yaml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        read_nssf_file(tmp_path / "nssf.yaml")


def test_a_relative_path_is_found_from_where_the_core_ran(edited, tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "nrf.pem").touch()
    path = shutil.copy(edited("free5gc", "nssfName: NSSF", "nrfCertPem: nrf.pem"), tmp_path / "config")
    assert read_nssf_file(tmp_path / path).file.nssf.auth.key == tmp_path / "nrf.pem"


def test_either_of_oais_files_leads_to_the_other(edited, tmp_path):
    slices = edited("oai").rename(tmp_path / "nssf_slice_config.yaml")
    common = edited("oai-config")
    named = read_nssf_file(slices, [Override(("oai_config",), str(common), "--oai-config")])
    assert (named.file.nssf.listen.port, named.paths) == (8081, [slices, common])
    common = common.rename(tmp_path / "config.yaml")
    for path in (slices, common):
        loaded = read_nssf_file(path)
        assert (loaded.file.nssf.listen.port, len(loaded.file.slices), loaded.paths) == (8081, 2, [slices, common])


async def test_it_is_converted_again_at_each_reload(edited):
    alone = ("nrf:\n  sbi:", "other:\n  sbi:")
    with Served(edited("open5gs-2.6", *alone), "--plmn", "001-01") as nssf:
        assert (nssf.session("1").status_code, nssf.session("2").status_code) == (200, 403)
        edited("open5gs-2.6", *alone, "sst: 1", "sst: 2")
        nssf.hang_up()
        await eventually(lambda: nssf.session("2").status_code == 200)
        edited("open5gs-2.6", *alone, "sst: 1", "sst: 256")
        nssf.hang_up()
        await eventually(lambda: "open5gs-2.6.yaml:11: sst: '256'" in nssf.output())
        assert nssf.session("2").json()["nsiInformation"]["nsiId"] == "1"


async def test_sd_cores_web_console_is_followed(tmp_path):
    def offering(*slices):
        body = [{"plmnId": plmn("001-01"), "sNssaiList": slices}]
        return lambda _: (200, body)

    with MockNf(offering({"sst": 1, "sd": "0A0B0C"})) as console:
        console.stop()
        (path := tmp_path / "nssfcfg.yaml").write_text(f"configuration: {{nssfName: NSSF, webuiUri: '{console.url}'}}")
        with Served(path, "--workers", "2") as nssf:
            assert (nssf.slices(), nssf.session("1").status_code) == ([], 200)
            console.start()
            await eventually(lambda: nssf.slices() == ["1-0a0b0c"])
            assert (nssf.status()["plmns"], console.seen[0].path) == (["001-01"], "/nfconfig/plmn-snssai")

            console.answer = offering({"sst": 2, "sd": ""})
            await eventually(lambda: nssf.slices() == ["2"] and nssf.status()["webui"] == "current")
            registration = target({"tac": "000001", "registration": {"requested": ["2"]}})
            for _ in range(6):  # a new connection may reach either worker
                assert "allowedNssaiList" in httpx.get(nssf.url + registration, trust_env=False, timeout=30).json()

            console.answer = offering({"sst": 3}, {"sst": 256})
            await eventually(lambda: "last known slices" in nssf.status()["webui"])
            nssf.hang_up()
            await eventually(lambda: "audit: reloaded" in nssf.output())
            assert nssf.slices() == ["2"]


@pytest.mark.parametrize("oauth", [False, True])
async def test_free5gcs_nrf_says_whether_tokens_are_needed(edited, tmp_path, peer, oauth):
    if oauth:  # without OAuth the key is often not there
        (tmp_path / "nrf.pem").write_bytes(RSAKey.generate_key(2048).as_pem(private=False))
    peer.answer = nrf = Nrf(oauth)
    peer.stop()
    changes = (
        "nrfUri: http://127.0.0.40:7000",
        f"nrfUri: {peer.url}\n  nrfCertPem: nrf.pem",
        "127.0.0.45",
        "nssf.example",
    )
    with Served(edited("free5gc", *changes)) as nssf:
        assert nssf.session("1-000010").status_code == 401
        peer.start()
        await eventually(lambda: peer.requests("PATCH"))
        assert nssf.session("1-000010").status_code == (401 if oauth else 200)
        [profile] = nrf.profiles.values()
        assert "fqdn" not in str(peer.requests("PUT")[0].json)
        assert profile["nfServices"][0]["apiPrefix"] == f"http://nssf.example:{nssf.address.port}"
