import os
import subprocess
import sys


def run(*command, environment=None, cwd=None):
    """Runs one of our commands to its end, as a user would."""
    return subprocess.run(
        [sys.executable, "-P", "-m", *map(str, command)],
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | (environment or {}),
        cwd=cwd,
    )
