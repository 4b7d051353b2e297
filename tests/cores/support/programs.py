"""Finds and runs a core's own programs."""

import os
import shutil
import socket
import subprocess
import time

import pytest

# Generous: SD-Core's functions poll their web console, and back off when it is slow.
_PATIENCE = 90


def wait_for(condition, what):
    """The first true value that the function gives."""
    deadline = time.monotonic() + _PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def find_programs(variable, names):
    """Their paths, with mongod's, by name. Skips the test if one is missing."""
    if not (folder := os.environ.get(variable)):
        pytest.skip(f"set {variable} to the folder of the core's programs")
    found = {name: shutil.which(name, path=folder) for name in names}
    folders = [folder, os.environ.get("MONGODB_BIN"), os.environ["PATH"]]
    found["mongod"] = shutil.which("mongod", path=os.pathsep.join(filter(None, folders)))
    if missing := [name for name, path in found.items() if not path]:
        pytest.skip(f"not in {variable} (or, for mongod, MONGODB_BIN or PATH): {', '.join(missing)}")
    if os.geteuid():
        pytest.skip("only root can make the network namespace that the core runs in")
    pytest.importorskip("pymongo", reason="install pymongo, which prepares the core's database")
    return found


class Program:
    """Runs while the `with` block does, which is entered once the program listens at `address`."""

    def __init__(self, command, address, log, environment=None):
        self.address, self.log = address, log
        self._command = [str(word) for word in command]
        self._environment = os.environ | (environment or {})

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.log.parent,
                env=self._environment,
            )
        try:
            wait_for(self._is_listening, f"{self.log.stem} to listen")
        except BaseException:
            self.stop()
            raise

    def stop(self):
        self.child.kill()
        self.child.wait()

    def output(self):
        return self.log.read_text(errors="replace")

    def _is_listening(self):
        assert self.child.poll() is None, self.output()[-3000:]
        with socket.socket() as probe:
            return probe.connect_ex(self.address) == 0
