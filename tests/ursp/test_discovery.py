"""Finding devices through the NRF and the UDM, with tokens as free5GC grants them."""

from urllib.parse import parse_qsl

import httpx

from shared.settings import Address
from tests.support.mock_nf import MockNf
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.ursp import BROADBAND, DELIVERED
from tests.support.waiting import eventually
from ursp.peers.core import CoreClient
from ursp.peers.directory import UeDirectory

AMFS = ["aaaaaaaa-0000-4000-8000-000000000001", "aaaaaaaa-0000-4000-8000-000000000002"]


class NrfAndUdm(MockNf):
    """A token is its own scope, and only a registered NF gets one."""

    def __init__(self, device, amfs):
        super().__init__(self._answer)
        self.serving, self._device, self._amfs = None, device, dict(zip(AMFS, amfs, strict=True))

    def _answer(self, seen):
        api = seen.path.split("/")[1]
        if seen.method == "PUT":
            return 201, seen.json
        if api == "oauth2":
            form = dict(parse_qsl(seen.body.decode()))
            registered = [(each.json["nfInstanceId"], each.json["nfType"]) for each in self.requests("PUT")]
            return (
                (200, {"access_token": form["scope"]}) if (form["nfInstanceId"], form["nfType"]) in registered else 400
            )
        if seen.headers.get("authorization") != f"Bearer {api}":
            return 401
        if api == "nnrf-disc":
            udm = self.profile("udm", self.address, "nudm-sdm", "nudm-uecm")
            amfs = [self.profile(name, address, "namf-comm") for name, address in self._amfs.items()]
            return 200, {"nfInstances": amfs if seen.query["target-nf-type"] == "AMF" else [udm]}
        if seen.path == f"/nudm-sdm/v2/{self._device.gpsi}/id-translation-result":
            return 200, {"supi": self._device.supi}
        if seen.path == f"/nudm-uecm/v1/{self._device.supi}/registrations/amf-3gpp-access" and self.serving:
            return 200, {"amfInstanceId": self.serving}
        return 204 if api == "nnrf-nfm" else 404

    @staticmethod
    def profile(name, address, *services):
        where = {
            "scheme": "http",
            "apiPrefix": address.url(),
            "ipEndPoints": [{"ipv4Address": address.host, "port": address.port}],
        }
        return {"nfInstanceId": name, "nfServices": [{"serviceName": service, **where} for service in services]}


@needs_openapi
async def test_a_device_is_followed_from_one_amf_to_another(rig, device, tmp_path):
    device.set(token="namf-comm")
    with (
        MockNf(lambda seen: (201, {}) if seen.path.endswith("subscriptions") else 409) as old,
        NrfAndUdm(device, [old.address, rig.core.address]) as core,
    ):
        with rig.server(tmp_path, amf=None, ues=None, nrf=core.url) as server:
            await eventually(lambda: core.requests("PUT"))
            unknown = rig.http.post(server.collection(), json=rig.device().guidance())
            assert (unknown.status_code, unknown.json()["cause"]) == (404, "USER_NOT_FOUND")
            link = server.subscribe(device.guidance())
            await server.shows(device, "accepted", "the UDM names no AMF")
            core.serving = AMFS[0]
            await server.shows(device, "accepted", "409")
            core.serving = AMFS[1]
            assert await device.reported() == [DELIVERED]

            # Neither an update nor its delivery needs the UDM again.
            core.stop()
            assert rig.http.post(server.collection(), json=rig.device().guidance()).status_code == 503
            rig.http.put(link, json=device.guidance(snssai=BROADBAND)).raise_for_status()
            assert await device.reported(2) == [DELIVERED] * 2
            core.start()
        assert core.requests("DELETE", "/nnrf-nfm/")
    assert_fits(core.requests("PUT")[0].json, "TS29510_Nnrf_NFManagement", "NFProfile")
    assert_fits(old.seen[0].json, "TS29518_Namf_Communication", "UeN1N2InfoSubscriptionCreateData")


async def test_sd_cores_null_means_an_unknown_device():
    class SdCore:
        async def request(self, method, url, **_):
            udm = NrfAndUdm.profile("udm", Address("127.0.0.1", 1), "nudm-sdm")
            return (
                httpx.Response(200, json={"nfInstances": [udm]}) if "nnrf" in url else httpx.Response(200, text="null")
            )

    directory = UeDirectory(CoreClient(SdCore(), AMFS[0], "http://127.0.0.1:1", 1))
    assert await directory.supi_of("msisdn-15550100001") is None


async def test_naming_another_amf_tries_a_failed_delivery_again(rig, device, tmp_path):
    with MockNf(lambda _: 400) as open5gs, rig.server(tmp_path, amf=open5gs.url) as server:
        server.subscribe(device.guidance())
        await device.reported()
        assert "the AMF cannot carry UE policy" in server.output()
        assert server.reload(amf=rig.core.url)["successful"]
        assert (await device.reported(2))[1] == DELIVERED
