"""Our bytes, against fixed values and against tshark. tests/testbed/test_core.py has pycrate read the rules."""

import shutil
import subprocess
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shared.wire.decoding import convert
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.problem import Problem
from shared.wire.traffic import ANDROID_OS_ID, ConnectionCapability, parse_ip_flow
from testbed.core.amf import n1_notification
from tests.support.ursp import guidance, many_domains
from ursp.rules.policy import RouteDefaults, build_policy
from ursp.wire.namf import decode_notification
from ursp.wire.service_parameter import ServiceParameterData
from ursp.wire.updp import PolicyReply, decode_reply, encode_command

HOME = Plmn("001", "01")
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="install tshark")


def policy_of(body):
    return build_policy({"a": convert(body | {"anyUeInd": True}, ServiceParameterData)}, RouteDefaults(Snssai(1)))


def descriptor_of(traffic):
    content = policy_of(guidance(traffic)).sections[1].content
    return content[5 : 5 + int.from_bytes(content[3:5])].hex()


def test_a_command_is_laid_out_as_in_a_carriers_capture():
    rule = policy_of(guidance()).sections[1].content[:0x29]
    assert encode_command(0x80, HOME, {1: rule}).hex() == (
        "80010035003300f110002e0001002a010027010015911306726f626f7473076578616d706c6503636f6d000d000b0100080204020000010803"
    )
    assert encode_command(0xFE, Plmn("310", "260"), {2: b""}).hex() == "fe010009000713006200020002"


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        ("permit out 6 from any to 192.0.2.0/24 443", "10c0000200ffffff0030065001bb"),
        ("permit out 6 from 192.0.2.0/24 443 to assigned", "10c0000200ffffff0030065001bb"),
        ("permit out ip from assigned to 192.0.2.7", "10c0000207ffffffff"),
        ("permit out ip from any to any 5000-5010", "5113881392"),
        ("permit out 0 from any to any", "3000"),
        ("permit out ip from 2001:db8::/32 to any", "2120010db8" + "00" * 12 + "20"),
    ],
)
def test_a_flow_matches_its_server_whichever_end_that_is(flow, expected):
    assert descriptor_of({"flowDescs": [flow]}) == expected


@pytest.mark.parametrize(
    "flow",
    [
        "permit out ip from any to any",
        "permit out ip from any to assigned",
        "permit out 6 from any to assigned 5000",
        "permit out 6 from assigned to assigned",
        "permit out 6 from 192.0.2.0/24 to any 443",
        "permit out 6 from 192.0.2.1 to 10.0.0.1",
        "permit out 6 from any 5010-5000 to any",
        "permit out 6 from any 65536 to any",
        "permit out 6 from any 80,443 to any",
        "permit out 256 from any to 192.0.2.1",
        "permit out 6 from !192.0.2.1 to any",
        "permit out 6 from fe80::1%eth0 to any",
        "deny out 6 from 192.0.2.1 to any",
    ],
)
def test_a_flow_that_a_rule_cannot_match_exactly_is_refused(flow):
    with pytest.raises(ValueError, match=r"write|give"):
        parse_ip_flow(flow)


def test_androids_categories_and_connection_capabilities():
    apps = {"android": {"osId": ANDROID_OS_ID, "appIds": {"a": "ENTERPRISE"}}}
    assert descriptor_of({"appDescs": apps}) == "0897a498e3fc925c9489860333d06e4e470a454e5445525052495345"
    every = descriptor_of({"connCaps": get_args(ConnectionCapability)})
    assert every == "900f01020408a1a2a3a4a5a6a7a8a9aaab"


def tshark(folder, messages, *fields):
    """The values of these fields in each message, which is sent as a DL NAS TRANSPORT."""
    packets = (b"\x7e\x00\x68\x05" + len(message).to_bytes(2) + message for message in messages)
    (folder / "in.txt").write_text("".join(f"0000 {packet.hex(' ')}\n" for packet in packets))
    subprocess.run(["text2pcap", "-q", "-l", "147", "in.txt", "in.pcap"], cwd=folder, check=True, capture_output=True)
    command = ["tshark", "-n", "-r", "in.pcap", "-o", 'uat:user_dlts:"User 0 (DLT=147)","nas-5gs","0","","0",""']
    # The names of the fields differ between versions, so they are matched by their ends.
    done = subprocess.run([*command, "-T", "json"], cwd=folder, check=True, capture_output=True, text=True)
    found = []
    for packet in done.stdout.split('"_index"')[1:]:
        assert "_ws.malformed" not in packet
        pairs = [line.strip().rstrip(",").replace('"', "").partition(": ") for line in packet.splitlines()]
        found.append([[value for name, _, value in pairs if name.endswith(field)] for field in fields])
    return found


@needs_tshark
def test_tshark_decodes_our_commands(tmp_path):
    flow = guidance({"flowDescs": ["permit out 6 from any to 192.0.2.0/24"]})
    flow["urspGuidance"][0]["routeSelParamSets"][0] |= {"dnn": "factory.example", "pduSessType": "IPV4"}
    large = policy_of(guidance(many_domains(40))).sections
    commands = [
        encode_command(0x80, HOME, {1: policy_of(flow).sections[1].content, 3: b""}),
        encode_command(0xFE, Plmn("310", "260"), {2: large[2].content}),
    ]
    expected = {
        "proc_trans_id": [["128"], ["254"]],
        "updp.message_type": [["0x01"], ["0x01"]],
        "e212.mcc": [["1"], ["310"]],
        "e212.mnc": [["1"], ["260"]],
        "updp.upsc": [["1", "3"], ["2"]],
        "ursp.rule_prec": [["1", "255"], ["9"]],
        "ursp.traff_desc": [["16", "48", "1"], ["145"]],
        "traff_desc.ipv4": [["192.0.2.0"], []],
        "ursp.desc_next_hdr": [["6"], []],
        "mm.sst": [["2", "1"], ["2"]],
        "mm.mm_sd": [["1"], ["1"]],
        "cmn.dnn": [["factory.example"], []],
        "pdu_session_type": [["1", "3"], ["3"]],
    }
    decoded = tshark(tmp_path, commands, *expected)
    assert dict(zip(expected, map(list, zip(*decoded, strict=True)), strict=True)) == expected


@needs_tshark
def test_tshark_reads_a_reject_as_we_do(tmp_path):
    reject = bytes.fromhex("8103000e0200f110000200016f000500026f")
    assert tshark(tmp_path, [reject], "updp.upsc") == [[["2", "5"]]]
    assert decode_reply(reject) == PolicyReply(0x81, {2: 111, 5: 111})


@pytest.mark.parametrize(
    "message",
    [
        "",
        "80",
        "8001",
        "8063",
        "8003",
        "80030000",
        "8003000400f11000",
        "800300090200f110000100016f",
        "8003000a0100f110",
    ],
)
def test_malformed_nas_is_refused(message):
    with pytest.raises(Problem, match="UE policy message"):
        decode_reply(bytes.fromhex(message))


def test_unknown_elements_and_unasked_messages_are_passed_over():
    assert decode_reply(bytes.fromhex("8002410100")) == PolicyReply(0x80, {})
    assert decode_reply(bytes.fromhex("010400000100")) is None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"Content-Id: n1Msg", b"CONTENT-ID:<n1Msg>"),
        (b"application/json", b"Application/JSON; charset=utf-8"),
        (b"--mock-amf--\r\n", b"--mock-amf--"),
        (b"--mock-amf\r\nContent-Type", b"a preamble\r\n--mock-amf \r\nContent-Type"),
    ],
)
def test_other_legal_forms_of_multipart_are_read(old, new):
    body = n1_notification(reply := b"\x80\x02\r\n\r\n--")[1]
    assert old in body
    assert decode_notification("Multipart/Related;boundary=mock-amf;type=x", body.replace(old, new)) == reply


def test_a_notification_that_is_cut_anywhere_or_names_a_missing_part_is_refused():
    media_type, body = n1_notification(b"\x80\x02")
    for broken in (*(body[:end] for end in range(len(body) - 2)), body.replace(b"Id: n1Msg", b"Id: other")):
        with pytest.raises(Problem) as raised:
            decode_notification(media_type, broken)
        assert raised.value.status == 400


@settings(max_examples=300, deadline=None)
@given(st.integers(0, 300), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_notification_is_read_or_refused_and_never_crashes(start, length, filling):
    media_type, body = n1_notification(bytes.fromhex("810300090100f110000200016f"))
    try:
        reply = decode_reply(decode_notification(media_type, body[:start] + filling + body[start + length :]))
    except Problem as problem:
        assert problem.status == 400
    else:
        assert reply is None or isinstance(reply, PolicyReply)
