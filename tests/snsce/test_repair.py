"""The NEF ends with exactly the wanted guidance, whatever fails on the way."""

import contextlib
import sqlite3

import pytest

from tests.support.snsce import BROADBAND, FACTORY, adaptation, audits_pass, gpsi, on, refusal, route_of
from tests.support.waiting import eventually

UNAVAILABLE = (503, "TARGET_NF_NOT_REACHABLE")


@pytest.fixture(scope="module")
def hasty_server(lab):
    server = lab.server("hasty", nef={"af_id": "hasty", "timeout": 0.5, "audit": 0.1})
    yield server
    server.process.stop()


@pytest.fixture
async def hasty(hasty_server, core):
    """Gives up on the NEF soon, and audits it often."""
    yield hasty_server
    core.mend()
    for name in hasty_server.names():
        await eventually(lambda name=name: hasty_server.delete(name).status_code == 204)
    await eventually(lambda: hasty_server.subscriptions() == [])


async def put(server, name, body):
    """On a busy machine a hasty server can give up on a healthy NEF."""
    await eventually(lambda: server.put(name, body).status_code == 200)


@pytest.mark.parametrize("fault", [{"kind": "refuse", "status": 500}, {"kind": "drop"}])
async def test_after_an_error_the_earlier_configuration_stands(hasty, core, fault):
    await put(hasty, "one", adaptation(FACTORY, 1))
    core.fault(**fault, method="POST", target=gpsi(3))
    response = hasty.put("one", adaptation(BROADBAND, 1, 2, 3))
    assert (refusal(response), response.headers["retry-after"]) == (UNAVAILABLE, "1")
    assert core.url not in response.text
    await eventually(lambda: hasty.guidance() == on(FACTORY, 1))
    assert hasty.get("one").json()["requestedSlice"] == FACTORY


async def test_a_lost_reply_and_a_retry_make_no_duplicate(start, core):
    patient_auditor = start(nef={"timeout": 0.5})
    core.fault("drop", method="POST", times=1)
    assert refusal(patient_auditor.put("one", adaptation(FACTORY, 1))) == UNAVAILABLE
    await put(patient_auditor, "one", adaptation(FACTORY, 1))
    assert patient_auditor.guidance() == on(FACTORY, 1)

    # A call that lands after it was given up and made again is found long before the next regular audit.
    core.fault("stall", method="POST", times=1)
    assert refusal(patient_auditor.put("two", adaptation(FACTORY, 2))) == UNAVAILABLE
    await put(patient_auditor, "two", adaptation(BROADBAND, 2))
    core.changes()
    core.mend()
    await eventually(lambda: any(call["method"] == "DELETE" for call in core.changes()))
    await eventually(lambda: patient_auditor.guidance() == on(FACTORY, 1) + on(BROADBAND, 2))


async def test_an_audit_repairs_ours_and_leaves_others_alone(hasty, core, lab):
    await put(hasty, "one", adaptation(FACTORY, 1, 2, 3))
    lost, altered, doubled = sorted(hasty.subscriptions(), key=lambda entry: entry["gpsi"])
    foreign = doubled | {"gpsi": gpsi(6), "notificationDestination": f"{core.url}/another-af"}
    route_of(altered)["snssai"] = BROADBAND
    lab.http.delete(lost["self"]).raise_for_status()
    lab.http.put(altered["self"], json=altered).raise_for_status()
    for body in (doubled, doubled | {"gpsi": gpsi(5)}, foreign):
        created = lab.http.post(core.collection("hasty"), json=body).raise_for_status()
    await eventually(lambda: hasty.guidance() == on(FACTORY, 1, 2, 3, 6))
    core.changes()
    await audits_pass(hasty)
    assert core.changes() == []
    lab.http.delete(created.headers["location"]).raise_for_status()


async def test_revoked_guidance_is_not_sent_until_it_is_asked_for_again(hasty, core, lab):
    await put(hasty, "one", adaptation(FACTORY, 1, 2))
    core.fault("refuse", method="GET", status=503)  # so that no audit sees the loss before the callback comes
    core.control("POST", f"ues/{gpsi(1)}/revoke")
    await eventually(lambda: hasty.states("one") == ["revoked", "delivered"])
    core.mend()
    await audits_pass(hasty)
    assert hasty.guidance() == on(FACTORY, 2)
    assert "sliceInForce" not in lab.http.get(f"{hasty.admin}/admin/v1/services/robots/ues").json()["items"][0]
    await hasty.reload(services={"robots": {"traffic": {"domains": ["b.example"]}}})
    await eventually(lambda: "b.example" in str(hasty.subscriptions()))
    await hasty.reload()
    await audits_pass(hasty)
    assert (hasty.guidance(), hasty.states("one")[0]) == (on(FACTORY, 2), "revoked")
    await put(hasty, "one", adaptation(FACTORY, 1, 2))
    await eventually(lambda: hasty.states("one") == ["delivered", "delivered"])
    assert hasty.guidance() == on(FACTORY, 1, 2)


async def test_a_refused_repair_shows_and_is_tried_again(hasty, core, lab):
    await put(hasty, "one", adaptation(FACTORY, 1))
    core.fault("refuse", method="POST", target=gpsi(1))
    lab.http.delete(hasty.subscriptions()[0]["self"]).raise_for_status()
    await eventually(lambda: hasty.states("one") == ["failed"])
    assert "403" in hasty.get("one").json()["ues"][0]["reason"]
    assert hasty.metric("snsce_nef_refused", service="robots") == 1
    core.mend()
    await eventually(lambda: hasty.states("one") == ["delivered"])


async def test_retry_after_is_honoured(start, core):
    server = start()
    core.fault("refuse", method="POST", status=429, retryAfter=1, times=1)
    assert server.put("one", adaptation(FACTORY, 1)).status_code == 200
    refused, accepted = core.changes()
    assert accepted["time"] - refused["time"] >= 1
    core.fault("refuse", method="POST", status=503, retryAfter=600, times=1)
    assert server.put("two", adaptation(FACTORY, 2)).headers["retry-after"] == "600"
    assert 570 < int(server.put("two", adaptation(FACTORY, 2)).headers["retry-after"]) <= 600
    assert len(core.changes()) == 1


async def test_a_reload_moves_guidance_and_a_removed_service_comes_back(hasty):
    await put(hasty, "one", adaptation(FACTORY, 1, 2))
    try:
        await hasty.reload(services={"robots": {"ues": {"robot-1": gpsi(9)}, "traffic": {"domains": ["b.example"]}}})
        await eventually(lambda: hasty.guidance() == on(FACTORY, 2, 9))
        assert all("b.example" in str(entry) for entry in hasty.subscriptions())
        await hasty.reload(services={"robots": {"slices": ["broadband"]}})
        await eventually(lambda: hasty.guidance() == [])
        assert hasty.states("one") == ["failed", "failed"]
        await hasty.reload()
        await eventually(lambda: hasty.guidance() == on(FACTORY, 1, 2))
        await hasty.reload(services={"robots": None})
        await eventually(lambda: hasty.guidance() == [])
    finally:
        await hasty.reload()
    await eventually(lambda: hasty.guidance() == on(FACTORY, 1, 2))


@pytest.mark.parametrize("members", [(3,), (3, 4)])
async def test_a_group_that_is_removed_after_a_revocation_is_not_made_again(hasty, core, lab, members):
    await put(hasty, "one", adaptation(FACTORY, valGroupId="line-b"))
    for member in members:
        core.control("POST", f"ues/{gpsi(member)}/revoke")
    await eventually(lambda: hasty.states("one").count("revoked") == len(members))
    lab.http.delete(hasty.subscriptions()[0]["self"]).raise_for_status()
    await eventually(lambda: hasty.states("one") == ["revoked", "revoked"])
    await put(hasty, "two", adaptation(BROADBAND, 4))
    await audits_pass(hasty)
    assert (hasty.guidance(), hasty.states("one")) == (on(BROADBAND, 4), ["revoked", "superseded"])
    await put(hasty, "one", adaptation(FACTORY, valGroupId="line-b"))
    assert hasty.guidance() == on(FACTORY, "line-b@example.com")


async def test_a_store_that_has_lost_its_rows_withdraws_nothing(start, lab):
    server = start(nef={"audit": 0.05})
    server.put("one", adaptation(FACTORY, 1))
    await eventually(lambda: server.states("one") == ["delivered"])
    with contextlib.closing(sqlite3.connect(lab.folder / server.settings["store"])) as database, database:
        database.execute("DELETE FROM sliceplane_records WHERE kind IN ('snsce.identity', 'snsce.configurations')")
        database.execute("UPDATE sliceplane_head SET revision = revision + 2, pruned = revision + 1")
    await eventually(lambda: "guiding robots failed" in server.process.output())
    assert refusal(server.put("two", adaptation(FACTORY, 2))) == (503, "SYSTEM_FAILURE")
    assert server.guidance() == on(FACTORY, 1)
