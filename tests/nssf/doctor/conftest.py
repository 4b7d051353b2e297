import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from nssf.cli import main

FILES = Path(__file__).parent / "files"
RAN = ("open5gs/gnb.yaml", "open5gs/ue.yaml")
CORE = ("open5gs/amf.yaml", "open5gs/smf.yaml")
# In each network the files agree on slices 1 and 2-000010 in TAC 16, which every program writes in its own way.
NETWORKS = {
    "open5gs": (*CORE, "open5gs/nssf.yaml", *RAN),
    "free5gc": ("free5gc/amfcfg.yaml", "free5gc/smfcfg.yaml", "free5gc/nssfcfg.yaml", *RAN),
    "oai": ("oai/config.yaml", "oai/slices.yaml", *RAN),
    "sd-core": ("sd-core/values.yaml", *RAN),
    "srsran": (*CORE, "srsran/gnb.yml", "srsran/ue.conf"),
    "ours": (*CORE, "ours/network.yaml", *RAN),
}


class Folder:
    """A copy of a network's files in the working directory."""

    def __init__(self, network):
        for name in NETWORKS[network]:
            shutil.copy(FILES / name, ".")

    def edit(self, name, old, new):
        """Returns the place of the change, as file:line."""
        text = Path(name).read_text()
        assert text.count(old) == 1
        Path(name).write_text(text.replace(old, new))
        return f"{name}:{len(text[: text.index(old) + 1].splitlines())}"

    def remove(self, *names):
        for name in names:
            Path(name).unlink()

    def run(self, *arguments):
        return CliRunner().invoke(main, ["doctor", *(arguments or ["."])], catch_exceptions=False)

    def findings(self, severity):
        result = self.run("--json", ".")
        found = json.loads(result.stdout)
        assert found["unreadable"] == []
        assert result.exit_code == any(each["severity"] == "mismatch" for each in found["findings"])
        for each in found["findings"]:
            each["places"] = [f"{place['file']}:{place['line']}" for place in each["places"]]
        return [each for each in found["findings"] if each["severity"] == severity]

    def titles(self, severity):
        return [each["title"] for each in self.findings(severity)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Folder
