import codecs
import dataclasses
import json
from datetime import UTC, datetime

import jsonschema
import pytest
import yaml

from nssf.settings import NssfFile
from shared import loading
from shared.file.schema import file_schema
from shared.loading import ConfigError, load
from shared.wire.identifiers import Plmn, Snssai
from tests.support.commands import run

CLEAN = """\
plmns: [001-01]
areas:
  plant: {tacs: [000100-00010f, 010203]}
  wifi: {tacs: [00ff00], access: non-3gpp}
slices:
  broadband:
    snssai: 1
  factory:
    snssai: 2-00000a
    areas: [plant]
    dnns: [factory]
    instances:
      - {id: factory-1, nrf: "http://127.0.0.10:7777", weight: 3}
    alternative: broadband
    nsags: [1]
    restricted:
      - {plmns: all}
    windows:
      - {start: "2027-01-31T08:00:00Z", end: "2027-01-31T17:00:00Z", every: day}
amf_sets:
  001-01-0a-001: {amfs: [aaaaaaaa-0000-4000-8000-000000000001], slices: [factory]}
roaming:
  208-93: {map: {1-0000aa: factory}, nssf: "http://127.0.0.1:7790"}
  any: {}
nssf: {}
"""
INSTANCE = '{id: factory-1, nrf: "http://127.0.0.10:7777", weight: 3}'
SCHEMA = jsonschema.Draft7Validator(file_schema(NssfFile))


def edited(old, new):
    assert CLEAN.count(old) == 1
    return CLEAN.replace(old, new)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "network.yaml"


@pytest.fixture
def read(path):
    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, NssfFile)[0]

    return read


@pytest.fixture
def errors(path, read):
    """The lines of the refusal, each without the name of the file that it starts with."""

    def errors(content):
        with pytest.raises(ConfigError) as refusal:
            read(content)
        lines = str(refusal.value).splitlines()
        assert all(line.startswith(f"{path}:") for line in lines)
        return [line.removeprefix(f"{path}:").strip() for line in lines]

    return errors


def test_the_values(read, path):
    file = read(CLEAN)
    factory = file.slices["factory"]
    assert file.plmns == (Plmn("001", "01"),)
    assert file.areas["plant"].tacs == (range(0x100, 0x110), range(0x010203, 0x010204))
    assert [area.access for area in file.areas.values()] == ["3gpp", "non-3gpp"]
    assert file.by_snssai[Snssai(2, "00000a")] is factory
    assert (factory.name, factory.areas, factory.alternative) == ("factory", {"plant"}, "broadband")
    assert (factory.has_dnn("FACTORY"), factory.has_dnn("internet")) == (True, False)
    assert (factory.instances[0].weight, factory.nsags) == (3, (1,))
    assert factory.restricted[0].plmns == "all"
    assert factory.windows[0].start == datetime(2027, 1, 31, 8, tzinfo=UTC)
    assert file.amf_sets["001-01-0a-001"].slices == {"factory"}
    assert file.partner(Plmn("208", "93")).map == {Snssai(1, "0000aa"): "factory"}
    assert file.partner(Plmn("310", "260")) is file.roaming["any"]
    [warning] = load(path, NssfFile)[1]
    assert warning.startswith(f"{path}:6: warning: slices.broadband: has no instance")


def test_what_is_absent(read, path):
    file = read("plmns: 001-01\nslices: {only: {snssai: 1}}")
    only = file.slices["only"]
    assert (only.areas, only.plmns, only.has_dnn("any")) == (None, None, True)
    assert file.partner(Plmn("208", "93")) is None
    assert (str(file.nssf.listen), file.nssf.store, file.nssf.auth) == ("127.0.0.1:7777", path.parent / "nssf.db", None)


SAME = [
    ("[001-01]", '["001-01"]'),
    ("[001-01]", "001-01"),
    ("[001-01]", "[{mcc: 001, mnc: 01}]"),
    ("[001-01]", '[" 001-01 "]'),
    ("010203", "'010203'"),
    ("010203", "0x10203"),
    ("000100-00010f", "0x100 - 0x10F"),
    ("00ff00", "00FF00"),
    ("non-3gpp", "NON-3GPP"),
    ("snssai: 1\n", "snssai: 1-FFFFFF\n"),
    ("snssai: 1\n", "snssai: {sst: 1}\n    instances:\n    nsags: []\n"),
    ("2-00000a", "{sst: 2, sd: 00000A}"),
    ("2-00000a", "{sst: 2, sd: 0xa}"),
    ("areas: [plant]", "areas: plant"),
    ("      - {id:", "        {id:"),
    ("weight: 3", 'weight: "3"'),
    ("weight: 3", 'weight: "${UNSET_WEIGHT:-3}"'),
    ("weight: 3", "<<: [{weight: 3, id: other}, {weight: 4}]"),
    ("http://127.0.0.10:7777", "HTTP://127.0.0.10:7777/"),
    ("plmns: all", "plmns: ALL"),
    ("08:00:00Z", "10:00:00+02:00"),
    ("0a-001", "0A-001"),
    ("aaaaaaaa", "AAAAAAAA"),
    ("1-0000aa", "1-0000AA"),
    ("any: {}", "ANY:"),
    ("nssf: {}", "nssf:"),
    ("nssf: {}", "nssf: []"),
    ("nssf: {}", "nssf: {compat: {empty_answer: Off}}"),
    ("nssf: {}", 'snsce: {secret: "${UNSET_SECRET}"}'),
    ("plmns: [001-01]", "---\nplmns: [001-01]"),
    ("nssf: {}", "---"),
]


@pytest.mark.parametrize(("old", "new"), SAME)
def test_another_spelling_means_the_same_and_fits_the_schema(read, old, new):
    assert dataclasses.asdict(read(edited(old, new))) == dataclasses.asdict(read(CLEAN))
    SCHEMA.validate(next(yaml.safe_load_all(edited(old, new))))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(CLEAN.encode("utf-8-sig"), id="BOM"),
        pytest.param(CLEAN.encode("utf-16"), id="UTF-16"),
        pytest.param(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), id="UTF-16 BE"),
        pytest.param(CLEAN.encode("utf-16-le"), id="UTF-16 with no BOM"),
        pytest.param(CLEAN.encode("utf-32"), id="UTF-32"),
        pytest.param(CLEAN.replace("\n", "\r\n"), id="CRLF"),
        pytest.param(CLEAN.replace("\n", "\r"), id="CR"),
        pytest.param(CLEAN.replace("\n", " \t \n"), id="trailing spaces"),
        pytest.param(CLEAN.replace(" ", "\xa0"), id="no-break spaces"),
        pytest.param(json.dumps(yaml.load(CLEAN, yaml.BaseLoader)), id="JSON"),
    ],
)
def test_another_way_of_saving_means_the_same(read, content):
    assert dataclasses.asdict(read(content)) == dataclasses.asdict(read(CLEAN))


@pytest.mark.parametrize("name", ["010", "1e3", "no", "0x10", "1_0"])
def test_no_value_goes_through_yaml_typing(read, name):
    text = edited("factory-1", name)
    assert read(text).slices["factory"].instances[0].id == name
    SCHEMA.validate(yaml.safe_load(text))


def test_an_sd_of_zero_is_an_sd(read):
    assert set(read(edited("2-00000a", "1-000000")).by_snssai) == {Snssai(1), Snssai(1, "000000")}


def test_a_huge_range_stays_a_range(read):
    assert read(edited("00ff00", "000000-ffffff")).areas["wifi"].tacs == (range(1 << 24),)


def test_variables(read, monkeypatch):
    monkeypatch.setenv("NRF", "127.0.0.99")
    monkeypatch.setenv("ID", "a: ${b}\n")
    instance = read(edited(INSTANCE, '{id: "${ID}", nrf: "http://${NRF}:1"}')).slices["factory"].instances[0]
    assert (instance.id, instance.nrf) == ("a: ${b}", "http://127.0.0.99:1")


FACTORY = "slices.factory"
FAULTS = [
    # Identifiers and values
    ("[001-01]", "[00101]", "1: plmns[0]", "as 001-01"),
    ("[001-01]", "[{mnc: 01}]", "1: plmns[0]", "has no mcc"),
    ("010203", "100", "3: areas.plant.tacs[1]", "000100 if it is hex, or 000064 if it is decimal"),
    ("000100-00010f", "00010f-000100", "3: areas.plant.tacs[0]", "write 000100-00010f"),
    ("000100-00010f", "000000-ffffffff", "3: areas.plant.tacs[0]", "not six hex digits"),
    ("non-3gpp", "wifi", "4: areas.wifi.access", "write one of 3gpp, non-3gpp"),
    ("2-00000a", "{sst: 2, sd: 80}", f"9: {FACTORY}.snssai", "000080 if it is hex, or 000050 if it is decimal"),
    ("2-00000a", "[2]", f"9: {FACTORY}.snssai", "must be a single value"),
    ("dnns: [factory]", "dnns: factory, ims", f"11: {FACTORY}.dnns[0]", "list several as [a, b]"),
    ("factory-1", "\u201cone\u201d", f"13: {FACTORY}.instances[0].id", "curly quote"),
    ("factory-1", "one\u200b", f"13: {FACTORY}.instances[0].id", "U+200B"),
    ("factory-1", '"${UNSET_ID}"', f"13: {FACTORY}.instances[0].id", "UNSET_ID, which is not set"),
    ("factory-1", '"${MY-ID}"', f"13: {FACTORY}.instances[0].id", "write ${NAME}"),
    ("http://127.0.0.10", "127.0.0.10", f"13: {FACTORY}.instances[0].nrf", "write it as http://"),
    (":7777", ":7777/nnrf-disc/v1", f"13: {FACTORY}.instances[0].nrf", "root of the URL: http://127.0.0.10:7777"),
    ("nsags: [1]", "nsags: [256]", f"15: {FACTORY}.nsags[0]", "from 0 to 255"),
    ("08:00:00Z", "08:00:00", f"19: {FACTORY}.windows[0].start", "with a zone"),
    ("T17", "T07", f"19: {FACTORY}.windows[0].end", "move it later"),
    ("001-01-0a-001", "1", "21: amf_sets.1", "as 001-01-02-001"),
    ("nssf: {}", 'nssf: {store: "a\\0"}', "25: nssf.store", "U+0000"),
    # Keys
    ("alternative", "alternate", f"14: {FACTORY}.alternate", "did you mean alternative?"),
    ("snssai: 1\n", "SNSSAI: 1\n", "7: slices.broadband.SNSSAI", "did you mean snssai?"),
    ("nssf: {}", "zzz: 1", "25: zzz", "the keys here are plmns, areas"),
    ("nssf: {}", '"a\\n\\e": 1', "25: a\\n\\x1b", "unknown key"),
    ("    snssai: 1\n", "", "6: slices.broadband.snssai", "is missing; add it"),
    ("nsags: [1]", "dnns: [ims]", f"15: {FACTORY}.dnns", "already given on line 11"),
    ("  wifi:", "  plant:", "4: areas.plant", "already given on line 3"),
    ("1-0000aa: factory", "1-0000aa: factory, 1-0000AA: factory", "23: roaming.208-93.map.1-0000AA", "already given"),
    # Empty sections
    ("[001-01]", "[]", "1: plmns", "list at least one"),
    ("areas: [plant]", "areas: []", f"10: {FACTORY}.areas", "leave the key out to mean all"),
    ("areas: [plant]", "areas:", f"10: {FACTORY}.areas", "leave the key out to mean all"),
    ("alternative: broadband", "alternative:", f"14: {FACTORY}.alternative", "has no value"),
    ("nssf: {}", "nssf:\n  auth:", "26: nssf.auth", "needs exactly one of key and jwks"),
    ("nssf: {}", "nssf:\n  tls:", "26: nssf.tls", "is empty"),
    # References
    ("areas: [plant]", "areas: [plnat]", f"10: {FACTORY}.areas[0]", "did you mean plant?"),
    ("weight: 3", "areas: [zzz]", f"13: {FACTORY}.instances[0].areas[0]", "use one of plant, wifi"),
    ("plmns: all", "plmns: all, areas: zzz", f"17: {FACTORY}.restricted[0].areas[0]", "not under areas"),
    ("alternative: broadband", "alternative: zzz", f"14: {FACTORY}.alternative", "not under slices"),
    ("nsags: [1]", "plmns: [999-70]", f"15: {FACTORY}.plmns[0]", "not under plmns"),
    ("access: non-3gpp", "plmn: 999-70", "4: areas.wifi.plmn", "not under plmns"),
    ("slices: [factory]", "slices: [zzz]", "21: amf_sets.001-01-0a-001.slices[0]", "not under slices"),
    ("aa: factory", "aa: zzz", "23: roaming.208-93.map.1-0000aa", "not under slices"),
    # Clashes
    ("[001-01]", "[001-01, 001-01]", "1: plmns[1]", "listed twice"),
    ("2-00000a", "1-ffffff", f"9: {FACTORY}.snssai", "already the S-NSSAI of broadband"),
    ("alternative: broadband", "alternative: factory", f"14: {FACTORY}.alternative", "the slice itself"),
    (INSTANCE, f"{INSTANCE}\n      - {INSTANCE}", f"14: {FACTORY}.instances[1].id", "listed twice"),
    ("i: 1\n", "i: 1\n    instances: {id: factory-1, nrf: 'http://a'}\n", f"14: {FACTORY}.instances[0].id", "http://a"),
    ("208-93", "001-01", "23: roaming.001-01", "is a serving PLMN"),
    (
        "roaming:",
        "  001-01-0B-001: {amfs: AAAAAAAA-0000-4000-8000-000000000001}\nroaming:",
        "22: amf_sets.001-01-0b-001.amfs[0]",
        "also in 001-01-0a-001",
    ),
    # YAML
    ("plmns: [", "```yaml\nplmns: [", "1", "remove the Markdown fence"),
    ("    nsags", "\tnsags", "15", "indent with spaces"),
    ("factory-1", "${ID}", "13", "put quotes around"),
    ("factory-1", "{{ id }}", "13", "template"),
    ("nsags: [1]", "nsags: !env NSAGS", "15", "the YAML tag !env"),
    ("nsags: [1]", "nsags: &a [*a]", "15", "no complete &a"),
    ("nsags: [1]", "nsags: [1]\x1a", "15", "U+001A"),
    ("nssf: {}", "---\nnssf: {}", "26", "second YAML document"),
]


@pytest.mark.parametrize(("old", "new", "place", "fix"), FAULTS)
def test_a_fault_has_its_line_its_key_and_the_fix(errors, old, new, place, fix):
    [error] = errors(edited(old, new))
    assert error.startswith(f"{place}: ")
    assert fix in error


@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_lines_are_counted_with_any_line_end(errors, line_end):
    assert errors(f"\n\n{edited('nsags', 'nsag')}".replace("\n", line_end))[0].startswith("17: ")


def test_a_legacy_code_page(errors):
    assert errors(edited("nsags: [1]", "# caf\xe9").encode("cp1252")) == [
        "15: is not valid UTF-8; save the file as UTF-8"
    ]


def test_files_with_nothing(errors, path):
    assert [error.split(": ")[1] for error in errors("# nothing\n")] == ["plmns", "slices"]
    assert "add a slice" in errors("plmns: 001-01\nslices:")[0]
    with pytest.raises(ConfigError, match="cannot be read: Is a directory"):
        load(path.parent, NssfFile)


def test_every_fault_is_listed_up_to_a_limit(errors):
    assert len(errors(edited("nsags: [1]", "nsags: [a, b]\n    zzz: 1"))) == 3
    many = errors(CLEAN + "".join(f"key{number}: 1\n" for number in range(500)))
    assert (len(many), many[0]) == (51, "has many faults; these are the first 50")


def test_a_long_value_is_cut_short_and_the_fix_is_kept(errors):
    [error] = errors(edited("[001-01]", "1" * 100_000))
    assert len(error) < 600
    assert error.endswith("as 001-01")


def aliases(first, nest, count):
    return f"a0: &a0 {first}\n" + "".join(f"a{n + 1}: &a{n + 1} {nest(f'*a{n}')}\n" for n in range(count))


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        pytest.param("[" * 100_000, "limit of 32 levels", id="lists"),
        pytest.param("{a: " * 100_000, "limit of 32 levels", id="mappings"),
        pytest.param(aliases("x", lambda alias: f"[[{alias}]]", 20), "limit of 32 levels", id="depth by alias"),
        pytest.param(aliases("x", lambda alias: f"[{f'{alias}, ' * 9}]", 20), "limit of 1,000,000", id="aliases"),
        pytest.param(
            aliases("{a: b}", lambda alias: f"{{<<: [{f'{alias}, ' * 9}]}}", 9), "limit of 1,000,000", id="<<"
        ),
        pytest.param(
            aliases("x" * 100_000, lambda alias: f"[{f'{alias}, ' * 999}]", 1), "limit of 1,000,000", id="text"
        ),
    ],
)
def test_limits(errors, content, limit):
    [error] = errors(content)
    assert limit in error


def test_the_limit_on_size(errors, monkeypatch):
    monkeypatch.setattr(loading, "MAX_BYTES", 100)
    assert errors(CLEAN) == ["is larger than the limit of 100 bytes"]


def test_an_alias_within_the_limits(read):
    file = read(edited("[000100-00010f, 010203]", "&tacs [000007]").replace("[00ff00]", "*tacs"))
    assert file.areas["wifi"].tacs == (range(7, 8),)


@pytest.mark.parametrize(
    ("settings", "nrf", "warned"),
    [
        ("{}", "127.0.0.1:7777", True),
        ("{}", "localhost:7777", True),
        ("{listen: '0.0.0.0:7777'}", "127.0.0.10:7777", True),
        ("{listen: '0.0.0.0:80', advertise: nssf.example}", "nssf.example", True),
        ("{}", "127.0.0.1:7778", False),
    ],
)
def test_the_own_address_as_an_nrf(path, settings, nrf, warned):
    path.write_text(edited("nssf: {}", f"nssf: {settings}").replace("127.0.0.10:7777", nrf))
    warning = f"{path}:13: warning: {FACTORY}.instances[0].nrf: http://{nrf} is this NSSF's own address; give the NRF's"
    assert load(path, NssfFile)[1][1:] == [warning] * warned


@pytest.mark.parametrize("name", ["nrf.pem", "x" * 300])
def test_a_key_file_that_is_not_there_is_only_a_warning(path, name):
    path.write_text(edited("nssf: {}", f"nssf: {{auth: {{key: {name}}}}}"))
    file, [_, warning] = load(path, NssfFile)
    assert file.nssf.auth.key == path.parent / name
    assert ":25: warning: nssf.auth.key: there is no file" in warning


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("nsags", "nsag"),
        ("nsags: [1]", "nsags: [256]"),
        ("non-3gpp", "wifi"),
        ("    snssai: 1\n", ""),
        ("any: {}", "any: [1]"),
    ],
)
def test_the_schema_refuses(old, new):
    jsonschema.Draft7Validator.check_schema(SCHEMA.schema)
    assert not SCHEMA.is_valid(yaml.safe_load(edited(old, new)))


def test_check(path):
    path.write_text(CLEAN)
    assert run("nssf", "check", "-c", path).returncode == 0
    path.write_text(edited("nsags", "nsag"))
    result = run("nssf", "check", "-c", path)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr == f"error: {path}:15: {FACTORY}.nsag: unknown key; did you mean nsags?\n"
