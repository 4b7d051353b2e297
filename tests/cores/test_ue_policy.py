"""An application's choice of slice reaches a device through the real AMFs of free5GC and SD-Core.

The SNSCE server, the URSP server and the NSSF all run from one file. The core's programs are found as in the folders
beside this one.
"""

import contextlib
import itertools
import json

import httpx
import pytest

from testbed.issuer.issuer import Issuer
from tests.cores.free5gc import core as free5gc
from tests.cores.sd_core import core as sd_core
from tests.cores.support.core import CORE_SMF, IMPORTED, NOT_FORWARDED, SLICE_SMF, snssai
from tests.cores.support.programs import find_programs, wait_for

BROADBAND, FACTORY = "1-010203", "2-0000a2"
ROBOTS, OTHER = "robots.example.com", "www.example.com"
URSP, SNSCE = ("127.0.0.1", 8090), ("127.0.0.1", 8088)
URSP_ID = "0a0a0a0a-0000-4000-8000-0000000000af"


class PolicyLab(contextlib.ExitStack):
    """Our three servers beside a running core. `peers` are the keys by which the URSP server finds that core."""

    def __init__(self, core, peers):
        super().__init__()
        self.core, self._peers, self._issuer = core, peers, Issuer()
        self._names = itertools.count(1)

    def start(self):
        core = self.core
        self._http = self.enter_context(httpx.Client(trust_env=False, timeout=60))
        (core.folder / "jwks.json").write_text(json.dumps(self._issuer.jwks))
        self.enter_context(core.nssf(IMPORTED, core.nssf_file(), self._extend))
        self.ursp = self.enter_context(core.serve("ursp", URSP, "-c", "network.yaml"))
        self.enter_context(core.serve("snsce", SNSCE, "-c", "network.yaml"))

    def _extend(self, network):
        broadband, factory = (
            next(name for name, each in network["slices"].items() if each["snssai"] == wanted)
            for wanted in (BROADBAND, FACTORY)
        )
        network["slices"][factory]["alternative"] = broadband
        network["ursp"] = self._peers | {
            "id": URSP_ID,
            "default_route": {"slice": broadband},
            "timers": {"reply": 2, "poll": 1, "request": 30},
        }
        network["snsce"] = {
            "listen": "{}:{}".format(*SNSCE),
            "nef": {"url": "http://{}:{}".format(*URSP), "timeout": 30},
            "nssf": {"url": self.core.nssf_url, "timeout": 30},
            "auth": {"issuer": "testbed", "jwks": "jwks.json"},
            "services": {
                "robots": {
                    "slices": [factory, broadband],
                    "traffic": {"domains": [ROBOTS]},
                    "gpsi_prefixes": ["msisdn-1"],
                }
            },
        }
        if getattr(self.core, "oauth", False):
            network["snsce"]["nssf"]["nrf_token"] = {"nrf": self.core.nrf, "id": URSP_ID}

    def _configuration(self, method, device, **options):
        url = "http://{}:{}/su_nsc/v1/val-services/robots/configurations/".format(*SNSCE) + device.imsi
        token = self._issuer.access_token("snsce:robots")
        response = self._http.request(method, url, headers={"authorization": f"Bearer {token}"}, **options)
        assert response.is_success, response.text
        return response

    def ask(self, device, slice_name):
        """As the application does."""
        body = {"valUeIds": [{"valUeId": device.gpsi}], "sliceId": snssai(slice_name), "dnn": "internet"}
        self._configuration("PUT", device, json=body)

    def withdraw(self, device):
        self._configuration("DELETE", device)

    def status(self, device):
        return self._configuration("GET", device).json()["ues"][0]

    def wait_for_state(self, device, state):
        self.core.gnb.wait_for(lambda: self.status(device)["state"] == state, f"the state {state}")

    def wait_for_route(self, device, slice_name):
        self.core.gnb.wait_for(
            lambda: (route := device.policy.route_for(ROBOTS)) and route.snssai == slice_name,
            f"a rule for {slice_name}",
        )
        self.wait_for_state(device, "delivered")

    def show(self, device):
        return json.loads(self.core.run("ursp", "show", "-c", "network.yaml", "--json", device.gpsi))[0]

    def guide(self, device, domains):
        """As another AF does, with no SNSCE server between."""
        rules = [
            {"trafficDesc": {"domainDescs": [domain]}, "routeSelParamSets": [{"snssai": snssai(FACTORY)}]}
            for domain in domains
        ]
        body = {"afServiceId": "many", "gpsi": device.gpsi, "suppFeat": "24", "urspGuidance": rules}
        url = "http://{}:{}/3gpp-service-parameter/v1/other/subscriptions".format(*URSP)
        self._http.post(url, json=body).raise_for_status()


_LISTED = {"ues": {f"msisdn-1555{number:07}": f"imsi-00101{number:010}" for number in range(1, 50)}}
_LAYOUTS = {
    "free5gc-listed": (False, {"amf": {"url": free5gc.AMF}} | _LISTED),
    "free5gc-oauth-and-udm": (True, {"nrf": {"url": free5gc.NRF}}),
    "sd-core-listed": (None, {"amf": {"url": sd_core.AMF}} | _LISTED),
    "sd-core-udm": (None, {"nrf": {"url": sd_core.NRF}} | _LISTED),
}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(name, marks=pytest.mark.sdcore if "sd-" in name else pytest.mark.free5gc) for name in _LAYOUTS
    ],
)
def lab(request, tmp_path_factory):
    (oauth, peers), folder = _LAYOUTS[request.param], tmp_path_factory.mktemp(request.param)
    if "sd-" in request.param:
        core = sd_core.SdCore(folder, find_programs("SDCORE_BIN", sd_core.PROGRAMS))
    else:
        core = free5gc.Free5gc(folder, find_programs("FREE5GC_BIN", free5gc.HOSTS), oauth=oauth)
    with core, PolicyLab(core, peers) as running:
        running.start()
        yield running
        assert "Traceback" not in running.ursp.output()


@pytest.fixture
def device(lab):
    return lab.core.registered(BROADBAND, FACTORY)


def session_for(lab, device, host):
    return lab.core.session(device, device.policy.route_for(host).snssai)


def test_the_device_follows_the_application_and_then_the_operator(lab, device):
    lab.ask(device, FACTORY)
    lab.wait_for_route(device, FACTORY)
    assert device.policy.route_for(ROBOTS) == (FACTORY, "internet")
    # Only our NSSF knows the NRF of that slice's SMF.
    assert session_for(lab, device, ROBOTS) == SLICE_SMF
    assert session_for(lab, device, OTHER) == CORE_SMF

    lab.core.switch("disable", FACTORY)
    try:
        lab.wait_for_route(device, BROADBAND)
        assert session_for(lab, device, ROBOTS) == CORE_SMF
        assert lab.core.session(device, FACTORY) == NOT_FORWARDED
    finally:
        lab.core.switch("enable", FACTORY)
    lab.wait_for_route(device, FACTORY)
    assert session_for(lab, device, ROBOTS) == SLICE_SMF

    lab.withdraw(device)
    wait_for(lambda: not device.policy.rules, "the rules to be removed")


def test_an_idle_device_is_paged_for_its_rule(lab, device):
    device.go_idle()
    lab.ask(device, FACTORY)
    lab.wait_for_route(device, FACTORY)
    assert device.pagings


def test_a_device_that_misses_its_paging_gets_the_rule_later(lab, device):
    device.answers_paging = False
    device.go_idle()
    lab.ask(device, FACTORY)
    wait_for(lambda: device.pagings, "paging")
    assert lab.show(device)["state"] == "accepted"
    device.answers_paging = True
    lab.wait_for_route(device, FACTORY)


def test_a_device_that_has_never_registered_gets_the_rule_when_it_does(lab):
    device = lab.core.device(BROADBAND, FACTORY)
    lab.ask(device, FACTORY)
    wait_for(lambda: "regist" in lab.show(device)["reason"], "the server to find the device missing")
    assert lab.status(device)["state"] == "accepted"
    assert lab.core.attach(device, BROADBAND, FACTORY).result == "accepted"
    lab.wait_for_route(device, FACTORY)


def test_a_change_made_while_the_device_is_off_reaches_it_when_it_is_back(lab, device):
    lab.ask(device, FACTORY)
    lab.wait_for_route(device, FACTORY)
    device.switch_off()
    lab.ask(device, BROADBAND)
    assert lab.show(device)["state"] == "accepted"
    assert lab.core.attach(device, BROADBAND, FACTORY).result == "accepted"
    lab.wait_for_route(device, BROADBAND)


def test_a_reject_is_reported_with_its_cause(lab, device):
    device.policy.reply = "reject"
    lab.ask(device, FACTORY)
    lab.wait_for_state(device, "failed")
    assert "111" in lab.show(device)["reason"]


def test_a_silent_device_stays_accepted_across_a_crash_until_it_answers(lab, device):
    device.policy.reply = None
    lab.ask(device, FACTORY)
    wait_for(lambda: len(device.policy.commands) > 1, "the command to be sent again")
    assert lab.status(device)["state"] == "accepted"
    lab.ursp.stop()
    device.policy.reply = "complete"
    lab.ursp.start()
    lab.wait_for_route(device, FACTORY)


def test_rules_that_need_several_commands_arrive_whole(lab, device):
    domains = [f"{'a' * 50}{number}.example.com" for number in range(60)]
    lab.guide(device, domains)
    lab.core.gnb.wait_for(lambda: lab.show(device)["state"] == "delivered", "delivery")
    assert {device.policy.route_for(domain).snssai for domain in domains} == {FACTORY}
    assert sum(map(len, set(device.policy.commands))) > 3 * 1400
