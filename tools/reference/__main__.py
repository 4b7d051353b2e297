"""Writes the pages."""

from pathlib import Path

from tools.reference.commands import commands_page
from tools.reference.metrics import metrics_page
from tools.reference.settings import settings_page

FOLDER = Path(__file__).parents[2] / "docs/reference"
PAGES = {"settings.md": settings_page, "commands.md": commands_page, "metrics.md": metrics_page}

if __name__ == "__main__":
    for name, text in PAGES.items():
        (FOLDER / name).write_text(text())
