"""Guidance follows the NSSF's slice replacement events."""

from urllib.parse import parse_qsl

from tests.support.commands import run
from tests.support.mock_nf import MockNf
from tests.support.nssf import Nssf
from tests.support.nssf_events import EventSource, disabled, enabled
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.snsce import BROADBAND, FACTORY, NETWORK, VIDEO, adaptation, gpsi, on, refusal, route_of
from tests.support.waiting import eventually


async def test_guidance_moves_to_the_alternative_and_back(following, nssf):
    following.put("one", adaptation(FACTORY, 1, dnn="factory"))
    following.put("one", adaptation(FACTORY, "camera-1"), "cameras")
    assert await nssf.notify(disabled(FACTORY, BROADBAND)) == 204
    await eventually(lambda: following.get("one").json()["sliceInForce"] == BROADBAND)
    status = following.get("one").json()
    assert (status["requestedSlice"], status["requestedDnn"], "dnnInForce" in status) == (FACTORY, "factory", False)
    assert route_of(following.subscriptions()[-1]) == {"snssai": BROADBAND, "precedence": 1}
    assert following.put("two", adaptation(FACTORY, 2)).json()["sliceInForce"] == BROADBAND

    # The cameras may not use the alternative.
    assert following.guidance("cameras") == on(FACTORY, "msisdn-15550300001")
    refused = following.put("two", adaptation(FACTORY, "camera-1"), "cameras")
    assert (refusal(refused), "retry-after" in refused.headers) == ((503, "SLICE_UNAVAILABLE"), True)

    assert await nssf.notify(disabled(VIDEO), enabled(FACTORY) | {"plmnId": {"mcc": "208", "mnc": "93"}}) == 204
    assert following.metric("snsce_slices_out_of_service") == 2
    assert await nssf.notify(enabled(FACTORY)) == 204
    await eventually(lambda: following.guidance() == on(FACTORY, 1, 2))
    await eventually(lambda: following.get("one").json().get("dnnInForce") == "factory")
    assert 'slice out of service by="the NSSF" slice=2-000001 alternative=1' in following.process.output()


async def test_a_forgotten_subscription_is_made_again_from_a_clean_state(following, nssf):
    following.put("one", adaptation(FACTORY, 1))
    await nssf.notify(disabled(FACTORY, BROADBAND))
    await eventually(lambda: following.guidance() == on(BROADBAND, 1))

    following.process.kill()
    following.process.start()
    await eventually(lambda: following.get("one").json()["sliceInForce"] == BROADBAND)
    nssf.patches.clear()
    await eventually(lambda: nssf.patches)
    assert list(nssf.subscriptions) == ["1"]

    forgotten = nssf.subscriptions.popitem()
    await eventually(lambda: nssf.subscriptions)
    assert await nssf.notify(disabled(FACTORY, BROADBAND), to=forgotten) == 404
    await eventually(lambda: following.guidance() == on(FACTORY, 1))


@needs_openapi
async def test_an_nssf_that_is_down_stops_nothing_and_what_it_is_sent_fits_the_openapi(start):
    nssf = EventSource()
    server = start(nssf={"url": nssf.url, "renew": 0.1})
    assert server.put("one", adaptation(FACTORY, 1)).status_code == 200
    assert server.metric("snsce_peer_up", peer="nssf") == 0
    async with nssf.running():
        await eventually(lambda: nssf.patches)
        assert server.metric("snsce_peer_up", peer="nssf") == 1
        server.process.kill()
    [subscription], [(version, headers)] = nssf.subscriptions.values(), nssf.requests
    assert (version, headers["user-agent"]) == ("2", f"AF-{subscription['nsrpSubscribeInfo']['nfId']}")
    assert (subscription["event"], int(subscription["supportedFeatures"], 16) >> 6) == ("SNSSAI_REPLACEMENT_REPORT", 1)
    file = "TS29531_Nnssf_NSSAIAvailability"
    assert_fits(subscription, file, "NssfEventSubscriptionCreateData")
    assert_fits(nssf.patches[0], file, "PatchDocument")
    events = {"subscriptionId": "1", "altNssai": [disabled(FACTORY, BROADBAND), enabled(VIDEO)]}
    assert_fits(events, file, "NssfEventNotification")


async def test_an_nssf_that_redirects_says_little_and_takes_no_patch_is_subscribed_to_once(start):
    def answer(seen):
        if not seen.path.startswith("/moved"):
            return 308, None, {"location": f"/moved{seen.path}"}
        return (201, {"expiry": "never"}, {"location": f"{seen.path}/7"}) if seen.method == "POST" else 422

    with MockNf(answer) as nssf:
        server = start(nssf={"url": nssf.url, "renew": 0.05})
        await eventually(lambda: len(nssf.requests("PATCH", "/moved")) >= 3)
        assert server.metric("snsce_peer_up", peer="nssf") == 1
        server.process.kill()
    assert (len(nssf.requests("POST", "/moved")), nssf.requests("PATCH")[0].path[-2:]) == (1, "/7")


async def test_the_real_nssf_moves_a_ursp_rule_and_is_followed_after_it_loses_its_store(start, core, tmp_path):
    def slice_of_the_ue():
        return core.ursp(gpsi(6))["rules"][0]["routes"][0]["snssai"]

    with Nssf(tmp_path, dict(NETWORK)) as nssf:
        server = start(nssf={"url": nssf.url, "renew": 0.2})
        server.put("one", adaptation(FACTORY, 6))
        assert slice_of_the_ue() == FACTORY
        assert run("nssf", "disable", "-c", nssf.path, "factory").returncode == 0
        await eventually(lambda: slice_of_the_ue() == BROADBAND)
        assert run("nssf", "enable", "-c", nssf.path, "factory").returncode == 0
        await eventually(lambda: slice_of_the_ue() == FACTORY)
        assert server.process.output().count("following the slice replacement events") == 1

        nssf.kill()
        nssf.network["nssf"]["store"] = "empty.db"
        nssf.save()
        nssf.start()
        assert run("nssf", "disable", "-c", nssf.path, "factory").returncode == 0
        await eventually(lambda: slice_of_the_ue() == BROADBAND)
        assert server.delete("one").status_code == 204
        server.process.kill()


async def test_tokens_can_come_from_an_nrf_in_the_form_of_ts_29_510(start):
    def answer(seen):
        return (200, {"access_token": "granted"}) if seen.path == "/oauth2/token" else (201, {"subscriptionId": "1"})

    af = "5c8a1b0e-3f4d-4c6a-9b2e-7d1f0a9c8e55"
    with MockNf(answer) as core:
        server = start(nssf={"url": core.url, "nrf_token": {"nrf": core.url, "id": af}})
        [subscribed] = await eventually(lambda: core.requests("POST", "/nnssf"))
        server.process.kill()
    [asked] = core.requests("POST", "/oauth2/token")
    assert (asked.version, "authorization" in asked.headers) == ("2", False)
    assert dict(parse_qsl(asked.body.decode())) == {
        "grant_type": "client_credentials",
        "nfInstanceId": af,
        "nfType": "AF",
        "targetNfType": "NSSF",
        "scope": "nnssf-nssaiavailability",
    }
    assert (subscribed.headers["authorization"], subscribed.json["nsrpSubscribeInfo"]["nfId"]) == ("Bearer granted", af)


async def test_the_real_nssf_moves_a_share_of_the_ues_of_a_congested_slice(start, tmp_path):
    def moved():
        return sum(snssai == BROADBAND for _, snssai in server.guidance())

    with Nssf(tmp_path, dict(NETWORK)) as nssf:
        server = start(nssf={"url": nssf.url})
        server.put("one", adaptation(FACTORY, 3, 5))  # a share of 61% takes the first, and 62% both
        assert run("nssf", "congest", "-c", nssf.path, "factory", "--share", "61").returncode == 0
        await eventually(moved)
        await eventually(lambda: server.states("one") == ["delivered"] * 2)
        assert server.guidance() == on(BROADBAND, 3) + on(FACTORY, 5)
        assert run("nssf", "enable", "-c", nssf.path, "factory").returncode == 0
        await eventually(lambda: not moved())
        server.process.kill()
