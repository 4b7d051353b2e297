"""The mock core: a NEF that is strict, and a PCF whose bytes an independent decoder reads."""

import json
import re
import uuid

import httpx
import pytest
from pycrate_mobile.TS24501_IE import SNSSAI
from pycrate_mobile.TS24526_UEPOL import RouteSelectDescComp, URSPRules
from quart import request

from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app, no_content
from shared.http.serve import listen, serving
from testbed.processes import Process, free_address
from tests.support.commands import run
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.snsce import FACTORY, Core, merged, refusal
from tests.support.waiting import eventually

ANDROID = "97a498e3-fc92-5c94-8986-0333d06e4e47"


def guidance(gpsi="msisdn-15550100001", traffic=None, **changes):
    route = {"snssai": FACTORY, "dnn": "factory.example", "precedence": 1}
    rule = {"trafficDesc": {"domainDescs": ["robots.example.com"]} if traffic is None else traffic}
    usual = {"afServiceId": "robots", "gpsi": gpsi, "suppFeat": "24"}
    return merged(usual | {"urspGuidance": [rule | {"routeSelParamSets": [route]}]}, changes)


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    """With no file."""
    address, log = free_address(), tmp_path_factory.mktemp("core") / "log"
    with Process(["testbed", "core", "--listen", address], address, log) as process, httpx.Client() as http:
        yield Core(process, http)
    assert (process.child.returncode, "Traceback" in process.output()) == (0, False)


def create(core, body):
    return core.http.post(core.collection(), json=body)


def test_it_prints_a_secret_that_gets_a_token(core):
    secret = re.search("TESTBED_SECRET=(.+)", core.process.output())[1]
    assert run("testbed", "token", "--core", core.url, "--secret", secret).stdout.count(".") == 2


def test_a_subscription_is_made_read_listed_and_deleted(core):
    created = create(core, guidance(gpsi := "msisdn-15550100002", suppFeat="ff"))
    link = created.headers["location"]
    assert (created.status_code, created.json()) == (201, guidance(gpsi, self=link))
    assert core.http.get(core.collection(), params={"gpsis": gpsi}).json() == [core.http.get(link).json()]
    assert core.http.get(core.collection("another")).json() == []
    assert refusal(core.http.put(link, json=guidance())) == (403, "MODIFICATION_NOT_ALLOWED")
    assert [core.http.delete(link).status_code for _ in range(2)] == [204, 404]
    assert [rule["precedence"] for rule in core.ursp(gpsi)["rules"]] == [255]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (guidance(dnn="factory"), 400),
        (guidance(snssai=FACTORY), 400),
        (guidance(appId="robots"), 400),
        (guidance(None), 400),
        (guidance(anyUeInd=True), 400),
        (guidance(suppFeat=None), 400),
        (guidance(suppFeat="4"), 400),
        (guidance(subNotifEvents=["SUCCESS_UE_POL_DEL_SP"]), 400),
        (guidance(urspGuidance=[]), 400),
        (guidance(traffic={}), 400),
        (guidance(traffic={"flowDescs": ["allow all"]}), 400),
        ([], 400),
        (guidance("msisdn-4400000000"), 404),
        (guidance(None, externalGroupId="nobody@example.com"), 404),
    ],
)
def test_what_breaks_the_rules_is_refused(core, body, status):
    before = core.subscriptions()
    assert refusal(create(core, body))[0] == status
    assert core.subscriptions() == before


def test_pycrate_decodes_the_ursp(core):
    gpsi = "msisdn-15550100003"
    flows = ["permit out 6 from 192.0.2.0/24 443 to any", "permit out ip from 2001:db8::/32 5000-5010 to assigned"]
    apps = {"a": {"osId": ANDROID, "appIds": {"a": "com.example.app"}}}
    create(core, guidance(gpsi, {"flowDescs": flows})).raise_for_status()
    create(core, guidance(gpsi, {"appDescs": apps, "dnns": ["ims"], "domainDescs": ["a.example"]})).raise_for_status()
    raw = core.http.get(f"{core.url}/pcf/ues/{gpsi}/ursp", headers={"accept": "application/octet-stream"}).content
    assert raw.hex() == core.ursp(gpsi)["hex"]

    rules = URSPRules()
    rules.from_bytes(raw)
    rules.reautomate()  # so that it works out every length for itself
    assert rules.to_bytes() == raw
    assert [rule["Precedence"].get_val() for rule in rules] == [1, 2, 3, 255]
    assert [[part.get_val() for part in rule["TrafficDesc"]] for rule in rules] == [
        [
            [8, [uuid.UUID(ANDROID).bytes, 15, b"com.example.app"]],
            [136, [4, [[3, b"ims"]]]],
            [145, [10, b"\1a\7example"]],
        ],
        [[16, [bytes([192, 0, 2, 0]), bytes([255, 255, 255, 0])]], [48, 6], [80, 443]],
        [[33, [bytes.fromhex("20010db8" + "0" * 24), 32]], [81, [5000, 5010]]],
        [[1, b""]],
    ]
    # pycrate 0.8 expects no length before an S-NSSAI and so cannot find its end; it is given the parts one by one.
    selection, snssai, dnn = rules[0]["RouteSelectDescList"][0]["Cont"].to_bytes(), SNSSAI(), RouteSelectDescComp()
    snssai.from_bytes(selection[2:6])
    dnn.from_bytes(selection[6:-2])
    assert (selection[:2], snssai["SST"].get_val(), snssai["SD"].get_val()) == (b"\2\4", 2, 1)
    assert selection[-2:] == b"\x08\x03"  # the PDU session type IPv4v6
    assert dnn.get_val() == [4, [16, [[7, b"factory"], [7, b"example"]]]]


def test_faults_refuse_stall_and_drop(core):
    def count():
        return len(core.http.get(core.collection(), params={"gpsis": gpsi}).json())

    body = guidance(gpsi := "msisdn-15550100004")
    core.fault("refuse", target=gpsi, status=429, retryAfter=7, times=1)
    assert (create(core, body).headers["retry-after"], count()) == ("7", 0)
    core.fault("drop", target=gpsi, seconds=0, times=1)
    assert (create(core, body).status_code, count()) == (504, 1)
    core.fault("stall", target=gpsi)
    with pytest.raises(httpx.ReadTimeout):
        core.http.post(core.collection(), json=body, timeout=0.2)
    assert count() == 1
    core.mend()
    assert create(core, body).status_code == 201


@needs_openapi
async def test_callbacks_fit_the_official_openapi(core):
    app, address, received = make_app("af"), free_address(), []

    @app.post("/")
    async def take():
        received.extend(json.loads(await request.data))
        return no_content()

    events = ["SUCCESS_UE_POL_DEL_SP", "UNSUCCESS_UE_POL_DEL_SP"]
    core.control("PUT", "ues/msisdn-15550100006", {"state": "unreachable"})
    async with serving(AdmissionMiddleware(app), listen(address)):
        for gpsi in ("msisdn-15550100005", "msisdn-15550100006"):
            create(core, guidance(gpsi, subNotifEvents=events, notificationDestination=address.url() + "/"))
        core.control("POST", "ues/msisdn-15550100005/revoke")
        await eventually(lambda: len(received) == 3)
    assert {entry.get("reportEvent") or entry["authResult"] for entry in received} == {*events, "AUTH_REVOKED"}
    for entry in received:
        assert_fits(entry, "TS29522_ServiceParameter", "AfNotification")
