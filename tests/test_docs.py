"""The manual against the product. The pages of the SNSCE server have their commands run in tests/snsce."""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import nssf.cli
import snsce.cli
import testbed.cli
from nssf.settings import NssfFile
from shared.file.schema import file_schema
from shared.loading import load
from snsce.settings import SnsceFile
from testbed.processes import Process, free_address
from tests.support.commands import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PROGRAMS = {"nssf": nssf.cli.main, "snsce": snsce.cli.main, "testbed": testbed.cli.main}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall("^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())]
    broken = []
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {link}")
    assert links
    assert broken == []


def test_every_network_file_loads(tmp_path, monkeypatch):
    files = [text for page in PAGES for text in blocks(page, "yaml") if text.startswith("plmns:")]
    assert len(files) >= 3
    for text in files:
        for name in re.findall(r"\$\{(\w+)\}", text):
            monkeypatch.setenv(name, "0f" * 16)
        (tmp_path / "network.yaml").write_text(text)
        load(tmp_path / "network.yaml", NssfFile)
        if "\nsnsce:" in text:
            load(tmp_path / "network.yaml", SnsceFile)


def keys_of(schema):
    for name, inner in schema.get("properties", {}).items():
        yield name
        yield from keys_of(inner)
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from keys_of(inner)


@pytest.mark.parametrize(
    ("declared", "pages"), [(NssfFile, ["nssf-settings"]), (SnsceFile, ["snsce-settings", "reference/coap"])]
)
def test_every_key_is_documented(declared, pages):
    text = "".join((ROOT / f"docs/{page}.md").read_text() for page in (*pages, "reference/network-file"))
    quoted = " ".join(re.findall("`([^`\n]+)`", text))
    assert set(keys_of(file_schema(declared))) - set(re.findall(r"\w+", quoted)) == set()


def test_every_command_and_flag_exists():
    shown = [
        found
        for page in PAGES
        for found in re.findall(
            r"(?:^|`|\$ |\$\()(nssf|snsce|testbed) ([a-z-]+)([^`\n]*)", page.read_text(), re.MULTILINE
        )
    ]
    assert len(shown) > 30
    for program, name, rest in shown:
        flags = {flag for parameter in PROGRAMS[program].commands[name].params for flag in parameter.opts}
        assert set(re.findall(r"(?<![\w-])--?[a-z][a-z0-9-]*", re.split("[|&#]", rest)[0])) <= flags, f"{name}{rest}"


def test_the_nssfs_transcripts(tmp_path):
    address, path = free_address(), tmp_path / "network.yaml"
    assert run("nssf", "init", cwd=tmp_path).returncode == 0
    text = path.read_text().replace("127.0.0.1:7777", str(address))
    path.write_text(f"{text}  admin: {{listen: {free_address()}}}\n")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "no_proxy": "*"}
    transcripts = itertools.chain(
        *(blocks(ROOT / f"docs/{page}.md", "console") for page in ("nssf-operating", "reference/nssf"))
    )
    steps = re.findall(r"^\$ (.*\n(?:    .*\n)*)((?:[^$].*\n)*)", "".join(transcripts), re.MULTILINE)
    assert len(steps) > 5
    with Process(["nssf", "serve", "-c", path], address, tmp_path / "log"):
        for command, output in steps:
            script = command.replace("127.0.0.1:7777", str(address))
            done = subprocess.run(["sh", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert (done.stdout + done.stderr).strip() == output.strip()
