"""Slices that are disabled, outside their validity window or congested."""

from datetime import UTC, datetime, timedelta

import yaml

from tests.support.nssf_events import disabled, enabled
from tests.support.snsce import BROADBAND, FACTORY, VIDEO, adaptation, gpsi, merged, on
from tests.support.waiting import eventually

FLEET = [f"msisdn-1555020{number:04}" for number in range(60)]


def slices(server, service="robots"):
    answer = server.request("GET", f"/su_nsc/v1/val-services/{service}/slices").raise_for_status()
    return {entry.pop("name"): entry for entry in answer.json()}


def congested(**mitigation):
    return disabled(FACTORY, BROADBAND) | {"mitigationInfo": mitigation}


def test_a_sender_can_list_its_slices(server):
    assert slices(server) == {
        "factory": {"snssai": FACTORY, "available": True, "dnns": ["factory"]},
        "broadband": {"snssai": BROADBAND, "available": True, "dnns": ["internet"]},
    }
    path = "/su_nsc/v1/val-services/cameras/slices"
    assert server.request("GET", path, scope="snsce:cameras:ue:camera-1").json()[0] == {
        "name": "video",
        "snssai": VIDEO,
        "available": True,
    }
    assert server.request("GET", path, scope="snsce:robots").status_code == 403


async def test_a_disabled_slice_with_no_alternative_makes_its_ues_unavailable(following, nssf):
    following.put("one", adaptation(FACTORY, "camera-1"), "cameras")
    await nssf.notify(disabled(FACTORY, BROADBAND))
    [ue] = following.get("one", "cameras").json()["ues"]
    assert (ue["state"], ue["reason"].startswith("the slice 2-000001 is disabled")) == ("unavailable", True)
    assert (slices(following)["factory"]["available"], slices(following)["factory"]["alternative"]) == (
        False,
        BROADBAND,
    )
    assert "alternative" not in slices(following, "cameras")["factory"]
    await nssf.notify(enabled(FACTORY))
    await eventually(lambda: following.states("one", "cameras") == ["delivered"])


async def test_guidance_follows_a_validity_window(start):
    server = start()

    async def reload_with_window(start, end):
        window = {"start": start.isoformat(), "end": end.isoformat()}
        file = merged(yaml.safe_load(server.file.read_text()), {"slices": {"factory": {"windows": [window]}}})
        server.file.write_text(yaml.safe_dump(file))
        assert server.lab.http.post(f"{server.admin}/admin/v1/reload").json()["successful"]

    server.put("one", adaptation(FACTORY, 1))
    await reload_with_window(datetime.now(UTC) - timedelta(days=2), datetime.now(UTC) - timedelta(days=1))
    await eventually(lambda: server.guidance() == on(BROADBAND, 1))
    [ue] = server.put("one", adaptation(FACTORY, "camera-1"), "cameras").json()["ues"]
    assert (ue["state"], "outside its validity window" in ue["reason"]) == ("unavailable", True)
    assert slices(server)["factory"]["reason"] == "the slice 2-000001 is outside its validity window"

    await reload_with_window(datetime.now(UTC) + timedelta(seconds=1), datetime.now(UTC) + timedelta(days=1))
    await eventually(lambda: server.guidance() == on(FACTORY, 1))
    await eventually(lambda: server.states("one", "cameras") == ["delivered"])


async def test_congestion_moves_a_stable_share_of_the_ues(following, nssf):
    async def moved_at(share):
        await nssf.notify(congested(percValueNumUes=share))
        await eventually(lambda: set(following.states("one")) == {"delivered"})
        return {target for target, snssai in following.guidance() if snssai == BROADBAND}

    following.put("one", adaptation(FACTORY, *FLEET))
    few = await moved_at(25)
    assert 8 <= len(few) <= 22
    status = following.get("one").json()
    assert status["sliceInForce"] == FACTORY
    assert {ue["valUeId"] for ue in status["ues"] if ue.get("sliceInForce") == BROADBAND} == few
    assert (slices(following)["factory"]["available"], slices(following)["factory"]["congested"]) == (True, True)
    assert following.put("one", adaptation(FACTORY, "camera-1"), "cameras").json()["sliceInForce"] == FACTORY
    assert few < await moved_at(75) < set(FLEET)
    assert (await moved_at(25), await moved_at(0), await moved_at(100)) == (few, set(), set(FLEET))


async def test_congestion_splits_a_group_only_while_its_members_differ(following, nssf):
    await following.reload(services={"robots": {"groups": {"line-b": {"ues": ["robot-3", "robot-5"]}}}})
    following.put("one", adaptation(FACTORY, valGroupId="line-b"))
    await nssf.notify(congested(percValueNumUes=61))  # the share that takes one of its two members
    await eventually(lambda: [target for target, _ in following.guidance()] == [gpsi(3), gpsi(5)])
    assert sorted(snssai["sst"] for _, snssai in following.guidance()) == [1, 2]
    await nssf.notify(enabled(FACTORY))
    await eventually(lambda: following.guidance() == on(FACTORY, "line-b@example.com"))


async def test_replacement_can_begin_and_end_for_new_ues_only(following, nssf):
    following.put("old", adaptation(FACTORY, 1))
    await nssf.notify(congested(newUesInd=True))
    following.put("old", adaptation(FACTORY, 1))
    following.put("during", adaptation(FACTORY, 2))
    await nssf.notify(enabled(FACTORY) | {"nsReplTerminInd": "NEW_UES_TERMINATION"})
    following.put("after", adaptation(FACTORY, 3))
    assert [following.states(name) == ["pending"] for name in ("old", "during", "after")] == [False] * 3
    assert following.guidance() == on(FACTORY, 1) + on(BROADBAND, 2) + on(FACTORY, 3)
    await nssf.notify(enabled(FACTORY))
    await eventually(lambda: following.guidance() == on(FACTORY, 1, 2, 3))
