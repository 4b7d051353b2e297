"""Reads the manual's pages, and follows one as a reader would, with real processes on free loopback ports."""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import yaml

from testbed.processes import free_address
from tests.support.waiting import PATIENCE

ROOT = Path(__file__).parents[2]
PAGES = sorted(ROOT.glob("*.md")) + sorted(ROOT.glob("docs/**/*.md"))
GUIDES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/start/*.md")),
    *sorted(ROOT.glob("docs/guides/*.md")),
    ROOT / "docs/troubleshooting.md",
]

_FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
_ADDRESS = re.compile(r"127\.0\.\d+\.\d+:\d+")
_SERVER = re.compile(r"(nssf|snsce|ursp) serve\b|testbed core\b")
_STARTED = re.compile(r"serving (at|on) |NEF, PCF and AMF: ")
_YAML_FILE = re.compile(r"# (Add to )?(\S+\.yaml)\n")


@dataclass(frozen=True)
class CodeBlock:
    language: str
    text: str
    output: str | None  # the `text` block that follows it with nothing between


def blocks(page):
    source = page.read_text()
    for found in _FENCE.finditer(source):
        following = _FENCE.match(source, found.end() + 1)
        yield CodeBlock(found[1], found[2], following[2] if following and following[1] == "text" else None)


def commands(script):
    """Splits a script at the ends of lines that are neither continued nor inside quotes."""
    command = ""
    for line in script.splitlines(keepends=True):
        command += line
        with contextlib.suppress(ValueError):
            if shlex.split(command, comments=True) and not line.endswith("\\\n"):
                yield command.strip()
                command = ""
    assert not command.strip(), f"unfinished command: {command}"


def merged(base, addition):
    """Two YAML texts as one. It works on nodes, so that a TAC such as 000100 stays as written."""

    def merge(into, other):
        present = {key.value: value for key, value in into.value}
        for key, value in other.value:
            if isinstance(present.get(key.value), yaml.MappingNode):
                merge(present[key.value], value)
            else:
                into.value = [*(pair for pair in into.value if pair[0].value != key.value), (key, value)]

    merge(root := yaml.compose(base), yaml.compose(addition))
    return yaml.serialize(root)


class PageRunner:
    """A reader's terminal, in an empty folder.

    - Each command of an `sh` block must succeed. A server keeps running until the page ends.
    - A `console` block has commands after `$ `, each with its output. A `text` block straight after an `sh` or
      `python` block is the output of its last command. In an output, `...` stands for anything.
    - A `yaml` block that starts with `# NAME.yaml` is saved, and one with `# Add to NAME.yaml` is merged into it.

    Each loopback address, in the page and in the folder's YAML files, is replaced by a free one.
    """

    def __init__(self, folder):
        self.folder = folder
        self.replacements = {"/etc/open5gs": "etc/open5gs"}
        self._addresses = {}
        self._servers = []
        self._variables = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "HOME": str(folder),
            # The commands' default addresses, which no page or file spells out.
            "NSSF_ADMIN_LISTEN": self.translated("127.0.0.1:7778"),
            "TESTBED_CORE": self.translated("http://127.0.0.1:8090"),
        }

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop_servers()

    def stop_servers(self):
        for server in reversed(self._servers):
            server.kill()
            server.wait()

    def redirect(self, address, to):
        """Puts a mock in the place of the peer that the page has at this address."""
        self._addresses[address] = str(to)

    def translated(self, text):
        def free(found):
            if found[0] in self._addresses.values():
                return found[0]
            return self._addresses.get(found[0]) or self._addresses.setdefault(found[0], str(free_address()))

        for written, used in self.replacements.items():
            text = text.replace(written, used)
        return _ADDRESS.sub(free, text)

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(self.translated(text))

    def follow(self, block):
        if block.language == "sh":
            *first, last = commands(block.text)
            for command in first:
                self.run(command)
            self.run(last, block.output)
        elif block.language == "console":
            for command, output in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block.text, re.MULTILINE):
                self.run(command, output)
        elif block.language == "python":
            self.run(f"python -W error -c {shlex.quote(block.text)}", block.output)
        elif block.language == "yaml" and (named := _YAML_FILE.match(block.text)):
            self.write(named[2], merged((self.folder / named[2]).read_text(), block.text) if named[1] else block.text)

    def run(self, command, output=None):
        """With an `output`, it is run again until it prints that, since servers act in the background."""
        command = self.translated(command)
        if _SERVER.match(command):
            self._start(command.removesuffix("&"))
            return
        if output is None:
            done = self._execute(command)
            assert done.returncode == 0, f"{command}\n{done.stdout}"
            assert not re.search(r'"status": ?[45]\d\d', done.stdout), f"{command}\n{done.stdout}"  # curl exits 0
            return
        pattern = ".*".join(map(re.escape, re.split(r"\n?\.\.\.\n?", self.translated(output).strip())))
        deadline = time.monotonic() + PATIENCE
        while not re.fullmatch(pattern, printed := self._execute(command).stdout.strip(), re.DOTALL):
            assert time.monotonic() < deadline, f"{command}\nprinted:\n{printed}\nbut the page shows:\n{output}"
            time.sleep(0.5)

    def _execute(self, command):
        state = self.folder / ".variables"
        # Exporting everything carries variables and functions to the next command. At a terminal, curl shows no meter.
        script = f'set -a\ncurl() {{ command curl --no-progress-meter "$@"; }}\n{command}\ncode=$?\nenv -0 > {state}'
        done = subprocess.run(
            ["bash", "-c", f"{script}\nexit $code"],
            cwd=self.folder,
            env=self._variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=120,
        )
        self._variables = dict(os.fsdecode(each).split("=", 1) for each in state.read_bytes().split(b"\0")[:-1])
        for file in self.folder.glob("*.yaml"):
            if (text := self.translated(file.read_text())) != file.read_text():
                file.write_text(text)
        return done

    def _start(self, command):
        log = self.folder / f"server-{len(self._servers)}.log"
        with log.open("wb") as output:
            server = subprocess.Popen(
                ["bash", "-c", f"exec {command}"],
                cwd=self.folder,
                env=self._variables,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._servers.append(server)
        deadline = time.monotonic() + 2 * PATIENCE
        while not _STARTED.search(log.read_text()):
            assert server.poll() is None and time.monotonic() < deadline, f"{command}\n{log.read_text()}"
            time.sleep(0.05)
