"""A real PostgreSQL on loopback, with its own data, from the server programs that the system has."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from testbed.processes import free_address


def _programs():
    # Debian keeps the server off PATH, in a folder for each version.
    debian = Path("/usr/lib/postgresql").glob("*/bin/postgres")
    server = shutil.which("postgres") or max(debian, key=lambda path: float(path.parts[-3]), default=None)
    if not server:
        pytest.skip("install PostgreSQL's server; Debian and conda-forge have it in postgresql")
    return Path(server).resolve().parent


def query(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


class Postgres:
    def __init__(self, primary=None):
        """With a `primary`, this is its streaming standby."""
        self._primary = primary

    def __enter__(self):
        self.programs = _programs()
        self._folder = Path(tempfile.mkdtemp(prefix="sliceplane-pg-"))
        self._user = {}
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            shutil.chown(self._folder, "nobody")
            self._user = {"user": "nobody"}
        self.address = free_address()
        if self._primary:
            source = f"postgresql://postgres@{self._primary.address}"
            self._run("pg_basebackup", "-d", source, "-D", "data", "-R", "--no-sync", "--checkpoint=fast")
        else:
            self._run("initdb", "--auth=trust", "--username=postgres", "--no-sync", "-E", "UTF8", "--locale=C", "data")
        self.start()
        return self

    def __exit__(self, *_):
        if (self._folder / "data/postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-h {self.address.host} -p {self.address.port} -k ''"
        self._run("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", options)

    def crash(self):
        """Stops with no checkpoint, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "--wait", "-D", "data", "-m", "immediate")

    def promote(self):
        self._run("pg_ctl", "promote", "--wait", "-D", "data")

    def client(self, program, *arguments, given=None):
        """What a client program such as psql prints."""
        done = subprocess.run([self.programs / program, *arguments], input=given, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def create_database(self, name):
        self._run("createdb", "-h", self.address.host, "-p", str(self.address.port), "-U", "postgres", name)
        return f"postgresql://postgres@{self.address}/{name}"

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self.programs / program, *arguments], cwd=self._folder, capture_output=True, text=True, **self._user
        )
        assert done.returncode == 0, done.stdout + done.stderr
