"""Differences that working networks have give at most a note."""

import pytest

NEVER_ASKS = "the AMF will never ask the NSSF"


@pytest.mark.parametrize("network", ["open5gs", "free5gc", "oai", "srsran", "ours"])
def test_files_that_agree_give_no_finding(folder, network):
    files = folder(network)
    assert files.titles("mismatch") == files.titles("note") == []


CASES = [
    ("open5gs", "ue.yaml", "apn: factory", "apn: FACTORY", []),
    ("open5gs", "smf.yaml", "          tac: 16\n", "          tac: 10-17\n", []),
    ("open5gs", "amf.yaml", "- sst: 1\n", "- {sst: 1, sd: ffffff}\n", []),
    (
        "open5gs",
        "amf.yaml",
        "- sst: 1\n",
        "- sst: 1\n        - sst: 5\n",
        ["S-NSSAI 5 is missing from the gNB, NSSF and SMF"],
    ),
    (
        "open5gs",
        "gnb.yaml",
        "- sst: 1\n",
        "- sst: 1\n  - sst: 5\n",
        ["S-NSSAI 5 is missing from the AMF, NSSF and SMF"],
    ),
    ("open5gs", "amf.yaml", "01}  # guami", "02}", ["PLMN 001-01 is missing from the AMF's guami"]),
    ("open5gs", "amf.yaml", "mcc: 001\n", "mcc: MCC\n", ["placeholders were not compared"]),
    ("open5gs", "gnb.yaml", "sd: 16", "sd: ${SD}", ["placeholders were not compared"]),
    ("open5gs", "smf.yaml", "127.0.0.30", "127.0.0.10", [NEVER_ASKS]),
    ("open5gs", "smf.yaml", "      nrf:", "      scp: [{uri: 'http://127.0.0.200:7777'}]\n      nrf:", [NEVER_ASKS]),
    ("open5gs", "smf.yaml", "      nrf:", "      scp: [{uri: x}]\n      delegated: {nrf: {nfm: no}}\n      nrf:", []),
    (
        "free5gc",
        "nssfcfg.yaml",
        "01}, tac: 000010",
        "02}, tac: 000010",
        ["the NSSF lists none of the AMF's tracking areas"],
    ),
    ("oai", "config.yaml", "enable_nssf: yes", "enable_nssf: no", [NEVER_ASKS]),
    ("sd-core", "ue.yaml", "IPv4", "IPv6", ["SD-Core takes its slices from its web console"]),
    ("srsran", "ue.conf", "enable = true", "enable = false", []),
]


@pytest.mark.parametrize(("network", "name", "old", "new", "notes"), CASES)
def test_a_harmless_difference(folder, network, name, old, new, notes):
    files = folder(network)
    files.edit(name, old, new)
    assert files.titles("mismatch") == []
    assert files.titles("note") == notes


def test_a_slice_that_the_nssf_lacks_is_a_note_where_the_amf_never_asks(folder):
    files = folder("open5gs")
    files.edit("smf.yaml", "127.0.0.30", "127.0.0.10")
    files.edit("nssf.yaml", "sd: 0x10", "sd: 0x11")
    assert files.titles("mismatch") == []
    assert files.titles("note") == ["S-NSSAI 2-000010 is missing from the NSSF", NEVER_ASKS]


def test_an_early_free5gc_file_has_a_decimal_tac(folder):
    files = folder("free5gc")
    files.edit("amfcfg.yaml", "1.0.9", "1.0.3")
    assert files.titles("mismatch") == ["TAC 16 of the gNB is missing from the AMF"]
    files.edit("amfcfg.yaml", "tac: 000010", "tac: 16")
    assert files.titles("mismatch") == []


def test_a_ue_of_another_plmn_is_a_roamer_only_where_the_core_expects_it(folder):
    files = folder("open5gs")
    files.edit("ue.yaml", "imsi-001010000000001\nmcc: '001'", "imsi-999010000000001\nmcc: '999'")
    assert files.titles("mismatch") == ["PLMN 999-01 of the UE is missing from the gNB and AMF"]
    files.edit("amf.yaml", "  guami:", "  access_control: [{plmn_id: {mcc: 999, mnc: 01}}]\n  guami:")
    assert files.titles("mismatch") == []


def test_an_smf_whose_file_was_not_given(folder):
    files = folder("open5gs")
    files.remove("gnb.yaml", "ue.yaml")
    files.edit("smf.yaml", "        - sst: 1\n          dnn: [internet]\n", "")
    assert files.titles("mismatch") == ["S-NSSAI 1 is missing from the SMF"]
    files.edit("nssf.yaml", "30:7777\n          s_nssai:\n            sst: 1", "31:7777\n          s_nssai: {sst: 1}")
    assert files.titles("mismatch") == []


def test_srsran_with_no_supported_tracking_areas_offers_sst_1_in_its_cells(folder, tmp_path):
    files = folder("srsran")
    (tmp_path / "gnb.yml").write_text("cu_cp: {amf: {addr: 127.0.0.5}}\ncell_cfg: {tac: 16}\n")
    assert files.titles("mismatch") == ["S-NSSAI 2-000010 is missing from the gNB"]
    (tmp_path / "gnb.yml").write_text("amf: {addr: 127.0.0.5}\ncell_cfg: {tac: 16}\nslicing: [{sst: 2, sd: 16}]\n")
    assert files.titles("mismatch") == []


def test_open5gs_before_2_7(folder, tmp_path):
    files = folder("open5gs")
    smf = "smf: {sbi: [], subnet: [{addr: 10.45.0.1/16}]}\nnrf: {sbi: [{addr: [127.0.0.30], port: 7777}]}"
    (tmp_path / "smf.yaml").write_text(smf)
    (tmp_path / "nssf.yaml").write_text("nssf: {nsi: [{addr: 127.0.0.30, port: 7777, s_nssai: {sst: 1}}]}")
    assert files.titles("mismatch") == ["S-NSSAI 2-000010 is missing from the NSSF"]
    files.edit("smf.yaml", "127.0.0.30", "127.0.0.10")
    assert files.titles("mismatch") == []


@pytest.mark.parametrize("setting", ["compat: {ignore_sd: true}", "webui: http://127.0.0.1:5001"])
def test_a_setting_of_ours_that_makes_up_for_a_missing_slice(folder, setting):
    files = folder("ours")
    files.edit("network.yaml", "2-000010", "2")
    assert files.titles("mismatch") == ["S-NSSAI 2-000010 is missing from the NSSF"]
    files.edit("network.yaml", "nssf:\n", f"nssf:\n  {setting}\n")
    assert files.titles("mismatch") == []
