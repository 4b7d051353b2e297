"""End-to-end tests of running servers. With replicas, the admin and CoAP URLs are not those of the HTTP replica.

They take turns with one set of servers, so they cannot run in parallel. Imports are held to the `test` extra.
"""

import contextlib
import functools
import os
import uuid

import httpx
import pytest

from nssf.selection.shorthand import QueryShorthand, query_string
from nssf.settings import CompatSettings
from nssf.wire.availability import ROOT as AVAILABILITY
from snsce.client import Refused
from testbed.demo.answers import expect_soon
from testbed.demo.clients import open_clients
from testbed.demo.scenarios import BROADBAND, DEFAULT_RULE, FACTORY, GPSIS, ON_BROADBAND, ON_FACTORY, run_scenarios
from testbed.demo.servers import DemoEndpoints

AT_THE_PLANT = "001-01-000100"


@pytest.fixture
def at():
    names = ("nssf", "nssf_admin", "snsce", "snsce_admin", "coap", "dtls", "core", "ace")
    urls = {name: os.environ[f"E2E_{name.upper()}_URL"] for name in names}
    return DemoEndpoints(**urls, secret=os.environ["TESTBED_SECRET"], admin_token=os.environ["ADMIN_TOKEN"])


@pytest.fixture
async def http():
    async with httpx.AsyncClient(trust_env=False, timeout=30) as client:
        yield client


@pytest.fixture
async def clients(at, http):
    """The servers outlive a run, and someone may have tried things on them before it."""
    async with open_clients(at) as clients:
        await reset(clients, http)
        yield clients
        await reset(clients, http)


async def reset(clients, http):
    (await http.delete(f"{clients.endpoints.core}/control/faults")).raise_for_status()
    await clients.switch("enable", "factory")
    async with clients.application() as application:
        for each in await application.configurations():
            with contextlib.suppress(Refused):  # if it is still there, the rules below say so
                await application.withdraw(each.configuration_id)
    await expect_rules(clients, DEFAULT_RULE, *GPSIS)


async def expect_rules(clients, rule, *ues):
    for ue in ues:
        await expect_soon(f"{ue}'s rule", functools.partial(clients.first_rule, GPSIS[ue]), rule)


async def test_the_demo_holds(clients, capsys):
    await run_scenarios(clients)
    assert f"{FACTORY} is UNAVAILABLE, use {BROADBAND}" in capsys.readouterr().out


@pytest.mark.parametrize("version", ["HTTP/1.1", "HTTP/2"])
async def test_a_session_is_sent_to_its_slice_instance(at, clients, version):
    query = query_string(QueryShorthand(tai=AT_THE_PLANT, session=BROADBAND), CompatSettings()).decode()
    async with httpx.AsyncClient(trust_env=False, http1=version == "HTTP/1.1", http2=version == "HTTP/2") as amf:
        response = await amf.get(f"{at.nssf}/nnssf-nsselection/v2/network-slice-information?{query}")
    assert (response.http_version, response.json()["nsiInformation"]["nsiId"]) == (version, "broadband-1")


async def test_an_amf_report_narrows_selection_until_it_is_withdrawn(at, clients, http):
    async def allowed():
        both = f"{BROADBAND},{FACTORY}"
        return (
            await clients.amf.select(QueryShorthand(tai=AT_THE_PLANT, requested=both, subscribed=both, amf=amf))
        ).allowed

    async def listed():
        return [each.slices for each in (await clients.status()).amfs if each.id == amf]

    amf = str(uuid.uuid4())
    url = f"{at.nssf}{AVAILABILITY}/{amf}"
    support = {"tai": {"plmnId": {"mcc": "001", "mnc": "01"}, "tac": "000100"}, "supportedSnssaiList": [{"sst": 1}]}
    (await http.put(url, json={"supportedNssaiAvailabilityData": [support]})).raise_for_status()
    try:
        assert await allowed() == [BROADBAND]
        await expect_soon("what the operator sees", listed, [["broadband"]])
    finally:
        (await http.delete(url)).raise_for_status()
    await expect_soon("the allowed NSSAI", allowed, [BROADBAND, FACTORY])
    await expect_soon("what the operator sees", listed, [])


async def test_a_group_is_moved_and_let_go(at, clients, http):
    async def guided():
        headers = {"authorization": f"Bearer {at.admin_token}"}
        status = (await http.get(f"{at.snsce_admin}/admin/v1/status", headers=headers)).raise_for_status().json()
        return {each["id"]: each["configurations"] for each in status["services"]}["robots"]

    async with clients.application() as application:
        await application.adapt("shift", FACTORY, group="line-a", dnn="factory")
        assert [await clients.first_rule(gpsi) for gpsi in GPSIS.values()] == [ON_FACTORY, ON_FACTORY]
        await expect_soon("the configurations that the operator sees", guided, 1)
        await application.withdraw("shift")
    await expect_rules(clients, DEFAULT_RULE, *GPSIS)
    await expect_soon("the configurations that the operator sees", guided, 0)


@pytest.mark.parametrize("front", ["coap", "dtls"])
async def test_a_device_moves_itself_and_no_other(at, clients, front):
    async with clients.device("robot-1", getattr(at, front)) as device, clients.application() as application:
        await device.adapt("own", BROADBAND, ues=["robot-1"])
        with pytest.raises(Refused) as refused:
            await device.adapt("other", BROADBAND, ues=["robot-2"])
        assert refused.value.status == 403

        async def listed():
            return [each.configuration_id for each in await application.configurations()]

        await expect_soon("what the application sees", listed, ["own"])
    assert [await clients.first_rule(gpsi) for gpsi in GPSIS.values()] == [ON_BROADBAND, DEFAULT_RULE]


async def test_a_refusal_by_the_nef_leaves_the_device_where_it_was(at, clients, http):
    async with clients.application() as application:
        await application.adapt("robot-1", FACTORY, ues=["robot-1"], dnn="factory")
        (await http.post(f"{at.core}/control/faults", json={"kind": "refuse", "method": "PUT"})).raise_for_status()
        with pytest.raises(Refused, match="NEF"):
            await application.adapt("robot-1", BROADBAND, ues=["robot-1"])
        assert str((await application.status("robot-1")).slice_in_force) == FACTORY
    assert await clients.first_rule(GPSIS["robot-1"]) == ON_FACTORY


async def test_nothing_is_shown_without_a_token(at, http):
    for root in (at.nssf_admin, at.snsce_admin):
        for path in ("/admin/v1/status", "/metrics"):
            assert (await http.get(root + path)).status_code == 401, root + path
    refusal = (await http.get(f"{at.snsce}/su_nsc/v1/val-services/robots/configurations")).json()
    assert (refusal["status"], refusal["cause"]) == (403, "NOT_AUTHORIZED")
