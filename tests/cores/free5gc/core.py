"""free5GC's control plane at its stock addresses, with stand-ins for the SMFs."""

import contextlib
import re

import httpx

from tests.cores.support import aka
from tests.cores.support.core import DATABASE, PLMN, TAI, Core, nsi, snssai
from tests.cores.support.gnb import Gnb
from tests.cores.support.programs import Program, wait_for

HOSTS = {
    "nrf": "127.0.0.10",
    "udr": "127.0.0.4",
    "udm": "127.0.0.3",
    "ausf": "127.0.0.9",
    "pcf": "127.0.0.7",
    "amf": "127.0.0.18",
    "nssf": "127.0.0.31",
}
NRF, AMF = "http://127.0.0.10:8000", "http://127.0.0.18:8000"
FIRST_AMF_ID, SECOND_AMF_ID = "0a0a0a0a-0000-4000-8000-000000000001", "0a0a0a0a-0000-4000-8000-000000000002"

DEFAULT = "1-010203"
ISOLATED = "2-0000a2"  # has an NRF of its own
ELSEWHERE = "3-0000a3"  # only the second AMF supports it
UNSUBSCRIBED = "1-112233"
UNLISTED = "2-0000a5"  # the first AMF supports it, and the NSSF's file lacks it
LISTED = (DEFAULT, ISOLATED, ELSEWHERE, UNSUBSCRIBED)
_FIRST_AMF_SLICES = (DEFAULT, ISOLATED, UNSUBSCRIBED, UNLISTED)
_FILE_VERSIONS = {"amf": "1.0.9", "ausf": "1.0.3", "udm": "1.0.3", "udr": "1.1.0"}
_NRF_KEYS = {"cert": "nrf", "rootcert": "root"}
# Signs of a lost call. The UDM panics, and recovers, when it was for a token; the AUSF answers 500.
_LOST_CALL = (
    "client conn could not be established|server no response|can not select an (?:AUSF|UDM)|nil pointer"
    "|Authenticate Request Error|Error in ConfirmAuth|communicateWithUDM failed"
)
_MONGODB = {"name": "free5gc", "url": DATABASE}


def availability(*slices):
    return {"supportedNssaiAvailabilityData": [{"tai": TAI, "supportedSnssaiList": list(map(snssai, slices))}]}


def _file(name, host=None, **configuration):
    host = host or HOSTS[name]
    sbi = {"scheme": "http", "registerIPv4": host, "bindingIPv4": host, "port": 8000}
    sbi |= configuration.pop("sbi", {"tls": {"pem": f"cert/{name}.pem", "key": f"cert/{name}.key"}})
    peers = {} if name == "nrf" else {"nrfUri": NRF, "nrfCertPem": "cert/nrf.pem"}
    return {
        "info": {"version": _FILE_VERSIONS.get(name, "1.0.2"), "description": name},
        "configuration": {"sbi": sbi} | peers | configuration,
        "logger": {"enable": True, "level": "info", "reportCaller": False},
    }


def _amf_file(host, instance_id, amf_id, slices):
    timer = {"enable": True, "expireTime": "6s", "maxRetryTimes": 4}
    return _file(
        "amf",
        host,
        amfName=f"AMF-{amf_id}",
        nfInstanceId=instance_id,
        ngapIpList=[host],
        serviceNameList=["namf-comm", "namf-evts", "namf-mt"],
        servedGuamiList=[{"plmnId": PLMN, "amfId": amf_id}],
        supportTaiList=[TAI],
        plmnSupportList=[{"plmnId": PLMN, "snssaiList": list(map(snssai, slices))}],
        supportDnnList=["internet"],
        security={"integrityOrder": ["NIA2"], "cipheringOrder": ["NEA0"]},
        networkName={"full": "Test", "short": "Test"},
        t3502Value=720,
        t3512Value=3600,
        non3gppDeregTimerValue=3240,
        **{f"t{number}": timer for number in (3513, 3522, 3550, 3555, 3560, 3565, 3570)},
    )


class Free5gc(Core):
    nrf = NRF
    nssf_address, nssf_url = (HOSTS["nssf"], 8000), f"http://{HOSTS['nssf']}:8000"

    def __init__(self, folder, programs, *, oauth):
        super().__init__(folder, programs)
        self.oauth = oauth

    def start(self):
        self.http = self.enter_context(httpx.Client(trust_env=False, timeout=60))
        self.start_database()
        self.database = self.mongo["free5gc"]
        (self.folder / "cert").mkdir()
        self._start_nrf()
        services = {
            "udr": {"dbConnectorType": "mongodb", "mongodb": _MONGODB},
            "udm": {"serviceNameList": ["nudm-sdm", "nudm-uecm", "nudm-ueau"]},
            "ausf": {"serviceNameList": ["nausf-auth"], "plmnSupportList": [PLMN], "groupId": "ausfGroup001"},
            "pcf": {
                "pcfName": "PCF",
                "timeFormat": "2019-01-02 15:04:05",
                "defaultBdtRefId": "BdtPolicyId-",
                "serviceList": [{"serviceName": "npcf-am-policy-control"}],
                "mongodb": _MONGODB,
            },
        }
        for name, configuration in services.items():
            self.enter_context(self._program(name, _file(name, **configuration)))
            self.wait_for_registration(name.upper())
        self.amf = self.enter_context(
            self._program("amf", _amf_file(HOSTS["amf"], FIRST_AMF_ID, "cafe00", _FIRST_AMF_SLICES))
        )
        self.wait_for_registration("AMF")
        # With OAuth, AMF 1.4.5 drops a device's UE policy replies unless the SMF lists namf-callback. Its own cannot.
        self.start_smfs([*LISTED, UNLISTED], ["namf-callback"])
        self.gnb = self.enter_context(Gnb(HOSTS["amf"]))

    def _start_nrf(self):
        keys = {name: {"pem": f"cert/{file}.pem", "key": f"cert/{file}.key"} for name, file in _NRF_KEYS.items()}
        file = _file(
            "nrf",
            sbi=keys | {"oauth": self.oauth},
            MongoDBName="free5gc",
            MongoDBUrl=DATABASE,
            DefaultPlmnId=PLMN,
            serviceNameList=["nnrf-nfm", "nnrf-disc"],
        )
        self.enter_context(self._program("nrf", file))

    def _program(self, name, file, label=None):
        path = self.write(f"{label or name}cfg.yaml", file)
        address = (file["configuration"]["sbi"]["bindingIPv4"], 8000)
        return Program([self.programs[name], "-c", path], address, self.folder / f"{label or name}.log")

    def lost_calls(self):
        # Its servers end a connection after 1 ms without a request, which on a busy machine catches its own clients.
        logs = [self.folder / f"{name}.log" for name in ("amf", "ausf", "udm", "pcf")]
        return sum(len(re.findall(_LOST_CALL, log.read_text())) for log in logs)

    def dropped_registrations(self):
        return super().dropped_registrations() + (self.folder / "ausf.log").read_text().count("Error in ConfirmAuth")

    def wait_for_our_nssf(self):
        # It requires tokens until it has taken in the NRF's answer to its registration.
        wait_for(lambda: self.oauth or "tokens not required" in self.running_nssf.output(), "the NRF's word on tokens")

    def own_nssf(self, path):
        return Program([self.programs["nssf"], "-c", path], self.nssf_address, self.folder / "nssf.log")

    @contextlib.contextmanager
    def other_amf(self, number, instance_id, amf_id, slices):
        """One more AMF, to which the gNB is also connected."""
        host, count = f"127.0.1.{number}", len(self.profiles("AMF"))
        program = self._program("amf", _amf_file(host, instance_id, amf_id, slices), f"amf{number}")
        program.log.unlink(missing_ok=True)
        try:
            with program:
                self.wait_for_registration("AMF", count + 1)
                wait_for(lambda: "Listen on" in program.output(), "the AMF's NGAP listener")
                with Gnb(host):
                    yield program
        finally:
            self.forget("AMF", keep=count)

    def nssf_file(self, slices=LISTED, **more):
        """The slices are all in the gNB's tracking area, unless `taList` says otherwise."""
        listed = list(map(snssai, slices))
        nrfs = dict.fromkeys(slices, NRF) | {name: self.slice_nrf for name in slices if name in (ISOLATED, UNLISTED)}
        configuration = {
            "nssfName": "NSSF",
            "serviceNameList": ["nnssf-nsselection", "nnssf-nssaiavailability"],
            "supportedPlmnList": [PLMN],
            "supportedNssaiInPlmnList": [{"plmnId": PLMN, "supportedSnssaiList": listed}],
            "nsiList": [nsi(name, nrf, number) for number, (name, nrf) in enumerate(nrfs.items(), 10)],
            "taList": [{"tai": TAI, "accessType": "3GPP_ACCESS", "supportedSnssaiList": listed}],
        }
        return _file("nssf", **configuration | more)

    def provision(self, device, slices):
        default, *others = map(snssai, slices)
        serving = {"servingPlmnId": "00101"}
        documents = {
            "subscriptionData.authenticationData.authenticationSubscription": {
                "authenticationMethod": "5G_AKA",
                "encPermanentKey": aka.KEY.hex(),
                "encOpcKey": aka.OPC.hex(),
                "authenticationManagementField": "8000",
                "sequenceNumber": {"sqn": "000000000020"},
            },
            "subscriptionData.provisionedData.amData": serving
            | {
                "gpsis": [device.gpsi],
                "subscribedUeAmbr": {"uplink": "1 Gbps", "downlink": "1 Gbps"},
                "nssai": {"defaultSingleNssais": [default], "singleNssais": others},
            },
            "subscriptionData.provisionedData.smfSelectionSubscriptionData": serving,
            "subscriptionData.identityData": {"gpsi": device.gpsi},
            "policyData.ues.amData": {"subscCats": ["free5gc"]},
        }
        for collection, document in documents.items():
            self.database[collection].insert_one({"ueId": device.supi} | document)
