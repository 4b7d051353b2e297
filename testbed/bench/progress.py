"""Shows how far a long measurement has come."""

import sys


def progress(text: str) -> None:
    """Overwrites one line of a terminal, and writes nothing elsewhere."""
    if sys.stderr.isatty():
        print(f"\r\x1b[K{text}", end="", file=sys.stderr, flush=True)
