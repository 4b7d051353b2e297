"""`ursp check`, `show` and `resend`, and the manual's page."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from shared.wire.traffic import ANDROID_OS_ID
from tests.support.commands import run
from tests.support.ursp import DELIVERED, NOT_DELIVERED
from tests.support.waiting import eventually
from ursp.cli import main

HEAD = "plmns: [001-01]\nslices: {broadband: {snssai: 1, dnns: [internet]}}\n"
AMF = "amf: {url: 'http://127.0.0.18:8000'}, ues: {msisdn-15550100001: imsi-001010000000001}"


def invoke(tmp_path, section, *arguments):
    (tmp_path / "network.yaml").write_text(f"{HEAD}ursp: {{{section}}}\n")
    return CliRunner().invoke(main, [*arguments, "-c", str(tmp_path / "network.yaml")])


@pytest.mark.parametrize(
    ("section", "code", "said"),
    [
        (AMF, 0, "ok (devices: 1, groups: 0)"),
        ("nrf: 'http://127.0.0.10:8000'", 0, "ok (devices: 0"),
        ("nrf: 127.0.0.10", 2, "is not an http or https URL"),
        ("store: a.db", 2, "needs amf or nrf"),
        (f"{AMF}, listen: '0.0.0.0:8090'", 2, "is not on loopback, so AFs need tokens"),
        (f"{AMF}, groups: {{a@b: [msisdn-15550100002]}}", 2, "is not under ues"),
        (f"{AMF}, default_route: {{dnn: ims}}", 2, "is not among the dnns of broadband"),
        (f"{AMF}, default_route: {{slice: video}}", 2, "video"),
        (f"{AMF}, timers: {{poll: 31}}", 2, "30"),
        (AMF.replace("imsi-", ""), 2, "is not a SUPI"),
        (AMF.replace("imsi-00101", "imsi-20893"), 0, "a device takes rules only from its home PLMN"),
    ],
)
def test_check(tmp_path, section, code, said):
    done = invoke(tmp_path, section, "check")
    assert (done.exit_code, said in done.output) == (code, True), done.output


def test_the_starter_and_the_example_draw_no_warning(tmp_path):
    assert CliRunner().invoke(main, ["init", "-c", str(tmp_path / "network.yaml")]).exit_code == 0
    for path in (tmp_path / "network.yaml", Path(__file__).parents[2] / "examples/network.yaml"):
        assert CliRunner().invoke(main, ["check", "-c", str(path)]).output.startswith(f"{path}: ok")


def test_no_command_but_serve_makes_a_store(tmp_path):
    assert invoke(tmp_path, AMF, "show").output == "No device has guidance.\n"
    assert "there is no store at" in invoke(tmp_path, AMF, "resend").output
    assert [path.name for path in tmp_path.iterdir()] == ["network.yaml"]


async def test_the_commands_work_while_the_file_has_a_fault_and_with_no_file(rig, device, tmp_path):
    def without_file(*arguments):
        elsewhere = ["-c", str(tmp_path / "absent.yaml"), "--admin-listen", str(server.admin)]
        return run("ursp", *arguments, *elsewhere)

    with rig.server(tmp_path) as server:
        server.subscribe(device.guidance())
        await device.reported()
        shown = server.run("show", "--hex").stdout
        assert shown.startswith(f"{device.gpsi} ({device.supi}): delivered")

        assert not server.reload(session_type="ipv5")["successful"]
        status = server.run("status").stdout
        assert re.search("was REJECTED.*ipv5.*subscriptions: 1\n.* 1 delivered", status, re.DOTALL), status
        assert server.run("show", "--hex").stdout == shown
        unknown = without_file("show", "msisdn-440000")
        assert (unknown.returncode, "is not under ursp.ues" in unknown.stderr) == (1, True)

        assert without_file("resend", device.gpsi).stdout == "1 device will be sent all rules again\n"
        await eventually(lambda: server.metrics()['ursp_replies_total{outcome="complete"}'] >= 2)
        assert "/admin/v1/resend" in rig.http.get(f"{server.admin.url()}/openapi.json").json()["paths"]


async def test_show_says_why_and_resend_tries_again(patient_server, device):
    traffic = {
        "appDescs": {"a": {"osId": ANDROID_OS_ID, "appIds": {"a": "ENTERPRISE", "b": "CBS"}}},
        "flowDescs": ["permit out 17 from any to 192.0.2.0/24 5000-5010"],
        "connCaps": ["IMS"],
    }
    patient_server.subscribe(device.set(answer="reject").guidance(traffic, afServiceId="a\x1b[2J"))
    await device.reported()
    *lines, encoded = patient_server.run("show", device.gpsi, "--hex").stdout.splitlines()
    assert lines == [
        f"{device.gpsi} ({device.supi}): failed: the device rejected the command"
        " with cause #111 (protocol error, unspecified)",
        "  section 1, not confirmed",
        "      1  (Android ENTERPRISE or Android CBS) and UDP to 192.0.2.0/24 port 5000-5010 and capability IMS"
        " -> slice factory (2-000001), IPv4v6  [a?[2J]",
        "    255  all traffic -> slice broadband (1), IPv4v6",
    ]
    device.set(answer="complete")
    assert patient_server.run("resend", device.supi).stdout == "1 device will be sent all rules again\n"
    assert await device.reported(2) == [NOT_DELIVERED, DELIVERED]
    assert device["sections"] == {"1": encoded.strip()}
    unknown = patient_server.run("show", "msisdn-440000")
    assert (unknown.returncode, "is not under ursp.ues" in unknown.stderr) == (1, True)
