"""The SNSCE server, unchanged, with the URSP server as its NEF."""

import json

from testbed.processes import Process, free_address
from tests.support.ursp import MATCH_ALL
from tests.support.waiting import eventually


async def test_an_applications_request_becomes_a_rule_on_its_devices(rig, tmp_path):
    good, bad, address = rig.device(), rig.device().set(answer="reject"), free_address()
    issuer = {"issuer": "testbed", "audience": "snsce", "jwks": f"{rig.core.url}/jwks"}
    client = {"token_url": f"{rig.core.url}/token", "client_id": "snsce", "client_secret": "secret"}
    with rig.server(tmp_path, auth=issuer) as ursp:
        robots = {
            "slices": ["factory"],
            "traffic": {"flows": ["permit out 6 from any to 192.0.2.0/24 443"]},
            "ues": {"good": good.gpsi, "bad": bad.gpsi},
        }
        section = {"listen": str(address), "nef": {"url": ursp.url, "oauth": client}, "auth": issuer}
        # Both servers read the one file.
        ursp.path.write_text(
            json.dumps(json.loads(ursp.path.read_text()) | {"snsce": section | {"services": {"robots": robots}}})
        )
        form = {
            "grant_type": "client_credentials",
            "client_id": "app",
            "client_secret": "secret",
            "scope": "snsce:robots",
        }
        headers = {"authorization": f"Bearer {rig.http.post(client['token_url'], data=form).json()['access_token']}"}
        with Process(["snsce", "serve", "-c", ursp.path], address, tmp_path / "snsce.log") as snsce:
            url = f"{snsce.url}/su_nsc/v1/val-services/robots/configurations/one"
            asked = {
                "valUeIds": [{"valUeId": "good"}, {"valUeId": "bad"}],
                "sliceId": {"sst": 2, "sd": "000001"},
            }
            assert (done := rig.http.put(url, json=asked, headers=headers)).is_success, done.text

            def states():
                return [
                    (each["state"], each.get("reason")) for each in rig.http.get(url, headers=headers).json()["ues"]
                ]

            await eventually(lambda: states() == [("delivered", None), ("failed", "UNSPECIFIED")])
            assert good["sections"] == {
                "1": "002001000e10c0000200ffffff0030065001bb000d000b0100080204020000010803" + MATCH_ALL
            }
            assert rig.http.delete(url, headers=headers).status_code == 204
            await eventually(lambda: not good["sections"])
