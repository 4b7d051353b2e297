"""What `nssf doctor` opens, prints and exits with."""

import os
import textwrap

import pytest

from tests.support.commands import run

REPORT = """\
FILE      READ AS       PLMN    TAC
gnb.yaml  UERANSIM gNB  001-01  16
amf.yaml  Open5GS AMF   001-01  16, 20-23

FILE      ROLE  1        2-00000a  2-000010
gnb.yaml  gNB   line 7   line 9    -
amf.yaml  AMF   line 16  -         line 18

Skipped, as not of an AMF, SMF, NSSF, gNB or UE:
  upf.yaml

mismatch: S-NSSAI 2-00000a is missing from the AMF
  gnb.yaml:9: the gNB has 2-00000a
  amf.yaml:18: the AMF has 1 and 2-000010 in plmn_support
  Cause: UERANSIM reads `sd: 10` as 00000a, and Open5GS reads `sd: 10` as 000010.
  Effect: A UE that requests only this slice cannot register, and no UE can count on a session on it.
  Fix: If 2-000010 is meant, write `{sst: 2, sd: 0x000010}` at gnb.yaml:9. \
Otherwise add `{sst: 2, sd: 00000a}` to plmn_support in amf.yaml.

1 mismatch in 2 files. No file of the UE, NSSF or SMF was read.
"""


def test_the_report(folder, tmp_path):
    folder("open5gs").edit("gnb.yaml", "sd: 16", "sd: 10")
    (tmp_path / "upf.yaml").write_text("upf: {session: []}")
    result = run("nssf", "doctor", "amf.yaml", "gnb.yaml", "upf.yaml", cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (1, REPORT, "")


def test_exits_2_when_nothing_could_be_read(folder, tmp_path):
    files = folder("open5gs")
    (tmp_path / "empty").mkdir()
    files.edit("amf.yaml", "  tai:", "\ttai:")
    assert files.run("empty").exit_code == files.run("absent.yaml", "gnb.yaml").exit_code == 2
    result = files.run("amf.yaml")
    assert result.exit_code == 2
    assert "amf.yaml:8: is not valid YAML" in result.stdout


def test_an_unreadable_file_is_named_and_the_rest_are_compared(folder):
    files = folder("ours")
    files.edit("network.yaml", "2-000010", "2-10")
    result = files.run()
    assert result.exit_code == 0
    assert "network.yaml:10: slices.factory.snssai" in result.stdout
    assert "No mismatch in 4 files. 1 file could not be read." in result.stdout


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("logo.yaml", b"\x89PNG\xff\0"),
        ("named.conf", b"options {\n\tlisten-on { any; };\n};"),
        ("list.yaml", b"- 1"),
        ("compose.yaml", b"services: {amf: {image: amf}}"),
        ("pgw-c.yaml", b"smf: {session: [{subnet: 10.45.0.0/16}]}"),
        ("ausfcfg.yaml", b"configuration: {plmnSupportList: [{mcc: 208, mnc: 93}]}"),
        ("lte-ue.conf", b"[usim]\nimsi = 901700000000001"),
        ("amf.yaml.bak", b"amf: {plmn_support: []}"),
    ],
)
def test_other_files_are_listed_and_skipped(folder, tmp_path, name, content):
    files = folder("open5gs")
    (tmp_path / name).write_bytes(content)
    result = files.run()
    assert f"gNB or UE:\n  {name}\n\nNo mismatch in 5 files.\n" in result.stdout


def test_a_file_counts_once_and_a_pipe_or_a_looping_link_does_not_hang_it(folder, tmp_path):
    files = folder("open5gs")
    os.mkfifo(tmp_path / "pipe.yaml")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert "No mismatch in 5 files." in files.run(".", "amf.yaml", str(tmp_path / "ue.yaml")).stdout


def test_a_config_map_is_cited_by_its_own_lines(folder, tmp_path):
    files = folder("open5gs")
    body = textwrap.indent((tmp_path / "amf.yaml").read_text(), "    ")
    (tmp_path / "amf.yaml").write_text(f"kind: Service\n---\nkind: ConfigMap\ndata:\n  amf.yaml: |\n{body}")
    assert files.edit("amf.yaml", "sd: 10", "sd: 11") in files.findings("mismatch")[0]["places"]


def test_a_files_name_cannot_drive_the_terminal(folder, tmp_path):
    files = folder("open5gs")
    (tmp_path / "\x07.txt").touch()
    assert "\n  ?.txt\n" in files.run().stdout
