"""A real SNSCE server and mock core, as processes, and what tests ask of them."""

import contextlib
import copy
import secrets
from urllib.parse import quote

import httpx
import yaml
from prometheus_client.parser import text_string_to_metric_families

from testbed.issuer import Issuer
from testbed.processes import Process, free_address
from tests.support.waiting import PATIENCE, eventually

BROADBAND, VIDEO, FACTORY = {"sst": 1}, {"sst": 1, "sd": "010203"}, {"sst": 2, "sd": "000001"}
NETWORK = {
    "plmns": ["001-01"],
    "slices": {
        "broadband": {"snssai": "1", "dnns": ["internet"]},
        "video": {"snssai": "1-010203"},
        "factory": {"snssai": "2-000001", "dnns": ["factory"], "alternative": "broadband"},
    },
}
SERVICES = {
    "robots": {
        "slices": ["factory", "broadband"],
        "traffic": {"domains": ["robots.example.com"]},
        "ues": {f"robot-{number}": f"msisdn-1555010000{number}" for number in range(1, 7)},
        "users": {"alice": "msisdn-15550100009"},
        "gpsi_prefixes": ["msisdn-155502"],
        "groups": {
            "line-a": {"ues": ["robot-1", "robot-2"]},
            "line-b": {"ues": ["robot-3", "robot-4"], "external_id": "line-b@example.com"},
        },
    },
    "cameras": {
        "slices": ["video", "factory"],
        "traffic": {"apps": ["com.example.camera"], "flows": ["permit out 6 from 192.0.2.0/24 443 to any"]},
        "ues": {"camera-1": "msisdn-15550300001"},
    },
}


def gpsi(number):
    return f"msisdn-1555010000{number}"


def adaptation(snssai, *ues, **more):
    """A request's body. A number stands for that robot."""
    names = [{"valUeId": f"robot-{ue}" if isinstance(ue, int) else ue} for ue in ues]
    return {"sliceId": snssai, **({"valUeIds": names} if names else {}), **more}


def on(snssai, *targets):
    """What `guidance` gives for these; a number stands for that robot."""
    return [(gpsi(target) if isinstance(target, int) else target, snssai) for target in targets]


def refusal(response):
    """The status and the cause of a problem answer."""
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == response.status_code
    return response.status_code, response.json()["cause"]


def path_of(name=None, service="robots"):
    return f"/su_nsc/v1/val-services/{service}/configurations" + (f"/{quote(name, safe='')}" if name else "")


async def audits_pass(server):
    before = server.metric("snsce_nef_calls_total", method="GET")
    await eventually(lambda: server.metric("snsce_nef_calls_total", method="GET") >= before + 3)


def merged(base, changes):
    """None removes a key."""
    result = copy.deepcopy(base)
    for name, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(name), dict)
        result[name] = merged(result[name], value) if both else value
    return {name: value for name, value in result.items() if value is not None}


class Core:
    """`testbed core`, and its levers."""

    def __init__(self, process, http):
        self.process, self.url, self.http = process, process.url, http

    def control(self, method, path, body=None):
        response = self.http.request(method, f"{self.url}/control/{path}", json=body).raise_for_status()
        return response.json() if response.content else None

    def fault(self, kind, **details):
        self.control("POST", "faults", {"kind": kind, **details})

    def mend(self):
        self.control("DELETE", "faults")

    def collection(self, af="snsce"):
        return f"{self.url}/3gpp-service-parameter/v1/{af}/subscriptions"

    def subscriptions(self, af="snsce"):
        return [entry for entry in self.control("GET", "subscriptions") if f"/v1/{af}/" in entry["self"]]

    def guidance(self, service="robots", af="snsce"):
        """Each subscription's target and slice, sorted; a double shows twice."""
        mine = [entry for entry in self.subscriptions(af) if entry["afServiceId"] == service]
        pairs = [(entry.get("gpsi") or entry["externalGroupId"], route_of(entry)["snssai"]) for entry in mine]
        return sorted(pairs, key=str)

    def changes(self):
        """The calls other than GET since this was last asked."""
        return [call for call in self.control("DELETE", "calls") if call["method"] != "GET"]

    def ursp(self, ue):
        return self.http.get(f"{self.url}/pcf/ues/{ue}/ursp").raise_for_status().json()


def route_of(subscription):
    return subscription["urspGuidance"][0]["routeSelParamSets"][0]


class Server:
    """`snsce serve`, and an application that calls it."""

    def __init__(self, lab, name, changes):
        self.lab, self.file = lab, lab.folder / f"{name}.yaml"
        address, admin = free_address(), free_address()
        self.admin = admin.url()
        own = {"listen": str(address), "store": f"{name}.db", "admin": {"listen": str(admin)}}
        self.settings = merged(lab.settings | own, changes)
        self.write()
        log = lab.folder / f"{name}.log"
        self.process = Process(["snsce", "serve", "-c", self.file], address, log, secure="tls" in self.settings)
        self.url = self.process.url

    def write(self, **changes):
        self.file.write_text(yaml.safe_dump(NETWORK | {"snsce": merged(self.settings, changes)}, sort_keys=False))

    async def reload(self, **changes):
        """Runs with these changes to the settings that it started with."""
        before = self.process.output().count("audit: reloaded")
        self.write(**changes)
        self.process.hang_up()
        await eventually(lambda: self.process.output().count("audit: reloaded") > before)

    def request(self, method, path, body=None, *, scope="snsce:robots snsce:cameras", headers=None, **options):
        bearer = {"authorization": f"Bearer {self.lab.token(scope)}"} if scope else {}
        return self.lab.http.request(method, self.url + path, json=body, headers=bearer | (headers or {}), **options)

    def put(self, name, body, service="robots", **options):
        return self.request("PUT", path_of(name, service), body, **options)

    def get(self, name=None, service="robots", **options):
        return self.request("GET", path_of(name, service), **options)

    def delete(self, name, service="robots", **options):
        return self.request("DELETE", path_of(name, service), **options)

    def names(self, service="robots", **options):
        return [entry["configurationId"] for entry in self.get(None, service, **options).raise_for_status().json()]

    def states(self, name, service="robots"):
        return [ue["state"] for ue in self.get(name, service).raise_for_status().json()["ues"]]

    def subscriptions(self):
        return self.lab.core.subscriptions(self.settings["nef"].get("af_id", "snsce"))

    def guidance(self, service="robots"):
        return self.lab.core.guidance(service, self.settings["nef"].get("af_id", "snsce"))

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.lab.http.get(f"{self.admin}/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(
            sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items()
        )

    def withdraw_all(self):
        for service in SERVICES:
            for name in reversed(self.names(service)):
                self.delete(name, service).raise_for_status()


class Lab(contextlib.ExitStack):
    """Starts a core on entry, and servers when asked. `changes` are merged into the `snsce` section of them all.

    With `own_issuer`, bearer tokens come from `issuer` in this process, which can sign any claims;
    without, from the core. The core's clients use `secret`.
    """

    def __init__(self, folder, *, own_issuer=True, core_flags=(), verify=False, **changes):
        super().__init__()
        self.folder, self.secret, self.issuer = folder, secrets.token_hex(16), Issuer() if own_issuer else None
        self._address, self._flags, self._verify, self._tokens = free_address(), core_flags, verify, {}
        url = self._address.url(secure="--cert" in core_flags)
        jwks = f"{url}/jwks"
        if self.issuer:
            (folder / (jwks := "keys.json")).write_text(httpx.Response(200, json=self.issuer.jwks).text)
        usual = {"nef": {"url": url}, "auth": {"issuer": "testbed", "jwks": jwks}, "services": SERVICES}
        self.settings = merged(usual, changes)

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.http = stack.enter_context(httpx.Client(timeout=PATIENCE, verify=self._verify, trust_env=False))
            file = self.folder / "core.yaml"
            file.write_text(yaml.safe_dump(NETWORK | {"snsce": self.settings}, sort_keys=False))
            command, log = ["testbed", "core", "-c", file, *self._flags], self.folder / "core.log"
            environment = {"TESTBED_SECRET": self.secret}
            process = Process(command, self._address, log, environment, secure="--cert" in self._flags)
            self.core = Core(stack.enter_context(process), self.http)
            self.push(stack.pop_all())
        return self

    def server(self, name="snsce", **changes):
        """Runs until the lab ends, and must not have logged a traceback by then."""
        server = Server(self, name, changes)
        self.callback(_assert_no_traceback, server.process)
        self.enter_context(server.process)
        return server

    def token(self, scope):
        if scope not in self._tokens:
            self._tokens[scope] = self.issuer.access_token(scope) if self.issuer else self._granted(scope)
        return self._tokens[scope]

    def _granted(self, scope):
        form = {"grant_type": "client_credentials", "scope": scope}
        response = self.http.post(f"{self.core.url}/token", data=form, auth=("app", self.secret))
        return response.raise_for_status().json()["access_token"]


def _assert_no_traceback(process):
    output = process.output() if process.log.exists() else ""
    assert "Traceback" not in output, output[output.find("Traceback") - 300 :][:4000]
