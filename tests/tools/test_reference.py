"""The generator of the settings page."""

from dataclasses import dataclass
from typing import Annotated

import pytest

from tools.reference import settings


@pytest.mark.parametrize("declared", [int, Annotated[int, "Absent: three."]])
def test_a_key_that_does_not_say_what_it_means_is_refused(declared, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Network:
        retries: declared = 3

    monkeypatch.setattr(settings, "Network", Network)
    with pytest.raises(ValueError, match="retries does not say what it means"):
        settings.settings_page()
