from dataclasses import dataclass
from pathlib import Path

import pytest

from nssf.loading import import_file
from nssf.settings import NssfFile
from shared.loading import load
from shared.wire.identifiers import Plmn

FILES = Path(__file__).parent / "files"


@dataclass
class Imported:
    text: str
    file: NssfFile
    warnings: list[str]

    def warned(self, line, words):
        return any(f":{line}: warning: " in warning and words in warning for warning in self.warnings)

    def instances(self, name):
        return [(instance.id, instance.nrf) for instance in self.file.slices[name].instances]


@pytest.fixture
def edited(tmp_path):
    """A copy of one of our files, with each old text replaced by the new one after it."""

    def edit(name, *changes):
        text = (FILES / f"{name}.yaml").read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / f"{name}.yaml").write_text(text)
        return tmp_path / f"{name}.yaml"

    return edit


@pytest.fixture
def imported(tmp_path, edited):
    """Imports such a copy, and loads the result as `nssf check` does."""

    def run(name, *changes, plmn=None, oai_config=None):
        text, warnings = import_file(edited(name, *changes), [Plmn.parse(plmn)] if plmn else [], oai_config)
        (tmp_path / "network.yaml").write_text(text)
        return Imported(text, load(tmp_path / "network.yaml", NssfFile)[0], warnings)

    return run
