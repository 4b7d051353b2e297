import msgspec
import pytest

from shared.wire.identifiers import LAST_TAC, Plmn, Snssai, Tai, parse_24_bits


@pytest.mark.parametrize(
    ("text", "number"),
    [("00010f", 0x10F), ("00010F", 0x10F), ("010203", 0x010203), ("0x10f", 0x10F), ("0X10F", 0x10F), ("7", 7)],
)
def test_24_bits(text, number):
    assert parse_24_bits(text, "TAC") == number


def test_what_could_be_hex_or_decimal_shows_both_readings():
    with pytest.raises(ValueError, match="000100 if it is hex, or 000064 if it is decimal"):
        parse_24_bits("100", "TAC")


@pytest.mark.parametrize("text", ["", "10f", "0000001", "0x", "0x1000000", "00_001", "+00001", "\u0661", "000001\n"])
def test_other_forms_are_refused(text):
    with pytest.raises(ValueError, match="is not six hex digits"):
        parse_24_bits(text, "SD")


def test_an_mnc_keeps_its_length():
    short, long = Plmn.parse("001-01"), Plmn.parse("001-001")
    assert (str(short), str(long)) == ("001-01", "001-001")
    assert short.first_ta != long.first_ta


@pytest.mark.parametrize(
    ("text", "written"),
    [("1", "1"), ("2-00000A", "2-00000a"), ("2-0xa", "2-00000a"), ("1-FFFFFF", "1"), ("1-000000", "1-000000")],
)
def test_snssai(text, written):
    assert str(Snssai.parse(text)) == written


def test_only_a_low_sst_with_no_sd_is_standard():
    assert [Snssai.parse(text).is_standard for text in ("127", "128", "1-000000")] == [True, False, False]


@pytest.mark.parametrize(
    ("kind", "text"),
    [(Plmn, "00101"), (Plmn, "1-1"), (Plmn, "001-0001"), (Snssai, "256"), (Snssai, "1-"), (Snssai, "-1"), (Tai, "1")],
)
def test_what_is_not_an_identifier(kind, text):
    with pytest.raises(ValueError, match=r"is not an? .*; write"):
        kind.parse(text)


@pytest.mark.parametrize("text", ["000-00-000000", "001-01-00010f", "999-999-ffffff"])
def test_a_tai_comes_back_from_its_number(text):
    assert str(Tai.numbered(Tai.parse(text).number)) == text


def test_the_tas_of_two_plmns_are_never_neighbours():
    assert Plmn("001", "01").first_ta + LAST_TAC + 1 < Plmn("001", "02").first_ta


def test_json():
    assert msgspec.json.decode('{"sst":2,"sd":"00000A"}', type=Snssai) == Snssai(2, "00000a")
    assert msgspec.json.encode(Snssai(1, "FFFFFF")) == b'{"sst":1}'
    assert msgspec.json.encode(Tai.parse("001-01-1")) == b'{"plmnId":{"mcc":"001","mnc":"01"},"tac":"000001"}'


@pytest.mark.parametrize("text", ['{"sst":256}', '{"sst":1,"sd":"1"}', '{"sst":1,"sd":"000001\\n"}', '{"sst":"1"}'])
def test_json_is_strict(text):
    with pytest.raises(msgspec.ValidationError):
        msgspec.json.decode(text, type=Snssai)
