"""What every page of the manual names must exist: links, commands, flags, keys and chart values."""

import re

import click
import pytest
import yaml

import nssf.cli
import snsce.cli
import testbed.cli
import ursp.cli
from nssf.settings import NssfFile
from shared.loading import load
from snsce.settings import SnsceFile
from tests.support.manual import GUIDES, PAGES, ROOT, blocks, merged
from tools.reference.__main__ import FOLDER as GENERATED_FOLDER
from tools.reference.__main__ import PAGES as GENERATED_PAGES
from ursp.settings import UrspFile

PROGRAMS = {"nssf": nssf.cli.main, "snsce": snsce.cli.main, "ursp": ursp.cli.main, "testbed": testbed.cli.main}
FILES = {"nssf": NssfFile, "snsce": SnsceFile, "ursp": UrspFile}
WRITTEN = [page for page in PAGES if page.parent != GENERATED_FOLDER or page.name not in GENERATED_PAGES]
KUBERNETES = ROOT / "docs/guides/kubernetes.md"


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall("^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            yield page, (page.parent / path).resolve() if path else page.resolve(), anchor


def test_every_link_leads_somewhere():
    broken = [
        f"{page.name}: {target.name}#{anchor}"
        for page, target, anchor in links()
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    linked = {target for page, target, _ in links() if page == ROOT / "README.md"}
    assert [page.name for page in PAGES if page.resolve() not in linked] == ["README.md"]


def test_every_path_under_deploy_exists():
    pattern = r"\bdeploy/(?:compose|helm|monitoring|systemd)[\w/@.]*\w"
    paths = {path for page in WRITTEN for path in re.findall(pattern, page.read_text())}
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("name", GENERATED_PAGES)
def test_a_generated_page_is_current(name):
    is_current = (GENERATED_FOLDER / name).read_text() == GENERATED_PAGES[name]()
    assert is_current, f"docs/reference/{name} is stale; run `make docs`"


def test_every_network_file_loads(tmp_path, monkeypatch):
    """A block that holds only a server's section is added to the file that the server's `init` writes."""
    loaded = 0
    for text in (block.text for page in PAGES for block in blocks(page) if block.language == "yaml"):
        for name in re.findall(r"\$\{(\w+)\}", text):
            monkeypatch.setenv(name, "0f" * 16)
        if (first := text.partition(":")[0]) in FILES:
            text = merged((ROOT / first / "cli/starter.yaml").read_text(), text)
        elif first != "plmns":
            continue  # another program's file, or one that test_guides.py serves
        (tmp_path / "network.yaml").write_text(text)
        for section, declared in FILES.items():
            if section == "nssf" or f"\n{section}:" in text:
                load(tmp_path / "network.yaml", declared)
        loaded += 1
    assert loaded >= 2


def test_every_command_and_flag_exists():
    pattern = r"(?:^|`|\$ |\$\(|-- |exec \w+ |sliceplane )(nssf|snsce|ursp|testbed) ([a-z][^`\n|&#)]*)"
    texts = [page.read_text().replace("\\\n", " ") for page in WRITTEN]
    shown = [found for text in texts for found in re.findall(pattern, text, re.MULTILINE)]
    assert len(shown) > 30
    for program, rest in shown:
        command, words = PROGRAMS[program], rest.split()
        while words and hasattr(command, "commands"):
            assert words[0] in command.commands, f"{program} {rest}"
            command = command.commands[words.pop(0)]
        flags = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
        assert set(re.findall(r"(?<![\w-])--?[a-z][a-z0-9-]*", rest)) <= flags, f"{program} {rest}"


@pytest.mark.parametrize("program", PROGRAMS.values(), ids=PROGRAMS)
def test_no_summary_of_a_command_is_cut_short(program):
    listing = program.get_help(click.Context(program, terminal_width=60)).partition("Commands:")[2]
    assert listing
    assert "..." not in listing


def test_every_variable_of_a_server_exists():
    pattern = r"\b(?:NSSF|URSP|SLICEPLANE)_[A-Z_]+"
    shown = {name.removesuffix("_FILE") for page in GUIDES for name in re.findall(pattern, page.read_text())}
    assert shown
    assert shown - {"SLICEPLANE_STATE_DIR"} <= set(re.findall(pattern, GENERATED_PAGES["commands.md"]()))


def test_every_key_that_a_guide_names_exists():
    guides = [page for page in GUIDES if page not in (KUBERNETES, ROOT / "README.md")]
    shown = {key for page in guides for key in re.findall(r"`((?:nssf|snsce|ursp)\.[a-z_.]+)`", page.read_text())}

    shown -= {"nssf.slice_config_path"}  # a key of OAI's file
    assert shown
    assert [key for key in shown if f"`{key}`" not in GENERATED_PAGES["settings.md"]()] == []


def test_every_chart_value_exists():
    values = yaml.safe_load((ROOT / "deploy/helm/sliceplane/values.yaml").read_text())
    text = KUBERNETES.read_text()
    in_table = re.findall(r"`([a-z][\w.]+)`", "\n".join(line for line in text.splitlines() if line.startswith("|")))
    shown = [*in_table, *re.findall(r"--set(?:-file)? ([\w.]+)=", text)]
    assert len(shown) > 10
    for path in shown:
        node = values
        for key in path.split("."):
            assert key in node or node == {}, path
            node = node.get(key)
