"""From an AF's subscription to a device's answer, through the mock AMF."""

import pytest

from testbed.core.amf import n1_notification
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.ursp import BROADBAND, DELIVERED, MATCH_ALL, NOT_DELIVERED, many_domains
from tests.support.waiting import eventually

ROBOTS = "0027010015911306726f626f7473076578616d706c6503636f6d000d000b0100080204020000010803"


def answer(rig, device, reply, dialect="free5gc"):
    media_type, body = n1_notification(reply, dialect)
    return rig.http.post(device["callbacks"][-1], content=body, headers={"content-type": media_type})


async def first_pti(device):
    return int((await eventually(lambda: device["commands"]))[0][:2], 16)


@pytest.mark.parametrize("dialect", ["free5gc", "sd-core"])
async def test_rules_are_delivered_changed_and_removed(rig, patient_server, device, dialect):
    link = patient_server.subscribe(device.set(dialect=dialect).guidance())
    assert await device.reported() == [DELIVERED]
    assert device.reports()[0] == {"subscription": link, "reportEvent": DELIVERED, "gpsis": [device.gpsi]}
    assert device["sections"] == {"1": ROBOTS + MATCH_ALL}

    assert rig.http.put(link, json=device.guidance(snssai=BROADBAND)).status_code == 200
    assert await device.reported(2) == [DELIVERED] * 2
    assert "0201010803" + MATCH_ALL in device["sections"]["1"]

    assert rig.http.delete(link).status_code == 204
    assert (await patient_server.in_step(device))["sections"] == []
    assert len({command[:2] for command in device["commands"]}) == len(device["commands"]) == 3
    assert len(device["callbacks"]) == 1


async def test_an_update_that_changes_no_rule_is_reported_and_not_sent(rig, patient_server, device):
    link = patient_server.subscribe(device.guidance())
    await device.reported()
    rig.http.put(link, json=device.guidance()).raise_for_status()
    assert (await device.reported(2), len(device["commands"])) == ([DELIVERED] * 2, 1)


async def test_a_large_policy_goes_in_several_commands_and_only_changed_sections_go_again(rig, patient_server, device):
    first = patient_server.subscribe(device.guidance())
    await device.reported()
    patient_server.subscribe(device.guidance(many_domains(64)))
    await device.reported(2)
    view, sent = await patient_server.in_step(device), device["commands"]
    assert len(sent) > 3
    assert max(map(len, sent)) < 2 * 1400

    rig.http.put(first, json=device.guidance(snssai=BROADBAND)).raise_for_status()
    await device.reported(3)
    changed = await patient_server.in_step(device)
    assert [before == after for before, after in zip(view["sections"], changed["sections"], strict=True)].count(
        False
    ) == 1
    assert len(device["commands"]) == len(sent) + 1


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ("unknown", "not registered (the AMF answered 404: CONTEXT_NOT_FOUND"),
        ("deregistered", "cannot be reached (the AMF answered 504: UE_NOT_REACHABLE)"),
        ("busy", "409: TEMPORARY_REJECT_REGISTRATION_ONGOING"),
        ("idle", "paged"),
    ],
)
async def test_a_device_that_is_away_gets_the_latest_rules_when_it_is_back(rig, server, device, state, reason):
    link = server.subscribe(device.set(state=state).guidance(snssai=BROADBAND))
    await server.shows(device, "accepted", reason)
    rig.http.put(link, json=device.guidance()).raise_for_status()
    assert device.reports() == []
    device.set(state="connected")
    assert await device.reported() == [DELIVERED]
    assert device["sections"] == {"1": ROBOTS + MATCH_ALL}


@pytest.mark.parametrize("state", ["unknown", "deregistered"])
async def test_guidance_that_never_left_is_withdrawn_without_a_command(rig, patient_server, device, state):
    link = patient_server.subscribe(device.set(state=state).guidance())
    await patient_server.shows(device, "accepted", "the AMF answered")
    rig.http.delete(link).raise_for_status()
    await patient_server.in_step(device)
    assert device["commands"] == []


async def test_a_silent_device_stays_accepted_and_is_sent_the_same_command(rig, server, device):
    link = server.subscribe(device.set(answer="none").guidance())
    view = await server.shows(device, "accepted", "no answer comes")
    assert "namf-callback" in view["advice"][-1]
    assert (len(set(device["commands"])), device.reports()) == (1, [])

    # It may hold the rules all the same, so they have to be deleted.
    rig.http.delete(link).raise_for_status()
    await eventually(lambda: not device["sections"])
    assert (await server.view(device))["sectionsToDelete"] == [1]
    device.set(answer="complete")
    await server.in_step(device)


async def test_a_command_that_sd_core_loses_while_paging_is_sent_again(server, device):
    server.subscribe(device.set(state="idle", dialect="sd-core").guidance())
    await eventually(lambda: device["paged"])
    device.set(state="connected")
    assert await device.reported() == [DELIVERED]
    assert device["commands"][0] == ""


async def test_a_change_replaces_a_command_that_is_never_answered(rig, server, device):
    link = server.subscribe(device.set(answer="none").guidance(snssai=BROADBAND))
    await eventually(lambda: len(device["commands"]) > 5)
    rig.http.put(link, json=device.guidance()).raise_for_status()
    await eventually(lambda: device["sections"] == {"1": ROBOTS + MATCH_ALL})
    assert device.reports() == []
    rig.http.delete(link)
    await server.in_step(device.set(answer="complete"))


async def test_a_subscription_that_the_amf_has_lost_is_made_again(rig, server, device):
    link = server.subscribe(device.guidance())
    await device.reported()
    device.set(callbacks=[])
    rig.http.put(link, json=device.guidance(snssai=BROADBAND)).raise_for_status()
    assert await device.reported(2) == [DELIVERED] * 2


async def test_only_the_matching_pti_confirms_and_no_other_command_goes_meanwhile(rig, patient_server, device):
    link = patient_server.subscribe(device.set(answer="none").guidance(snssai=BROADBAND))
    pti = await first_pti(device)
    rig.http.put(link, json=device.guidance()).raise_for_status()
    assert answer(rig, device, bytes([pti ^ 1, 2])).status_code == 204
    assert ((await patient_server.view(device))["state"], len(device["commands"])) == ("accepted", 1)

    # This confirms the old rules, and so does nothing but let the new ones go.
    for _ in range(2):
        assert answer(rig, device, bytes([pti, 2])).status_code == 204
    await eventually(lambda: len(device["commands"]) == 2)
    assert ((await patient_server.view(device))["state"], device.reports()) == ("accepted", [])
    answer(rig, device, bytes.fromhex(device["commands"][1][:2] + "02"), "sd-core")
    assert await device.reported() == [DELIVERED]


async def test_a_reject_is_a_failure_until_the_af_asks_again(rig, patient_server, device):
    link = patient_server.subscribe(device.set(answer="reject").guidance())
    assert await device.reported() == [NOT_DELIVERED]
    assert device.reports()[0]["eventInfo"] == {"failureCause": "UNSPECIFIED"}
    await patient_server.shows(device, "failed", "cause #111 (protocol error, unspecified)")
    assert len(device["commands"]) == 1
    rig.http.put(link, json=device.set(answer="complete").guidance()).raise_for_status()
    assert await device.reported(2) == [NOT_DELIVERED, DELIVERED]


@pytest.mark.parametrize(("dialect", "requests"), [("open5gs", 1), ("oai", 2)])
async def test_an_amf_that_cannot_carry_ue_policy_is_not_asked_again(rig, server, device, dialect, requests):
    server.subscribe(device.set(dialect=dialect).guidance())
    assert await device.reported() == [NOT_DELIVERED]
    await server.shows(device, "failed", "the AMF cannot carry UE policy")
    clock = rig.device().set(state="unknown")
    link = server.subscribe(clock.guidance())
    await eventually(lambda: clock["requests"] > 3)
    rig.http.delete(link)
    assert device["requests"] == requests


async def test_a_malformed_notification_gets_400_and_changes_nothing(rig, patient_server, device):
    patient_server.subscribe(device.set(answer="none").guidance())
    pti, callback = await first_pti(device), device["callbacks"][0]
    media_type, body = n1_notification(bytes([pti, 2]))
    malformed = [
        (media_type, body[:-8]),
        (media_type, b""),
        ("application/json", body),
        (media_type, body.replace(b"UPDP", b"LPP")),
        n1_notification(bytes([pti])),
        n1_notification(bytes([pti, 3, 0, 9, 1])),
    ]
    before = await patient_server.view(device)
    for content_type, content in malformed:
        refused = rig.http.post(callback, content=content, headers={"content-type": content_type})
        assert (refused.status_code, refused.headers["content-type"]) == (400, "application/problem+json")
    wrong_secret = callback.replace("/n1/", "/n1/0")
    assert rig.http.post(wrong_secret, content=body, headers={"content-type": media_type}).status_code == 404
    assert await patient_server.view(device) == before
    assert patient_server.metrics()['ursp_replies_total{outcome="malformed"}'] == len(malformed)


async def test_a_report_is_repeated_until_the_af_takes_it(rig, server, device):
    statuses = [204, 429, 503]
    rig.af.answer = lambda seen: statuses.pop() if device.gpsi.encode() in seen.body else 204
    server.subscribe(device.guidance())
    assert await device.reported(3) == [DELIVERED] * 3
    await eventually(lambda: not statuses)
    rig.af.answer = lambda _: 204


@needs_openapi
async def test_reports_and_subscriptions_fit_the_official_openapi(rig, patient_server):
    for device in (rig.device(), rig.device().set(answer="reject")):
        link = patient_server.subscribe(device.guidance())
        await device.reported()
        assert_fits(device.reports()[0], "TS29522_ServiceParameter", "AfNotification")
        assert_fits(rig.http.get(link).json(), "TS29522_ServiceParameter", "ServiceParameterData")
