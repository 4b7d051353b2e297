"""An NSSF's file inside Kubernetes objects or a chart's values."""

import json
import textwrap

import pytest

from nssf.importers.documents import scan
from nssf.loading import import_file
from shared.loading import ConfigError
from tests.nssf.importers.conftest import FILES

SERVICE = "apiVersion: v1\nkind: Service\nmetadata: {name: nssf}\n---\n"


def config_map(name="nssf", **files):
    head = f"apiVersion: v1\nkind: ConfigMap\nmetadata: {{name: {name}}}\ndata:\n"
    return head + "".join(f"  {key}.yaml: |\n\n{textwrap.indent(text, '    ')}" for key, text in files.items())


def sample(name):
    return (FILES / f"{name}.yaml").read_text()


@pytest.fixture
def importing(tmp_path):
    def run(text, **options):
        (tmp_path / "objects.yaml").write_text(text)
        return import_file(tmp_path / "objects.yaml", **options)

    return run


@pytest.mark.parametrize("name", ["open5gs", "free5gc", "sd-core", "oai"])
def test_a_config_map_among_other_objects(importing, name):
    template = "---\nkind: Deployment\nspec: {{ .Values.spec }}\n"
    text, _ = importing(SERVICE + config_map(nssf=sample(name), amf="amf:\n  name: a\n") + template)
    assert text == import_file(FILES / f"{name}.yaml")[0]


@pytest.mark.parametrize(
    ("old", "new", "message"), [("sst: 2", "sst: 256", "not an SST"), ("sst: 2", "sst: ]", "not valid YAML")]
)
def test_errors_have_the_line_of_the_outer_file(importing, old, new, message):
    text = SERVICE + config_map(nssf=sample("open5gs").replace(old, new))
    line = text[: text.index(new)].count("\n") + 1
    with pytest.raises(ConfigError, match=rf"objects\.yaml:{line}: .*{message}"):
        importing(text)


def test_as_kubectl_prints_it(importing):
    data = {"nssf.yaml": sample("open5gs")}
    metadata = {"name": "nssf", "annotations": {"last-applied.json": json.dumps({"data": data})}}
    _, warnings = importing(json.dumps({"kind": "List", "items": [{"data": data, "metadata": metadata}]}, indent=1))
    assert [warning.split(":")[1] for warning in warnings] == ["6"]


def test_the_values_of_a_chart(importing):
    nested = "config:\n  nssf:\n    cfgFiles:\n      nssfcfg.yaml:\n" + textwrap.indent(sample("sd-core"), " " * 8)
    assert importing(nested)[0] == import_file(FILES / "sd-core.yaml")[0]
    body = sample("free5gc").partition("configuration:\n")[2]
    as_text = "nssf:\n  configuration:\n    configuration: |-\n" + textwrap.indent(body, "    ")
    assert importing(as_text)[0] == import_file(FILES / "free5gc.yaml")[0]


def test_with_several_it_asks_which(importing):
    text = config_map("east", nssf=sample("open5gs")) + "---\n" + config_map("west", nssf=sample("free5gc"))
    with pytest.raises(ConfigError, match=r"--document.*east/nssf\.yaml \(line 7\), west/nssf\.yaml \(line 37\)"):
        importing(text)
    for wanted in ("west", "west/nssf.yaml", "37"):
        assert importing(text, document=wanted)[0].startswith("# Imported from free5GC")
    with pytest.raises(ConfigError, match="no NSSF's file named north"):
        importing(text, document="north")


def test_both_of_oais_files_in_one_config_map(importing):
    assert "advertise: nssf.example" in importing(config_map(config=sample("oai-config"), slices=sample("oai")))[0]


def test_every_embedded_file_is_listed():
    found = scan((SERVICE + config_map("core", amf="amf:\n  name: a\n")).encode())
    assert [(each.name, each.node.line) for each in found] == [("nssf", 1), ("core", 5), ("core/amf.yaml", 11)]
