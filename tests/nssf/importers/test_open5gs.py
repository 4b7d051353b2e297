from pathlib import Path

import pytest

from nssf.settings import CompatSettings, NssfTls
from shared.loading import ConfigError
from shared.wire.identifiers import Plmn

SECOND_SLICE = "        - uri: http://127.0.0.42:7000\n"
TLS_DEFAULTS = """\
  default:
    tls:
      server: {scheme: https, private_key: /k, cert: /c, verify_client: true, verify_client_cacert: /clients}
      client: {scheme: https, cacert: /ca, client_private_key: /ck, client_cert: /cc}
  sbi:
"""


def test_the_whole_file(imported):
    result = imported("open5gs")
    assert result.text.splitlines() == [
        "# Imported from Open5GS's NSSF.",
        "plmns: [999-70]",
        "",
        "slices:",
        "  embb:",
        "    snssai: 1",
        "    instances:",
        '      - {id: "1", nrf: "http://127.0.0.40:7000"}',
        "  urllc-000080:",
        "    snssai: 2-000080",
        "    instances:",
        '      - {id: "2", nrf: "http://127.0.0.42:7000"}',
        "",
        "roaming:",
        "  # The old NSSF answered for devices of every home PLMN.",
        "  any: {}",
        "",
        "nssf:",
        '  listen: "127.0.0.44:7000"',
        '  advertise: "nssf.example:7001"',
        '  nrf: "http://127.0.0.40:7000"',
        '  scp: "http://127.0.0.41:7000"',
        "  # granian is faster; only hypercorn takes the unescaped queries of OAI's AMF.",
        "  engine: granian",
    ]
    assert result.file.nssf.compat == CompatSettings()  # its AMF rejects the device on an empty answer
    assert result.warned(23, "read as hex, 000080")
    assert len(result.warnings) == 1


def test_a_given_plmn_goes_first(imported):
    assert imported("open5gs", plmn="001-01").file.plmns == (Plmn("001", "01"), Plmn("999", "70"))


def test_an_mnc_that_lost_its_zero(imported):
    result = imported("open5gs", "mcc: 999, mnc: 70", "mcc: 1, mnc: 1")
    assert result.file.plmns == (Plmn("001", "01"),)
    assert result.warned(5, "read as 001")


def test_tls_defaults_and_their_port(imported):
    settings = imported("open5gs", "  sbi:\n", TLS_DEFAULTS, "        port: 7000\n", "").file.nssf
    paths = {"cert": "/c", "key": "/k", "client_ca": "/clients", "ca": "/ca", "client_cert": "/cc", "client_key": "/ck"}
    assert settings.tls == NssfTls(**{key: Path(path) for key, path in paths.items()})
    assert settings.listen.port == 443


def test_a_peer_that_was_not_verified(imported):
    result = imported("open5gs", "http://127.0.0.41:7000", "https://scp.example\n          insecure_skip_verify: true")
    assert result.file.nssf.tls == NssfTls(verify=False)
    assert result.warned(16, "not checked")


def test_an_scp_alone_is_left_to_find_the_nrf(imported):
    result = imported("open5gs", "      nrf:\n        - uri: http://127.0.0.40:7000\n", "")
    assert (result.file.nssf.nrf, result.file.nssf.scp) == ((), "http://127.0.0.41:7000")


@pytest.mark.parametrize(
    ("address", "advertise"), [("NSSF.core.example", "nssf.core.example"), ("nssf", "nssf"), ("127.0.0.44", None)]
)
def test_a_listener_with_a_name_advertises_it(imported, address, advertise):
    result = imported("open5gs", "127.0.0.44", address, "        advertise: nssf.example:7001\n", "")
    assert result.file.nssf.advertise == advertise


@pytest.mark.parametrize(
    "section",
    [
        "amf: {plmn_support: [{plmn_id: PLMN, s_nssai: [{sst: 1}]}], amf_name: a}",
        "nrf: {serving: [{plmn_id: PLMN}], sbi: {server: []}}",
    ],
)
def test_a_file_that_all_functions_share(imported, section):
    others = (
        f"db_uri: mongodb://localhost\nsmf: {{mtu: 1400}}\n{section.replace('PLMN', '{mcc: 001, mnc: 01}')}\nlogger:"
    )
    result = imported(
        "open5gs", "logger:", others, "  serving:\n    - plmn_id: {mcc: 999, mnc: 70}\n", "", "sd: 80", "sd: 000080"
    )
    assert (result.file.plmns, result.warnings) == ((Plmn("001", "01"),), [])


def test_a_key_that_slipped_to_the_top_is_pointed_out(imported):
    assert imported("open5gs", "logger:", "nsi:").warned(1, "nsi: left out")


def test_a_build_placeholder_matters_only_in_a_key_that_is_read(imported):
    assert len(imported("open5gs", "level: info", "file: @localstatedir@/log/nssf.log").file.slices) == 2
    with pytest.raises(ConfigError, match=":8: cert: the placeholder @sysconfdir@ is not filled in"):
        imported("open5gs", "  sbi:\n", TLS_DEFAULTS.replace("cert: /c,", "cert: @sysconfdir@/c,"))
    with pytest.raises(ConfigError, match=":22: sst: '@SST@' is not an SST"):
        imported("open5gs", "sst: 2", "sst: @SST@")


def test_an_scp_that_the_nrf_was_not_reached_through(imported):
    for change in (
        ("      nsi:", "      delegated: {nrf: {nfm: no}}\n      nsi:"),
        ("  level: info", "global: {parameter: {no_scp: true}}"),
    ):
        result = imported("open5gs", *change)
        assert result.file.nssf.scp is None
        assert result.warned(15, "left out")


def test_a_device_in_place_of_an_address(imported):
    result = imported("open5gs", "address: 127.0.0.44", "dev: eth0")
    assert str(result.file.nssf.listen) == "0.0.0.0:7000"
    assert result.warned(8, "listening on all")


def test_placeholders_become_environment_variables(imported, monkeypatch):
    monkeypatch.setenv("NRF_IP", "127.0.0.99")
    monkeypatch.delenv("NSSF_IP", raising=False)
    result = imported("open5gs", "127.0.0.40", "NRF_IP", "127.0.0.44", "${NSSF_IP}")
    assert result.instances("embb") == [("1", "http://127.0.0.99:7000")]
    assert result.file.nssf.listen.host == "127.0.0.14"
    assert result.warned(13, "NRF_IP is a placeholder")


def test_a_repeated_nsi_key_adds_slices(imported):
    result = imported("open5gs", SECOND_SLICE, f"      nsi:\n{SECOND_SLICE.replace('-', ' ')}")
    assert list(result.file.slices) == ["embb", "urllc-000080"]


@pytest.mark.parametrize(
    "written",
    [
        "s_nssai: [{sst: 1, sd: 000001}, {sst: 3}]",
        "s_nssai: {sst: 1, sd: 000001}\n          s_nssai: {sst: 3}",
        "s_nssai: {sst: 1, sd: 000001, sst: 3, sd: ffffff}",
    ],
)
def test_several_slices_in_one_item_are_each_served(imported, written):
    result = imported("open5gs", "s_nssai:\n            sst: 1\n", f"{written}\n")
    assert list(result.file.slices) == ["embb-000001", "miot", "urllc-000080"]
    assert result.instances("embb-000001") == result.instances("miot") == [("1", "http://127.0.0.40:7000")]
    assert result.warned(18, "lists 1-000001, 3, which Open5GS merged into 3")


def test_a_slice_that_open5gs_served_keeps_its_nrf(imported):
    result = imported("open5gs", "            sst: 1\n", "            [{sst: 2, sd: 80}, {sst: 1, sd: 1}]\n")
    assert result.instances("urllc-000080") == [("2", "http://127.0.0.42:7000")]


def test_a_dash_before_both_sst_and_sd_is_one_slice(imported):
    assert list(imported("open5gs", "sst: 2", "- sst: 2", "sd: 80", "- sd: 80").file.slices) == ["embb", "urllc-000080"]


def test_repeated_keys_that_do_not_pair_up(imported):
    with pytest.raises(ConfigError, match=r":21: s_nssai: .*give each slice its own nsi item"):
        imported("open5gs", "sst: 2", "sst: 2\n            sst: 3")


def test_of_two_items_for_one_slice_the_first_counts(imported):
    result = imported("open5gs", "sst: 2", "sst: 1", "sd: 80", "sd: ffffff")
    assert result.instances("embb") == [("1", "http://127.0.0.40:7000")]
    assert result.warned(20, "has its NRF on line 17")


def test_the_own_address_as_an_nrf(imported):
    assert imported("open5gs", "127.0.0.42", "127.0.0.44").warned(20, "own address")


def test_a_misspelt_key_is_not_lost_in_silence(imported):
    assert imported("open5gs", "sd: 80", "SD: 80").warned(23, "did you mean sd?")


def test_an_empty_sd_is_pointed_out(imported):
    result = imported("open5gs", "sd: 80", "sd:")
    assert list(result.file.slices) == ["embb", "urllc"]
    assert result.warned(23, "read as no SD")


def test_the_layout_before_2_7(imported):
    result = imported("open5gs-2.6", plmn="999-70")
    assert result.instances("embb") == [("1", "http://127.0.0.40:7000")]
    assert result.instances("miot-00abcd") == [("2", "http://[::1]:80")]
    settings = result.file.nssf
    assert (str(settings.listen), settings.nrf, settings.tls) == ("127.0.0.44:7000", ("http://127.0.0.40:7000",), None)
    assert result.warned(16, "one address is used")


def test_tls_is_on_in_2_6_unless_turned_off(imported):
    result = imported("open5gs-2.6", "no_tls: true", "cacert: /ca, cert: /c, key: /k", plmn="999-70")
    assert result.instances("miot-00abcd") == [("2", "https://[::1]:443")]
    tls = result.file.nssf.tls
    assert (tls.server.cert, tls.server.client_ca, tls.client.ca) == (Path("/c"), Path("/ca"), Path("/ca"))
