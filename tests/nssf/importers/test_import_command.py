import socket

import pytest
from click.testing import CliRunner

from nssf.cli.importing import import_command
from nssf.loading import import_file
from shared.loading import ConfigError
from shared.wire.identifiers import Plmn

PLMNS = [Plmn("999", "70")]
EVERY_FILE = pytest.mark.parametrize("name", ["open5gs", "open5gs-2.6", "free5gc", "sd-core", "oai"])


def test_the_file_and_the_warnings_go_to_different_streams(edited):
    path = edited("sd-core")
    result = CliRunner().invoke(import_command, [str(path), "--plmn", "001-01", "--plmn", "999-70,999-71"])
    assert result.exit_code == 0
    assert "plmns: [001-01, 999-70, 999-71]\n" in result.stdout
    assert "warning" not in result.stdout
    assert f"{path}:5: warning: sbi: has no port; guessed 29531\n" in result.stderr


def test_an_empty_file(tmp_path):
    (tmp_path / "nssf.yaml").touch()
    with pytest.raises(ConfigError, match=r"nssf\.yaml: is empty"):
        import_file(tmp_path / "nssf.yaml")


def test_a_bad_plmn_gets_the_fix(edited):
    result = CliRunner().invoke(import_command, [str(edited("sd-core")), "--plmn", "00101"])
    assert result.exit_code == 2
    assert "'00101' is not a PLMN" in result.stderr


@EVERY_FILE
def test_no_name_is_resolved(imported, monkeypatch, name):
    for function in ("getaddrinfo", "gethostbyname", "gethostbyname_ex"):
        monkeypatch.setattr(socket, function, lambda *_: pytest.fail("a name was resolved"))
    assert "nrf.example" in imported(name, "127.0.0.40", "nrf.example", plmn="999-70").text


@EVERY_FILE
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "  \r\n")])
def test_as_windows_saves_it(edited, name, encoding, line_end):
    path = edited(name)
    clean = import_file(path, PLMNS)
    path.write_bytes(path.read_text().replace("\n", line_end).encode(encoding))
    assert import_file(path, PLMNS) == clean


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sd-core", "webuiUri", "other", "names no PLMN; .* --plmn 001-01"),
        ("sd-core", "configuration:", "data:", "is not an NSSF's file"),
        ("sd-core", "configuration:", "plmns:", "already a network file"),
        ("open5gs-2.6", "nsi:", "nsis:", "lists no slice"),
        ("sd-core", "POD_IP", "{{ .Values.ip }}", ":5: .*template"),
        ("sd-core", "scheme: http", "scheme: ftp", ":5: scheme: 'ftp' is neither"),
        ("open5gs", "sd: 80", "sd: 1000000", ":23: sd: '1000000' is not hex"),
        ("open5gs", "sst: 2", "sst: 256", ":22: sst: '256' is not an SST"),
        ("open5gs", "port: 7000", "port: 70000", ":9: port: '70000' is not a port"),
        ("open5gs", "http://127.0.0.42", "127.0.0.42", ":20: uri: .* is not an http or https URL"),
        ("open5gs", "          s_nssai:\n            sst: 1\n", "", ":17: nsi: has no s_nssai"),
        ("free5gc", "tac: 256", "tac: 16777216", ":24: tac: .* does not fit"),
        ("free5gc", "{sst: 4, sd: 000004}", "4", ":13: supportedSnssaiList: must be a mapping"),
    ],
)
def test_what_cannot_be_imported(edited, name, old, new, message):
    with pytest.raises(ConfigError, match=message):
        import_file(edited(name, old, new))
