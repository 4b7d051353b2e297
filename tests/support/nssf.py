"""A real NSSF process, and the requests that tests make of it."""

import json
from pathlib import Path

import httpx
import yaml

from testbed.processes import Process, free_address
from tests.support.queries import AMF, digest, plmn, show, snssai, tai, target
from tests.support.waiting import eventually

AVAILABILITY = "/nnssf-nssaiavailability/v1/nssai-availability"
SUBSCRIPTIONS = f"{AVAILABILITY}/subscriptions"
STATUS, REPLACEMENT = "SNSSAI_STATUS_CHANGE_REPORT", "SNSSAI_REPLACEMENT_REPORT"
ALL_FEATURES = "7f"


def sample_network():
    return yaml.load((Path(__file__).parents[1] / "nssf/network.yaml").read_text(), yaml.BaseLoader)


class Nssf(Process):
    def __init__(self, folder, network=None, *, verify=True, **settings):
        folder.mkdir(exist_ok=True)
        address, admin = free_address(), free_address()
        self.path = folder / "network.yaml"
        self.network = network or sample_network()
        self.network["nssf"] = {"listen": str(address), "admin": {"listen": str(admin)}} | settings
        self.save()
        super().__init__(["nssf", "serve", "-c", self.path], address, folder / "log", secure=verify is not True)
        self._verify = verify
        self.admin_url = admin.url()

    def start(self):
        super().start()
        options = {"trust_env": False, "timeout": 30, "limits": httpx.Limits(keepalive_expiry=None)}
        self.http = httpx.Client(base_url=self.url, http1=False, http2=True, verify=self._verify, **options)
        self.admin = httpx.Client(base_url=self.admin_url, **options)

    def kill(self):
        super().kill()
        for client in (getattr(self, name, None) for name in ("http", "admin")):
            if client:
                client.close()

    def save(self):
        self.path.write_text(json.dumps(self.network, default=str))

    async def reload(self):
        """Saves `network`, and returns once it is in force."""
        before = self.output().count("audit: reloaded")
        self.save()
        self.hang_up()
        await eventually(lambda: self.output().count("audit: reloaded") > before)

    def select(self, headers=None, **ask):
        return self.http.get(target(ask), headers=headers)

    def allowed(self, tac, *requested, **ask):
        """The short form of the answer to a registration; empty if it is refused."""
        response = self.select(tac=f"{tac:06x}", registration={"requested": requested}, **ask)
        assert response.status_code in (200, 403), response.text
        return digest(response.json())

    def report(self, support, amf=AMF, headers=None, **members):
        """`support` maps a TAC to its S-NSSAIs."""
        items = [supported(tac, *slices) for tac, slices in support.items()]
        return self.put({"supportedNssaiAvailabilityData": items} | members, amf, headers)

    def put(self, info, amf=AMF, headers=None):
        return self.http.put(f"{AVAILABILITY}/{amf}", json=info, headers=headers)

    def patch(self, url, *operations, headers=None):
        fields = {"content-type": "application/json-patch+json"} | (headers or {})
        return self.http.patch(url, content=json.dumps(operations), headers=fields)

    def subscribe(self, uri, *tacs, event=STATUS, headers=None, **members):
        body = {"nfNssaiAvailabilityUri": uri, "event": event, "taiList": [tai(tac) for tac in tacs]}
        return self.http.post(SUBSCRIPTIONS, json=body | members, headers=headers)

    def follow_replacements(self, uri, *tacs, subscribe_info=None, **members):
        info = {"snssaiToSubscribe": [], "nfType": "AMF", "nfId": AMF} | (subscribe_info or {})
        return self.subscribe(uri, *tacs, event=REPLACEMENT, nsrpSubscribeInfo=info, **members)

    def switch(self, verb, name, **members):
        return self.admin.post(f"/admin/v1/{verb}", json={"name": name} | members).raise_for_status().json()

    def status(self):
        return self.admin.get("/admin/v1/status").raise_for_status().json()

    def is_settled(self):
        return all(each["state"] == "current" for each in self.status()["subscriptions"])

    def metric(self, sample):
        lines = self.admin.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith(sample))

    def reset(self):
        """Back to the file alone, for the next test."""
        status = self.status()
        for subscription in status["subscriptions"]:
            self.http.delete(f"{SUBSCRIPTIONS}/{subscription['id']}")
        for amf in status["amfs"]:
            self.admin.delete(f"/admin/v1/reports/{amf['id']}")
        for entry in status["slices"]:
            if entry["state"] == "disabled" or entry["decisions"]:
                self.switch("enable", entry["name"])
            for instance in entry["instances"]:
                if instance["disabled"]:
                    self.switch("enable", instance["id"])


def supported(tac, *slices, **members):
    return {"tai": tai(tac), "supportedSnssaiList": [snssai(text) for text in slices]} | members


def tac_range(first, last):
    return {"plmnId": plmn("001-01"), "tacRangeList": [{"start": f"{first:06x}", "end": f"{last:06x}"}]}


def by_tac(body):
    """The slices of each entry of an answer or notification, by the TAC of its `tai`."""
    return {
        int(entry["tai"]["tac"], 16): [show(each) for each in entry["supportedSnssaiList"]]
        for entry in body.get("authorizedNssaiAvailabilityData", [])
    }


def refusal(response):
    """The status, the cause, and the first parameter that is named."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    body = response.json()
    return response.status_code, body["cause"], *(each["param"] for each in body.get("invalidParams", [])[:1])
