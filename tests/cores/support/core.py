"""What free5GC and SD-Core have in common here: a namespace, MongoDB, stand-in SMFs, and an NSSF to swap."""

import contextlib
import itertools
import re
import subprocess
import sys
import uuid

import yaml

from tests.cores.support.device import Device, Registration
from tests.cores.support.namespaces import Namespace
from tests.cores.support.programs import Program, wait_for
from tests.support.mock_nf import MockNf

PLMN = {"mcc": "001", "mnc": "01"}
TAI = {"plmnId": PLMN, "tac": "000001"}
DATABASE = "mongodb://127.0.0.1:27017"
# Where a session request ends up.
CORE_SMF, SLICE_SMF = "the SMF in the core's NRF", "the SMF in the slice's own NRF"
NOT_FORWARDED = "5GMM cause 90"
UNANSWERED = Registration("unanswered", None)
# Whose NSSF runs: the core's, ours after `nssf import`, and ours on the core's file itself.
OWN, IMPORTED, SERVED = "own", "imported", "served"
OURS = (IMPORTED, SERVED)
EVERY_NSSF = (OWN, *OURS)


def snssai(name):
    sst, _, sd = name.partition("-")
    return {"sst": int(sst)} | ({"sd": sd} if sd else {})


def nsi(name, nrf, number):
    """An entry of `nsiList`."""
    instance = {"nrfId": f"{nrf}/nnrf-nfm/v1/nf-instances", "nsiId": str(number)}
    return {"snssai": snssai(name), "nsiInformationList": [instance]}


class StandInSmf(MockNf):
    """Accepts every SM context. It also answers as an NRF that knows only this SMF."""

    def __init__(self, slices, more_services=()):
        super().__init__(self._answer)
        service = {
            "versions": [{"apiVersionInUri": "v1", "apiFullVersion": "1.0.0"}],
            "scheme": "http",
            "nfServiceStatus": "REGISTERED",
            "apiPrefix": self.url,
        }
        served = [{"sNssai": snssai(name), "dnnSmfInfoList": [{"dnn": "internet"}]} for name in slices]
        self.profile = {
            "nfInstanceId": str(uuid.uuid4()),
            "nfType": "SMF",
            "nfStatus": "REGISTERED",
            "plmnList": [PLMN],
            "sNssais": list(map(snssai, slices)),
            "ipv4Addresses": ["127.0.0.1"],
            "locality": "area1",
            "smfInfo": {"sNssaiSmfInfoList": served},
            "nfServices": [
                service | {"serviceInstanceId": name, "serviceName": name}
                for name in ("nsmf-pdusession", *more_services)
            ],
        }

    def contexts(self, device):
        made = [each for each in self.requests("POST") if each.path.endswith("/sm-contexts")]
        return [each for each in made if device.supi.encode() in each.body]

    def _answer(self, request):
        json = {"content-type": "application/json"}
        if request.path.startswith("/nnrf-disc"):
            return 200, {"validityPeriod": 1, "nfInstances": [self.profile]}, json
        if request.path.endswith("/sm-contexts"):
            return 201, {}, json | {"location": f"{self.url}{request.path}/1"}
        return 204


class Core(contextlib.ExitStack):
    """Inside the `with` block this thread, and all that it starts, is in a network namespace with only loopback.

    A subclass gives `start`, `provision`, `own_nssf`, `nrf` and `nssf_address`; `start` sets `amf`, `gnb` and `http`.
    """

    environment = None
    import_options = ()

    def __init__(self, folder, programs):
        super().__init__()
        self.folder, self.programs = folder, programs
        self._numbers = itertools.count(1)

    def __enter__(self):
        try:
            self.enter_context(self.enter_context(contextlib.closing(Namespace())).entered())
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def start_database(self, *options):
        from pymongo import MongoClient

        (data := self.folder / "mongodb").mkdir()
        command = [self.programs["mongod"], "--dbpath", data, "--bind_ip", "127.0.0.1", "--nounixsocket", *options]
        self.enter_context(Program(command, ("127.0.0.1", 27017), self.folder / "mongod.log"))
        self.mongo = self.enter_context(MongoClient(DATABASE, directConnection=True))

    def start_smfs(self, slices, more_services=()):
        self.smfs = {name: self.enter_context(StandInSmf(slices, more_services)) for name in (CORE_SMF, SLICE_SMF)}
        self.slice_nrf = self.smfs[SLICE_SMF].url
        self.register(self.smfs[CORE_SMF].profile)

    def register(self, profile):
        self.http.put(f"{self.nrf}/nnrf-nfm/v1/nf-instances/{profile['nfInstanceId']}", json=profile).raise_for_status()

    def profiles(self, nf_type):
        """What the NRF has stored."""
        return list(self.database["NfProfile"].find({"$or": [{"nfType": nf_type}, {"nftype": nf_type}]}))

    def wait_for_registration(self, nf_type, count=1):
        wait_for(lambda: len(self.profiles(nf_type)) >= count, f"the {nf_type} to register")

    def forget(self, nf_type, keep=0):
        for profile in self.profiles(nf_type)[keep:]:
            self.database["NfProfile"].delete_one({"_id": profile["_id"]})

    def write(self, name, content):
        (path := self.folder / name).write_text(yaml.safe_dump(content))
        return path

    def device(self, *slices):
        """A new subscriber, whose first slice is its default."""
        device = Device(self.gnb, f"00101{next(self._numbers):010}")
        self.provision(device, slices)
        return device

    def registered(self, *slices):
        """A new subscriber, which has asked for its slices and got them."""
        device = self.device(*slices)
        assert self.attach(device, *slices) == ("accepted", list(slices))
        return device

    def attach(self, device, *requested):
        """Registers the device, and says how that ended."""
        return self._undisturbed(self._attach, device, requested)

    def session(self, device, slice_name):
        """Asks for a PDU session, and says where the request ended up."""
        return self._undisturbed(self._session, device, slice_name)

    def lost_calls(self):
        """How many calls between the core's own functions have been lost."""
        return 0

    def _undisturbed(self, step, *arguments):
        for _ in range(5):
            lost = self.lost_calls()
            outcome = step(*arguments)
            if self.lost_calls() == lost:
                break
        return outcome

    def dropped_registrations(self):
        """With no allowed slice, the AMF cannot encode its Reroute NAS Request, and sends nothing."""
        return self.amf.output().count("Build RerouteNasRequest failed")

    def _attach(self, device, requested):
        dropped = self.dropped_registrations()
        device.request_registration(*requested)
        self.gnb.wait_for(
            lambda: device.registration or self.dropped_registrations() > dropped, "the end of the registration"
        )
        return device.registration or UNANSWERED

    def _session(self, device, slice_name):
        before = {name: len(smf.contexts(device)) for name, smf in self.smfs.items()}
        session = device.request_session(slice_name)

        def outcome():
            if session in device.refusals:
                return f"5GMM cause {device.refusals[session]}"
            return next((name for name, smf in self.smfs.items() if len(smf.contexts(device)) > before[name]), None)

        return self.gnb.wait_for(outcome, f"the end of a session request on {slice_name}")

    def run(self, *command):
        """Runs one of our commands in the core's folder, and gives what it prints."""
        done = subprocess.run(_ours(*command), capture_output=True, text=True, cwd=self.folder, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def serve(self, name, address, *options):
        """One of our servers, not yet started."""
        return Program(_ours(name, "serve", *options), address, self.folder / f"our-{name}.log", self.environment)

    @contextlib.contextmanager
    def nssf(self, whose, configuration, extend=None):
        """Runs an NSSF from the core's own kind of file. `extend` may change the network file that is imported."""
        self._whose, self._extend = whose, extend
        for stale in self.folder.glob("*nssf.db*"):
            if stale.is_file():
                stale.unlink()
        self._write_nssf_file(configuration)
        if whose == OWN:
            self.running_nssf = self.own_nssf(self.folder / "nssfcfg.yaml")
        else:
            self.running_nssf = self.serve("nssf", self.nssf_address, *self.nssf_options)
        self.running_nssf.log.unlink(missing_ok=True)
        try:
            with self.running_nssf:
                self.wait_for_registration("NSSF")
                if whose in OURS:
                    self.wait_for_our_nssf()
                yield self.running_nssf
        finally:
            self.forget("NSSF")

    def wait_for_our_nssf(self):
        """For whatever it has to do after the NRF has listed it."""

    def reconfigure_nssf(self, configuration):
        """Ours reloads. The core's own has to be restarted."""
        self._write_nssf_file(configuration)
        if self._whose == OWN:
            self.running_nssf.stop()
            self.forget("NSSF")
            self.running_nssf.start()
            self.wait_for_registration("NSSF")
        else:
            self.operate("reload")

    def operate(self, *command):
        """A command such as `nssf disable`, for the running NSSF."""
        return self.run("nssf", *command, *self.nssf_options)

    def switch(self, action, slice_name):
        """Disables or enables a slice, by the name that `nssf status` shows beside its S-NSSAI."""
        [name] = re.findall(rf"^\s*(\S+)\s+{slice_name}\s", self.operate("status"), re.MULTILINE)
        return self.operate(action, name)

    def _write_nssf_file(self, configuration):
        self.write("nssfcfg.yaml", configuration)
        self.nssf_options = ("-c", "nssfcfg.yaml")
        if self._whose == IMPORTED:
            (self.folder / "network.yaml").write_text(self.run("nssf", "import", "nssfcfg.yaml", *self.import_options))
            self.nssf_options = ("-c", "network.yaml")
        if self._extend:
            network = yaml.load((self.folder / "network.yaml").read_text(), yaml.BaseLoader)
            self._extend(network)
            self.write("network.yaml", network)


def _ours(*command):
    return [sys.executable, "-P", "-m", *map(str, command)]
