"""SD-Core's control plane with its web console, over TLS as in its Helm chart, with stand-ins for the SMFs."""

import ssl

import httpx

from tests.cores.support import aka
from tests.cores.support.core import DATABASE, PLMN, Core, nsi, snssai
from tests.cores.support.gnb import Gnb
from tests.cores.support.programs import Program, wait_for
from tests.support.certificates import Authority

PORTS = {"nrf": 29510, "udr": 29504, "udm": 29503, "ausf": 29509, "pcf": 29507, "amf": 29518, "nssf": 29531}
PROGRAMS = (*PORTS, "webconsole")
NRF, AMF = "https://localhost:29510", "https://localhost:29518"
_CONSOLE, _CONSOLE_FOR_FUNCTIONS = "http://127.0.0.1:5000", "http://127.0.0.1:5001"
_ACCESS_DATA = "subscriptionData.provisionedData.amData"
_MONGODB = {"name": "sdcore", "url": DATABASE, "authKeysDbName": "authentication", "authUrl": DATABASE}

DEFAULT = "1-010203"
ISOLATED = "2-0000a2"  # has an NRF of its own
CONSOLE_ONLY = "3-0000a3"  # in the web console, with no instance in the NSSF's file
LATER = "5-0000a5"  # not in the web console at first
UNKNOWN = "4-0000a4"


class SdCore(Core):
    nrf = NRF
    nssf_address, nssf_url = ("127.0.0.1", PORTS["nssf"]), f"https://localhost:{PORTS['nssf']}"
    import_options = ("--plmn", "001-01")

    def start(self):
        authority = Authority(self.folder / "pki")
        self.ca = str(authority.cert)
        self._tls = dict(zip(("pem", "key"), map(str, authority.issue("core")), strict=True))
        self.environment = {"SSL_CERT_FILE": self.ca}
        trust = ssl.create_default_context(cafile=self.ca)
        self.http = self.enter_context(httpx.Client(verify=trust, trust_env=False, timeout=60))
        self._start_console()
        self._members = {}
        for name in (DEFAULT, ISOLATED, CONSOLE_ONLY):
            self.add_slice(name)
        timer = {"enable": True, "expireTime": "6s", "maxRetryTimes": 4}
        functions = {
            "nrf": {"MongoDBName": "sdcore", "MongoDBUrl": DATABASE, "serviceNameList": ["nnrf-nfm", "nnrf-disc"]},
            "udr": {"mongodb": _MONGODB},
            "udm": {"serviceList": ["nudm-sdm", "nudm-uecm", "nudm-ueau"], "keys": {}},
            "ausf": {"serviceNameList": ["nausf-auth"], "groupId": "ausfGroup001"},
            "pcf": {"pcfName": "PCF", "serviceList": [{"serviceName": "npcf-am-policy-control"}]},
            "amf": {
                "amfName": "AMF",
                "amfId": "cafe00",
                "ngapIpList": ["127.0.0.1"],
                "ngappPort": 38412,  # so spelt in the AMF
                "serviceNameList": ["namf-comm", "namf-evts", "namf-mt"],
                "supportDnnList": ["internet"],
                "security": {"integrityOrder": ["NIA2"], "cipheringOrder": ["NEA0"]},
                "networkName": {"full": "Test", "short": "Test"},
                "kafkaInfo": {"enableKafka": False},
                "t3502Value": 720,
                "t3512Value": 3600,
            }
            | {f"t{number}": timer for number in (3513, 3522, 3550, 3560, 3565)},
        }
        for name, configuration in functions.items():
            path = self.write(f"{name}cfg.yaml", self._file(name, **configuration))
            self.amf = self.enter_context(self._program(name, path, PORTS[name]))
        for name in ("UDR", "UDM", "AUSF", "PCF", "AMF"):
            self.wait_for_registration(name)
        self.start_smfs([DEFAULT, ISOLATED, CONSOLE_ONLY, LATER])
        self.gnb = self.enter_context(Gnb("127.0.0.1"))

    def _start_console(self):
        # The console needs transactions, and so a replica set.
        self.start_database("--replSet", "one")
        self.mongo.admin.command("replSetInitiate", {"_id": "one", "members": [{"_id": 0, "host": "127.0.0.1:27017"}]})
        wait_for(lambda: self.mongo.admin.command("hello")["isWritablePrimary"], "MongoDB's election")
        self.database = self.mongo["sdcore"]
        file = {"info": {"version": "1.0.0"}, "configuration": {"cfgport": 5000, "mongodb": _MONGODB}}
        self.console = self.enter_context(self._program("webconsole", self.write("webuicfg.yaml", file), 5000))

    def _file(self, name, **configuration):
        sbi = {"scheme": "https", "registerIPv4": "localhost", "bindingIPv4": "127.0.0.1", "port": PORTS[name]}
        common = {"sbi": sbi | {"tls": self._tls}, "nrfUri": NRF, "webuiUri": _CONSOLE_FOR_FUNCTIONS}
        return {"info": {"version": "1.0.0", "description": name}, "configuration": common | configuration}

    def _program(self, name, path, port):
        command = [self.programs[name], "--cfg", path]
        return Program(command, ("127.0.0.1", port), self.folder / f"{name}.log", self.environment)

    def own_nssf(self, path):
        return self._program("nssf", path, PORTS["nssf"])

    def nssf_file(self, slices=(DEFAULT, ISOLATED)):
        nrfs = {name: NRF if name == DEFAULT else self.slice_nrf for name in slices}
        instances = [nsi(name, nrf, number) for number, (name, nrf) in enumerate(nrfs.items(), 10)]
        services = ["nnssf-nsselection", "nnssf-nssaiavailability"]
        return self._file("nssf", nssfName="NSSF", serviceNameList=services, nsiList=instances)

    def _post(self, path, body):
        answer = self.http.post(_CONSOLE + path, json=body)
        assert answer.is_success, answer.text

    def add_slice(self, name):
        """Makes the slice in the web console, with a device group of its own."""
        self._members[name] = []
        self._post_group(name)
        sst, _, sd = name.partition("-")
        site = {
            "site-name": "lab",
            "plmn": PLMN,
            "gNodeBs": [{"name": "gnb", "tac": 1}],
            "upf": {"upf-name": "upf.invalid", "upf-port": "8805"},
        }
        body = {"slice-id": {"sst": sst, "sd": sd}, "site-device-group": [f"group-{name}"], "site-info": site}
        self._post(f"/config/v1/network-slice/slice-{name}", body)
        wait_for(lambda: sd in self._published(), "the console to publish the slice")

    def remove_slice(self, name):
        self.http.delete(f"{_CONSOLE}/config/v1/network-slice/slice-{name}").raise_for_status()
        wait_for(lambda: name.partition("-")[2] not in self._published(), "the console to withdraw the slice")

    def _published(self):
        return self.http.get(
            f"{_CONSOLE_FOR_FUNCTIONS}/nfconfig/plmn-snssai", headers={"accept": "application/json"}
        ).text

    def _post_group(self, name):
        traffic = {"name": "default", "qci": 9, "arp": 6, "pdb": 300, "pelr": 6}
        quality = {"dnn-mbr-uplink": 10, "dnn-mbr-downlink": 10, "bitrate-unit": "Mbps", "traffic-class": traffic}
        domain = {"dnn": "internet", "ue-ip-pool": "192.0.2.0/24", "mtu": 1400, "ue-dnn-qos": quality}
        members = self._members[name]
        body = {"imsis": [each.imsi for each in members], "site-info": "lab", "ip-domains": [domain]}
        self._post(f"/config/v1/device-group/group-{name}", body | {"ip-domain-name": "pool"})

    def provision(self, device, slices):
        keys = {"plmnID": "00101", "opc": aka.OPC.hex(), "key": aka.KEY.hex(), "sequenceNumber": "000000000020"}
        self._post(f"/api/subscriber/{device.supi}", keys)
        for name in slices:
            self._members[name].append(device)
            self._post_group(name)
        if len(slices) > 1:  # the console keeps only a subscriber's last slice
            nssai = {"defaultSingleNssais": [snssai(slices[0])], "singleNssais": list(map(snssai, slices[1:]))}
            self.database[_ACCESS_DATA].update_one({"ueId": device.supi}, {"$set": {"nssai": nssai}})
