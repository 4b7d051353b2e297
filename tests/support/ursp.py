"""A URSP server between the mock core's AMF and an AF whose callback is recorded."""

import asyncio
import contextlib
import itertools
import json

import httpx
import msgspec

from shared.loading import load
from shared.store import Store
from testbed.processes import Process, free_address
from tests.support.commands import run
from tests.support.waiting import eventually
from ursp.admin.views import device_view
from ursp.settings import UrspFile
from ursp.state.index import PolicyIndex
from ursp.state.records import TABLES

FACTORY, BROADBAND = {"sst": 2, "sd": "000001"}, {"sst": 1}
DELIVERED, NOT_DELIVERED = "SUCCESS_UE_POL_DEL_SP", "UNSUCCESS_UE_POL_DEL_SP"
MATCH_ALL = "0010ff000101000a00080100050201010803"
_numbers = itertools.count(1)


def guidance(traffic=None, snssai=FACTORY, **members):
    rule = {
        "trafficDesc": traffic or {"domainDescs": ["robots.example.com"]},
        "routeSelParamSets": [{"snssai": snssai}],
    }
    return {"afServiceId": "robots", "suppFeat": "24", "urspGuidance": [rule], **members}


def many_domains(count, label="a"):
    """Traffic that takes about 60 bytes for each domain."""
    return {"domainDescs": [f"{label * 45}{number}.example" for number in range(count)]}


class UrspRig:
    """The mock AMF and the recording AF, which several servers can share."""

    def __init__(self, core, af, http):
        self.core, self.af, self.http = core, af, http

    def device(self):
        return DeviceHandle(self, next(_numbers))

    @contextlib.contextmanager
    def server(self, folder, **settings):
        with UrspProcess(self, folder, settings) as server:
            yield server
        assert "Traceback" not in server.output(), server.output()


class DeviceHandle:
    """One device at the mock AMF."""

    def __init__(self, rig, number):
        self.gpsi, self.supi = f"msisdn-1555{number:07}", f"imsi-00101{number:010}"
        self._rig = rig
        self._url = f"{rig.core.url}/control/devices/{self.supi}"

    def set(self, **changes):
        self._rig.http.put(self._url, json=changes).raise_for_status()
        return self

    def __getitem__(self, name):
        return self._rig.http.get(self._url).json()[name]

    def guidance(self, traffic=None, snssai=FACTORY, **members):
        events = {"subNotifEvents": [DELIVERED, NOT_DELIVERED], "notificationDestination": f"{self._rig.af.url}/af"}
        return guidance(traffic, snssai, **{"gpsi": self.gpsi, **events, **members})

    def reports(self):
        return [each for body in self._rig.af.bodies("/af") for each in body if self.gpsi in each["gpsis"]]

    async def reported(self, count=1):
        """The events that the AF has been told, once there are so many."""
        await eventually(lambda: len(self.reports()) >= count)
        return [each["reportEvent"] for each in self.reports()]


class UrspProcess(Process):
    """`ursp serve`, with a file that lists every device that the tests make."""

    def __init__(self, rig, folder, settings):
        address, self.admin, self._http = free_address(), free_address(), rig.http
        self.path = folder / f"ursp-{address.port}.yaml"
        self.settings = {
            "listen": str(address),
            "admin": {"listen": str(self.admin)},
            "amf": {"url": rig.core.url},
            "timers": {"reply": 0.3, "poll": 0.3, "request": 30},
            "ues": {each.gpsi: each.supi for each in (DeviceHandle(rig, number) for number in range(300))},
        }
        self.configure(**settings)
        super().__init__(["ursp", "serve", "-c", self.path], address, self.path.with_suffix(".log"))

    def configure(self, **settings):
        self.settings = {key: value for key, value in (self.settings | settings).items() if value is not None}
        slices = {"broadband": {"snssai": "1"}, "factory": {"snssai": "2-000001"}}
        self.path.write_text(json.dumps({"plmns": ["001-01"], "slices": slices, "ursp": self.settings}))

    def reload(self, **settings):
        self.configure(**settings)
        return self._http.post(f"{self.admin.url()}/admin/v1/reload").json()

    def collection(self, af="af"):
        return f"{self.url}/3gpp-service-parameter/v1/{af}/subscriptions"

    def subscribe(self, body):
        return self._http.post(self.collection(), json=body).raise_for_status().headers["location"]

    def metrics(self):
        lines = self._http.get(f"{self.admin.url()}/metrics").text.splitlines()
        return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}

    def run(self, command, *arguments):
        return run("ursp", command, "-c", self.path, *arguments)

    async def view(self, device):
        """What `ursp show --json` prints, without the cost of a process."""
        file = load(self.path, UrspFile)[0]
        async with Store.open(file.ursp.store, TABLES) as store:
            return json.loads(msgspec.json.encode(device_view(PolicyIndex(store, file), device.supi)))

    async def shows(self, device, state, reason=""):
        async def matches():
            await asyncio.sleep(0.1)
            view = await self.view(device)
            return view if view["state"] == state and reason in view["reason"] else None

        return await eventually(matches)

    async def in_step(self, device):
        """Waits until the server says "delivered", and checks that the device then holds exactly its rules."""
        view = await self.shows(device, "delivered")
        assert device["sections"] == {str(section["code"]): section["hex"] for section in view["sections"]}
        return view


def client():
    return httpx.Client(trust_env=False, timeout=60, limits=httpx.Limits(keepalive_expiry=1))
