"""A running Open5GS core with a gNB and UEs of UERANSIM, and either NSSF."""

import contextlib
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import time

import yaml

from tests.cores.open5gs import files
from tests.cores.open5gs.files import HOSTS, SERVED, Layout
from tests.cores.support.namespaces import Namespace, ip
from tests.support.commands import run

FUNCTIONS = ("ausf", "udm", "udr", "pcf", "bsf")
PROGRAMS = (*(f"open5gs-{name}d" for name in (*HOSTS, "smf")), "nr-gnb", "nr-ue")
# It only bounds how long a failing test takes. A refused UE tries again after 16 s.
PATIENCE = 120


def wait_until(condition, explain):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)


class LoggedProcess:
    """A process and its log."""

    def __init__(self, log, *command):
        self._log = log
        # The namespace has no route to a proxy.
        environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        with log.open("wb") as output:
            self.child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment
            )

    def output(self):
        return self._log.read_text(errors="replace")

    def count(self, pattern):
        return len(re.findall(pattern, self.output()))

    def wait_for(self, pattern, times=1):
        def explain():
            return f"{self._log} lacks {pattern!r}:\n{self.output()[-3000:]}"

        wait_until(lambda: self.count(pattern) >= times or self.child.poll() is not None, explain)
        assert self.count(pattern) >= times, explain()

    def stop(self):
        self.child.terminate()
        self.child.wait(PATIENCE)

    def kill(self):
        self.child.kill()
        self.child.wait()


class Ue(LoggedProcess):
    """A UE, in the namespace of the devices, so that its packets reach the UPF only through its sessions."""

    def __init__(self, program, namespace, path):
        self._namespace = namespace
        with namespace.entered():
            options = ("--no-routing-config", "--disable-cmd")
            super().__init__(path.with_suffix(".log"), program, "-c", path, *options)

    def sessions(self):
        """The interface of each slice with a session. The address shows which slice's SMF set it up."""
        interfaces = dict(re.findall(r"TUN interface\[(\w+), 10\.45\.(\d+)\.\d+\] is up", self.output()))
        return {value: name for name, net in interfaces.items() for value in SERVED if SERVED[value] == int(net)}

    def has_traffic(self, value):
        """Waits for a session on the slice, and pings through it."""
        wait_until(lambda: value in self.sessions(), self.output)
        command = ["ping", "-n", "-c", "1", "-w", "30", "-I", self.sessions()[value], files.gateway(value)]
        with self._namespace.entered():
            return subprocess.run(command, capture_output=True).returncode == 0


class Core(contextlib.ExitStack):
    """Every function but the NSSF. Use it inside a namespace of its own."""

    def __init__(self, folder, programs):
        super().__init__()
        self._programs = programs
        self.folder = folder
        self._numbers = itertools.count(1)
        self._imsis = (f"99970{number:010}" for number in itertools.count(1))

    def write(self, name, content):
        path = self.folder / f"{name}.yaml"
        # Through JSON, so that the file has no YAML aliases.
        path.write_text(yaml.safe_dump(json.loads(json.dumps(content)), sort_keys=False))
        return path

    def launch(self, name, *command):
        program = LoggedProcess(self.folder / f"{next(self._numbers):02}-{name}.log", *command)
        self.callback(program.kill)
        return program

    def daemon(self, kind, content, suffix=""):
        return self.launch(kind, self._programs[f"open5gs-{kind}d"], "-c", self.write(kind + suffix, content))

    def start(self, layout):
        self.layout = layout
        self._connect_devices()
        self._start_database()
        hosts = dict.fromkeys([HOSTS["nrf"], *(files.slice_nrf(layout, each) for each in SERVED)])
        self.nrf, *others = (self.daemon("nrf", files.nrf(host), f"-{host}") for host in hosts)
        for each in (self.nrf, *others, self.daemon("upf", files.upf())):
            each.wait_for(r"initialize\.\.\.done")
        self.daemon("scp", files.scp()).wait_for("NF registered")

        smfs = [self.daemon("smf", files.smf(layout, each), f"-{each}") for each in SERVED]
        for each in smfs + [self.daemon(name, files.function(name, layout)) for name in FUNCTIONS]:
            each.wait_for("NF registered")
        for each in smfs:
            each.wait_for("PFCP associated")
        self.amf = self.daemon("amf", files.amf(layout))
        self.amf.wait_for("NF registered")
        if layout is Layout.STOCK:
            self.amf.wait_for(r"\[SMF\] NFInstance associated|\[type:SMF", len(smfs))
        gnb = self.launch("gnb", self._programs["nr-gnb"], "-c", self.write("gnb", files.gnb()), "--disable-cmd")
        gnb.wait_for("NG Setup procedure is successful")

    def _connect_devices(self):
        self._devices = self.enter_context(contextlib.closing(Namespace()))
        ip(f"link add radio type veth peer name radio netns {self._devices.path}")
        ip(f"address add {files.GNB_LINK}/24 dev radio")
        ip("link set radio up")
        with self._devices.entered():
            ip(f"address add {files.UE_LINK}/24 dev radio")
            ip("link set radio up")
        ip("tuntap add name ogstun mode tun")
        for each in SERVED:
            ip(f"address add {files.gateway(each)}/24 dev ogstun")
        ip("link set ogstun up")

    def _start_database(self):
        from pymongo import MongoClient

        data = self.folder / "mongodb"
        data.mkdir()
        self.callback(shutil.rmtree, data)
        options = ("--dbpath", data, "--bind_ip", "127.0.0.1", "--nounixsocket")
        self.launch("mongod", self._programs["mongod"], *options).wait_for("Waiting for connections")
        self._subscribers = self.enter_context(MongoClient(files.DATABASE)).get_database().subscribers

    def switch_on_ue(self, *sessions, requested=None):
        """A new subscriber's UE, which registers and asks for a session on each of these slices."""
        imsi = next(self._imsis)
        self._subscribers.insert_one(files.subscriber(imsi))
        path = self.write(f"ue-{imsi}", files.ue(imsi, requested or sessions, sessions))
        # UERANSIM's UE sometimes misses the cell's first system information, and then never reaches the core.
        for _ in range(5):
            ue = Ue(self._programs["nr-ue"], self._devices, path)
            self.callback(ue.kill)
            ue.wait_for("Sending Initial Registration|PLMN selection failure")
            if ue.count("Sending Initial Registration"):
                return ue
            ue.kill()
        raise AssertionError(f"the UE finds no cell:\n{ue.output()}")

    def is_refused(self, value):
        """Whether a new UE that asks for a session on the slice is refused because the NSSF answered 403."""
        before = self.amf.count(r"HTTP response error \[403\]")
        ue = self.switch_on_ue(value)
        ue.wait_for("MM status received|TUN interface")
        ue.kill()
        return not ue.sessions() and self.amf.count(r"HTTP response error \[403\]") > before

    def queries(self):
        """How often the AMF has asked the NSSF."""
        return self.amf.count(r"nnssf-nsselection\[")


class TheirNssf:
    """Open5GS's NSSF. It reads its file only when it starts."""

    def __init__(self, core):
        self._core = core

    def start(self, *slices):
        self._slices = slices
        self.program = self._core.daemon("nssf", files.nssf(self._core.layout, slices))
        self.program.wait_for("NF registered")

    def change(self, *slices):
        self.program.stop()
        self.start(*slices)

    def disable(self, value):
        self.change(*(each for each in self._slices if each != value))

    def enable(self, value):
        self.change(*self._slices, value)


class ServedNssf:
    """Our NSSF on Open5GS's own file, used only through its commands."""

    def __init__(self, core):
        self._core = core

    def _write(self, slices):
        """Returns the options that name the file."""
        return "-c", self._core.write("nssf", files.nssf(self._core.layout, slices)), "--plmn", files.PLMN

    def command(self, verb, *arguments):
        result = run("nssf", verb, *self._options[:2], *arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def start(self, *slices):
        self._options = self._write(slices)
        self.program = self._core.launch("sliceplane", sys.executable, "-P", "-m", "nssf", "serve", *self._options)
        self.program.wait_for("registered with the NRF")

    def change(self, *slices):
        self._write(slices)
        self.command("reload")

    def _name(self, value):
        slices = json.loads(self.command("status", "--json"))["slices"]
        return next(each["name"] for each in slices if each["snssai"] == value)

    def disable(self, value):
        self.command("disable", self._name(value))

    def enable(self, value):
        self.command("enable", self._name(value))


class ImportedNssf(ServedNssf):
    """Our NSSF on the network file that `nssf import` makes of Open5GS's."""

    def _write(self, slices):
        result = run("nssf", "import", *super()._write(slices)[1:])
        assert result.returncode == 0, result.stderr
        path = self._core.folder / "network.yaml"
        path.write_text(result.stdout)
        return "-c", path
