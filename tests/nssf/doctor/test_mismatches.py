"""Each case breaks one value of a network that agrees, and must give one mismatch that names both places."""

import pytest

SLICE = "S-NSSAI 2-000010"
# The network, the file, the old text, the new text, the title, and the other place.
CASES = [
    (
        "open5gs",
        "gnb.yaml",
        "mnc: '01'",
        "mnc: '001'",
        "PLMN 001-001 of the gNB is missing from the AMF",
        "amf.yaml:11",
    ),
    ("open5gs", "gnb.yaml", "tac: 0x10", "tac: 24", "TAC 24 of the gNB is missing from the AMF", "amf.yaml:12"),
    ("open5gs", "gnb.yaml", "sd: 16", "sd: 10", f"{SLICE} is missing from the gNB", "ue.yaml:10"),
    ("open5gs", "gnb.yaml", "sd: 16", "sd: 00001a", "UERANSIM cannot use this sd", None),
    ("open5gs", "amf.yaml", "sst: 2", "sst: 3", f"{SLICE} is missing from the AMF", "ue.yaml:9"),
    ("open5gs", "amf.yaml", "sd: 10", "sd:", f"{SLICE} is missing from the AMF", "gnb.yaml:9"),
    ("open5gs", "amf.yaml", "[16, 20-23]", "0x10", "TAC 16 of the gNB is missing from the AMF", "gnb.yaml:4"),
    (
        "open5gs",
        "amf.yaml",
        "01}  # sup",
        "1}  # sup",
        "PLMN 001-01 is missing from the AMF's plmn_support",
        "amf.yaml:11",
    ),
    ("open5gs", "nssf.yaml", "sd: 0x10", "sd: 16", f"{SLICE} is missing from the NSSF", "amf.yaml:18"),
    ("open5gs", "nssf.yaml", "mcc: 001", "mcc: 999", "PLMN 001-01 of the AMF is missing from the NSSF", "amf.yaml:10"),
    ("open5gs", "smf.yaml", "sd: 000010", "sd: 000011", f"{SLICE} is missing from the SMF", "amf.yaml:18"),
    ("open5gs", "smf.yaml", "tac: 16", "tac: 20", f"{SLICE} is not available in the SMF", "gnb.yaml:4"),
    ("open5gs", "smf.yaml", "- factory", "- works", "DNN factory on 2-000010 is missing from the SMF", "ue.yaml:7"),
    ("open5gs", "smf.yaml", "dnn: factory", "dnn: ims", "DNN factory on 2-000010 is missing from the SMF", "ue.yaml:7"),
    (
        "open5gs",
        "ue.yaml",
        "apn: factory",
        "apn: internet",
        "DNN internet on 2-000010 is missing from the SMF",
        "smf.yaml:16",
    ),
    ("open5gs", "ue.yaml", "imsi-00101", "imsi-99970", "the UE's IMSI is not of its PLMN 001-01", "ue.yaml:3"),
    (
        "open5gs",
        "ue.yaml",
        "sd: 000016",
        "sd: 000017",
        f"{SLICE} of a session is not among those that the UE requests",
        "ue.yaml:10",
    ),
    ("free5gc", "amfcfg.yaml", "tac: 000010", "tac: 000016", "TAC 16 of the gNB is missing from the AMF", "gnb.yaml:4"),
    ("free5gc", "amfcfg.yaml", "tac: 000010", "tac: 16", "free5GC cannot use this tac", None),
    ("free5gc", "amfcfg.yaml", "tac: 000010", "tac: 00001A", "free5GC cannot use this tac", None),
    (
        "free5gc",
        "amfcfg.yaml",
        "01}  # guami",
        "02}",
        "PLMN 001-01 is missing from the AMF's servedGuamiList",
        "amfcfg.yaml:8",
    ),
    (
        "free5gc",
        "ue.yaml",
        "- sst: 1",
        "- sst: 4",
        "S-NSSAI 4 is missing from the gNB, AMF, NSSF and SMF",
        "amfcfg.yaml:13",
    ),
    ("free5gc", "nssfcfg.yaml", "10}  # offered", "11}", f"{SLICE} is missing from the NSSF", "amfcfg.yaml:15"),
    ("free5gc", "smfcfg.yaml", "10}  # upf", "11}", f"{SLICE} is missing from the SMF", "smfcfg.yaml:6"),
    ("free5gc", "smfcfg.yaml", "mnc: 01", "mnc: 02", f"{SLICE} is not available in the SMF", "gnb.yaml:2"),
    (
        "free5gc",
        "ue.yaml",
        "apn: factory",
        "apn: Factory",
        "DNN Factory on 2-000010 is missing from the SMF",
        "smfcfg.yaml:7",
    ),
    ("oai", "config.yaml", "tac: 0x0010", "tac: 000016", "TAC 16 of the gNB is missing from the AMF", "gnb.yaml:4"),
    ("oai", "config.yaml", "sd: 000010", "sd: 000016", f"{SLICE} is missing from the AMF and SMF", "gnb.yaml:9"),
    ("oai", "config.yaml", "factory  # pool", "ims", "DNN factory on 2-000010 is missing from the SMF", "ue.yaml:7"),
    ("oai", "slices.yaml", "sst: 2", "sst: 3", f"{SLICE} is missing from the NSSF", "config.yaml:5"),
    ("sd-core", "values.yaml", "tac: 16", "tac: 10", "TAC 16 of the gNB is missing from the AMF", "gnb.yaml:4"),
    ("sd-core", "values.yaml", '"000010"', '"000011"', f"{SLICE} is missing from the AMF and SMF", "ue.yaml:10"),
    (
        "sd-core",
        "values.yaml",
        "dnn: factory",
        "dnn: ims",
        "DNN factory on 2-000010 is missing from the SMF",
        "ue.yaml:7",
    ),
    ("srsran", "gnb.yml", "sd: 16", "sd: 000016", f"{SLICE} is missing from the gNB", "ue.conf:12"),
    (
        "srsran",
        "gnb.yml",
        "16  # cell",
        "7",
        "TAC 7 of 001-01 of a cell is missing from supported_tracking_areas",
        "gnb.yml:5",
    ),
    (
        "srsran",
        "ue.conf",
        "nssai-sd = 16",
        "nssai-sd = 0",
        "S-NSSAI 2 is missing from the gNB, AMF and SMF",
        "amf.yaml:18",
    ),
    ("srsran", "ue.conf", "= 00101", "= 00102", "PLMN 001-02 of the UE is missing from the gNB and AMF", "gnb.yml:7"),
    ("srsran", "ue.conf", "apn = factory", "apn = ims", "DNN ims on 2-000010 is missing from the SMF", "smf.yaml:16"),
    ("ours", "network.yaml", "2-000010", "2-000016", f"{SLICE} is missing from the NSSF", "amf.yaml:18"),
    ("ours", "network.yaml", "[001-01]", "[001-02]", "PLMN 001-01 of the AMF is missing from the NSSF", "amf.yaml:11"),
    ("ours", "network.yaml", "000010-", "000011-", f"{SLICE} is not available in the NSSF", "gnb.yaml:4"),
]


@pytest.mark.parametrize(("network", "name", "old", "new", "title", "other"), CASES)
def test_one_wrong_value_gives_one_mismatch(folder, network, name, old, new, title, other):
    files = folder(network)
    place = files.edit(name, old, new)
    [mismatch] = files.findings("mismatch")
    assert mismatch["title"] == title
    assert {place, other or place} <= set(mismatch["places"])
    assert mismatch["effect"]
    assert mismatch["fix"]


def test_the_same_digits_are_read_differently_and_the_fix_is_in_the_programs_own_notation(folder):
    files = folder("open5gs")
    files.remove("ue.yaml")
    files.edit("gnb.yaml", "sd: 16", "sd: 10")
    [mismatch] = files.findings("mismatch")
    assert mismatch["cause"] == "UERANSIM reads `sd: 10` as 00000a, and Open5GS reads `sd: 10` as 000010."
    assert mismatch["fix"].startswith("If 2-000010 is meant, write `{sst: 2, sd: 0x000010}` at gnb.yaml:9.")
    files.edit("gnb.yaml", "sd: 10", "sd: 0x000010")
    assert files.findings("mismatch") == []


def test_a_slip_counts_though_no_ue_uses_the_slice(folder):
    files = folder("open5gs")
    files.edit("gnb.yaml", "  - sst: 1\n", "  - sst: 1\n    sd: 0\n")
    assert files.titles("mismatch") == ["S-NSSAI 1-000000 is missing from the AMF, NSSF and SMF"]


def test_a_slice_with_no_instance(folder):
    files = folder("ours")
    files.edit("network.yaml", '    instances: [{id: b, nrf: "http://127.0.0.30:7777"}]\n', "")
    [mismatch] = files.findings("mismatch")
    assert mismatch["fix"] == "Give it an instance with its NRF in network.yaml."


def test_a_dnn_of_the_network_file_is_compared_with_the_ues_and_the_smfs(folder):
    files = folder("ours")
    files.edit("network.yaml", "dnns: [factory]", "dnns: [works]")
    assert files.titles("mismatch") == [
        "DNN factory on 2-000010 is missing from the NSSF",
        "DNN works on 2-000010 is missing from the SMF",
    ]


def test_the_core_alone_is_compared_on_the_amfs_slices(folder):
    files = folder("open5gs")
    files.remove("gnb.yaml", "ue.yaml", "smf.yaml")
    files.edit("nssf.yaml", "sst: 1", "sst: 3")
    assert files.titles("mismatch") == ["S-NSSAI 1 is missing from the NSSF"]


def test_a_ue_is_compared_with_the_gnb_that_it_searches_for(folder, tmp_path):
    files = folder("open5gs")
    other = (tmp_path / "gnb.yaml").read_text().replace("127.0.0.1", "127.0.0.2").replace("tac: 0x10", "tac: 20")
    (tmp_path / "other-gnb.yaml").write_text(other)
    assert files.titles("mismatch") == []
    files.edit("ue.yaml", "127.0.0.1", "127.0.0.2")
    assert files.titles("mismatch") == [f"{SLICE} is not available in the SMF"]


def test_free5gcs_empty_answer_harms_where_the_smf_has_its_own_nrf(folder):
    files = folder("free5gc")
    files.edit("nssfcfg.yaml", "10}  # instance", "11}")
    assert files.titles("mismatch") == []
    files.edit("smfcfg.yaml", "127.0.0.10", "127.0.0.30")
    assert files.titles("mismatch") == [f"{SLICE} is not available in the NSSF"]
