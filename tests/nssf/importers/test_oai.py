import pytest

from shared.loading import ConfigError
from shared.wire.identifiers import Plmn


def test_an_older_file_is_decimal(imported):
    result = imported("oai")
    assert result.file.plmns == (Plmn("999", "70"),)
    assert result.instances("sst128-0000c8") == [("3", "http://127.0.0.40:7000")]
    assert result.file.areas["area-1"].tacs == (range(0xA000, 0xA001),)
    assert result.file.nssf.compat.decimal_ids
    assert result.file.nssf.compat.ignore_sd
    assert "engine: hypercorn" in result.text
    assert result.warned(3, "200 is read as decimal")


def test_a_newer_file_has_hex_sds(imported):
    result = imported("oai", "'200'", "'000200'")
    assert list(result.file.slices) == ["sst128-000200", "embb"]
    assert not result.file.nssf.compat.decimal_ids
    assert result.file.nssf.compat.decimal_tacs
    assert result.warned(1, "TAC in decimal")


def test_six_digits_are_decimal_only_beside_other_decimal_sds(imported):
    assert "embb-01b669" in imported("oai", "{sst: 1}", "{sst: 1, sd: 112233}").file.slices
    assert "sst128-112233" in imported("oai", "'200'", "112233").file.slices


@pytest.mark.parametrize(("written", "tac"), [("16", 16), ("000016", 0x16), ("0x16", 0x16), ("100000", 100_000)])
def test_tacs(imported, written, tac):
    assert imported("oai", "40960", written).file.areas["area-1"].tacs == (range(tac, tac + 1),)


def test_an_instance_with_no_id_gets_one(imported):
    result = imported("oai")
    assert result.instances("embb") == [("embb-1", "http://127.0.0.41:7000")]
    assert result.warned(9, "has no nsiId")


def test_a_slice_that_only_an_amf_lists_has_the_instance_of_its_sst(imported):
    result = imported("oai", "{sst: 1}]", "{sst: 1, sd: '5'}, {sst: 128, sd: '5'}]")
    assert (result.instances("embb-000005"), result.instances("sst128-000005")) == (result.instances("embb"), [])


def test_the_amf_set_gets_the_standard_form(imported):
    result = imported("oai")
    assert result.file.amf_sets["999-70-80-011"].slices == {"embb", "sst128-0000c8"}
    assert result.warned(14, "now 999-70-80-011")


@pytest.mark.parametrize(
    ("written", "name"),
    [("999-70-128-02", "999-70-80-002"), ("999-70-1-1023", "999-70-01-3ff"), ("999-70-80-011", "999-70-80-011")],
)
def test_an_amf_set_in_decimal(imported, written, name):
    assert list(imported("oai", "core.mcc999.mnc70.regionid128.setid17.example", written).file.amf_sets) == [name]


def test_a_common_file_with_no_nrf_gets_the_default(imported, edited):
    result = imported("oai", oai_config=edited("oai-config", "  nrf: {host: nrf.example, sbi: {port: 8080}}\n", ""))
    assert result.file.nssf.nrf == ("http://oai-nrf:80",)
    assert result.warned(2, "OAI's default, oai-nrf")


def test_an_amf_set_with_a_name_of_its_own_is_left_out(imported):
    result = imported("oai", "regionid128", "north")
    assert result.file.amf_sets == {}
    assert result.warned(14, "left out")


def test_the_listener_and_the_nrf_come_from_the_common_file(imported, edited):
    assert imported("oai").warned(1, "--oai-config")
    settings = imported("oai", oai_config=edited("oai-config")).file.nssf
    assert (str(settings.listen), settings.advertise) == ("0.0.0.0:8081", "nssf.example")
    assert settings.nrf == ("http://nrf.example:8080",)
    assert imported("oai", oai_config=edited("oai-config", "yes", "yes, nssf: no")).file.nssf.nrf == ()


def test_the_two_files_mixed_up(imported, edited):
    with pytest.raises(ConfigError, match="give this one with --oai-config"):
        imported("oai-config")
    with pytest.raises(ConfigError, match=r"has no nfs\.nssf"):
        imported("oai", oai_config=edited("sd-core"))
