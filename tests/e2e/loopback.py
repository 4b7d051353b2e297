"""Runs compose.yaml's services as processes, each with its own entrypoint, command, variables and health check.

Only places are changed: a host and port becomes a free loopback port, and a path moves under the service's own folder.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sysconfig
import time

from testbed.processes import free_address
from tests.e2e.files import ROOT, SERVICES, copied, mounts
from tests.support.postgres import Postgres

_HOST_AND_PORT = re.compile(r"([\w.-]+):(\d+)\b")
_MOUNT_POINT = re.compile(r"(?<![\w/])(?=/(?:keys|state|etc)/)")
_PATIENCE = 120


class Container:
    def __init__(self, name, stack):
        self.name, self.service = name, SERVICES[name]
        self.root = stack.folder / name
        self._stack = stack
        self._path = [sysconfig.get_path("scripts"), os.defpath]
        self._variables = {}
        self.child = None
        for target, source in mounts(self.service).items():
            place = self.root / target.lstrip("/")
            place.parent.mkdir(parents=True, exist_ok=True)
            place.symlink_to(ROOT / source if source.startswith(".") else stack.volume(source))
        for source in copied(self.service["build"]["target"]) if "build" in self.service else ():
            (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, self.root / source)

    def start(self):
        with (self.root / "log").open("wb") as log:
            self.child = self._spawn([*self.service.get("entrypoint", []), *self.service.get("command", [])], log)

    def wait(self):
        """For a service that ends by itself."""
        assert self.child.wait(_PATIENCE) == 0, self._stack.logs()
        return self.output()

    def is_running(self):
        return self.child.poll() is None

    def is_healthy(self):
        form, *command = self.service["healthcheck"]["test"]
        assert form == "CMD"
        return self._spawn(command, subprocess.DEVNULL).wait(_PATIENCE) == 0

    def wait_until_healthy(self):
        deadline = time.monotonic() + _PATIENCE
        while not self.is_healthy():
            assert self.is_running() and time.monotonic() < deadline, self._stack.logs()
            time.sleep(0.25)

    def stop(self):
        """As an engine does: SIGTERM to the first process alone, and SIGKILL after the grace period."""
        self.child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(int(self.service.get("stop_grace_period", "10s").removesuffix("s")))
        self.child.kill()
        return self.child.wait()

    def output(self):
        return (self.root / "log").read_text()

    def _spawn(self, command, output):
        variables = {name: self._localised(value) for name, value in self.service.get("environment", {}).items()}
        return subprocess.Popen(
            [self._localised(word) for word in command],
            env={"PATH": os.pathsep.join(self._path), **self._variables, **variables},
            cwd=self.root,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )

    def _localised(self, text):
        assert "$" not in text.replace("$$", ""), f"Compose would fill in {text!r} from the user's shell"
        assert all(_HOST_AND_PORT.search(url) for url in re.findall(r"://[^/]*", text)), f"{text!r} needs a port"
        text = _HOST_AND_PORT.sub(lambda match: str(self._stack.address(self.name, *match.groups())), text)
        return _MOUNT_POINT.sub(str(self.root), text.replace("$$", "$"))


class _GuardedPostgres(Postgres):
    def require(self, password):
        where = ("-h", self.address.host, "-p", str(self.address.port), "-U", "postgres")
        self._run("psql", *where, "-c", f"ALTER ROLE postgres PASSWORD '{password}'")
        (self._folder / "data/pg_hba.conf").write_text("host all all all scram-sha-256\n")
        self._run("pg_ctl", "reload", "-D", "data")


class PostgresContainer(Container):
    """A real PostgreSQL, with the database and the password that the image's own script would be given."""

    def start(self):
        script = self.root / "docker-entrypoint.sh"
        script.write_text('#!/bin/sh\necho "$POSTGRES_DB" "$POSTGRES_PASSWORD"\n')
        script.chmod(0o755)
        self._path.insert(0, str(self.root))
        super().start()
        database, password = self.wait().split()
        server = self._stack.cleanup.enter_context(_GuardedPostgres())
        server.create_database(database)
        server.require(password)
        self._stack.listeners[self.name, "5432"] = server.address
        self._path.insert(0, str(server.programs))
        self._variables["PGPORT"] = str(server.address.port)


class Stack:
    def __init__(self, folder):
        self.folder = folder
        self.containers = {}
        self.cleanup = contextlib.ExitStack()
        # Another container reaches only what is bound to every address.
        self.listeners = {
            (name, port): free_address()
            for name, service in SERVICES.items()
            for port in set(re.findall(r"0\.0\.0\.0:(\d+)", json.dumps(service)))
        }
        # A shared name stands for the last replica that has it, so callbacks miss the one that the tests write to.
        self._aliases = {
            alias: name
            for name, service in SERVICES.items()
            for alias in service.get("networks", {}).get("default", {}).get("aliases", [])
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cleanup.close()

    def up(self, name):
        """Starts the service, and before it those that it depends on."""
        if name not in self.containers:
            needs = SERVICES[name].get("depends_on", {})
            for container in [self.up(other) for other in needs]:
                waits = {
                    "service_healthy": container.wait_until_healthy,
                    "service_completed_successfully": container.wait,
                }
                waits[needs[container.name]["condition"]]()
            container = (Container if "build" in SERVICES[name] else PostgresContainer)(name, self)
            container.start()
            self.cleanup.callback(container.stop)
            self.containers[name] = container
        return self.containers[name]

    def address(self, asker, host, port):
        name = asker if host in ("0.0.0.0", "127.0.0.1") else self._aliases.get(host, host)
        assert (name, port) in self.listeners, f"{asker} names {host}:{port}, where no service listens"
        return self.listeners[name, port]

    def volume(self, name):
        folder = self.folder / "volumes" / name
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def logs(self):
        return "\n".join(f"--- {name}\n{each.output()[-6000:]}" for name, each in self.containers.items())
