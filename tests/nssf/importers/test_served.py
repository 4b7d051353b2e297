"""Each core's file, imported and served, is asked as that core's AMF asks."""

import http.client
import json
import time
from contextlib import closing

import pytest
import yaml
from joserfc import jwt
from joserfc.jwk import RSAKey

from tests.support.nssf import Nssf

AMF = "aaaaaaaa-0000-4000-8000-000000000001"
ASK = f"network-slice-information?nf-type=AMF&nf-id={AMF}"
SESSION = "slice-info-request-for-pdu-session"
DISCOVERY = "/nnrf-disc/v1/nf-instances"


@pytest.fixture
def serving(tmp_path):
    def serve(result):
        """On ports of its own, and with no NRF or SCP to call."""
        network = yaml.safe_load(result.text)
        kept = {key: value for key, value in network["nssf"].items() if key in ("auth", "compat", "engine")}
        return Nssf(tmp_path, network, **kept)

    return serve


def compact(value):
    return json.dumps(value, separators=(",", ":"))


def session(sst, sd):
    return compact({"sNssai": {"sst": sst, "sd": sd}, "roamingIndication": "NON_ROAMING"})


def tai(tac):
    return compact({"plmnId": {"mcc": "999", "mnc": "70"}, "tac": tac})


def over_http2(nssf, parameters, headers=None):
    query = {"nf-type": "AMF", "nf-id": AMF} | parameters
    return nssf.http.get("/nnssf-nsselection/v2/network-slice-information", params=query, headers=headers)


def unescaped(nssf, target):
    with closing(http.client.HTTPConnection(*nssf.address, timeout=30)) as connection:
        connection.request("GET", target)
        return json.load(connection.getresponse())


def test_open5gs(imported, serving):
    with serving(imported("open5gs")) as nssf:
        found = over_http2(nssf, {SESSION: session(2, "000080"), "tai": tai("000001")}).json()["nsiInformation"]
        assert (found["nrfId"], found["nsiId"]) == (f"http://127.0.0.42:7000{DISCOVERY}", "2")
        assert over_http2(nssf, {SESSION: session(2, "000050")}).status_code == 403


def test_free5gc(imported, serving, tmp_path):
    key = RSAKey.generate_key(2048)
    (tmp_path / "nrf.pem").write_bytes(key.as_pem(private=False))
    claims = {"iss": "", "sub": AMF, "aud": "", "scope": "nnssf-nsselection", "exp": int(time.time()) + 1000}
    token = jwt.encode({"alg": "RS512"}, claims, key, ["RS512"])
    headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
    query = {SESSION: session(2, "00000a"), "tai": tai("000200")}
    with serving(imported("free5gc", "nssfName: NSSF", "nrfCertPem: nrf.pem")) as nssf:
        assert over_http2(nssf, query).status_code == 401
        assert over_http2(nssf, query, headers).json()["nsiInformation"]["nsiId"] == "7"
        elsewhere = over_http2(nssf, query | {"tai": tai("000001")}, headers)
        assert (elsewhere.status_code, "nsiInformation" in elsewhere.json()) == (200, False)


def test_sd_core(imported, serving):
    keys = ("[roamingIndication]=NON_ROAMING", "[sNssai][sd]=0a0b0c", "[sNssai][sst]=1")
    query = "".join(f"&{SESSION}{key}" for key in keys).replace("[", "%5B").replace("]", "%5D")
    with serving(imported("sd-core", plmn="999-70")) as nssf:
        assert unescaped(nssf, f"/nnssf-nsselection/v2/{ASK}{query}")["nsiInformation"]["nsiId"] == "5"


def test_oai(imported, serving):
    snssai = {"sd": "200", "sst": 128}
    info = {"requestedNssai": [snssai], "subscribedNssai": [{"defaultIndication": True, "subscribedSnssai": snssai}]}
    registration = f"slice-info-request-for-registration={compact(info)}&tai={tai('40960')}"
    with serving(imported("oai")) as nssf:
        found = unescaped(nssf, f"/nnssf-nsselection/v1/{ASK}&{SESSION}={session(128, '200')}")["nsiInformation"]
        assert found["nrfNfMgtUri"] == "http://127.0.0.40:7000/nnrf-nfm/v1/nf-instances"
        any_sd = unescaped(nssf, f"/nnssf-nsselection/v1/{ASK}&{SESSION}={session(1, '5')}")["nsiInformation"]
        assert any_sd["nrfId"] == f"http://127.0.0.41:7000{DISCOVERY}"
        answer = unescaped(nssf, f"/nnssf-nsselection/v1/{ASK}&{registration}")
        assert answer["allowedNssaiList"][0]["allowedSnssaiList"][0]["allowedSnssai"] == snssai
        assert answer["nrfAmfSet"] == f"http://127.0.0.40:7000{DISCOVERY}"


def test_oai_with_hex_sds_still_sends_a_decimal_tac(imported, serving):
    result = imported("oai")
    result.text = result.text.replace("decimal_ids", "decimal_tacs")
    snssai = {"sd": "0000c8", "sst": 128}
    registration = f"slice-info-request-for-registration={compact({'requestedNssai': [snssai]})}&tai={tai('40960')}"
    with serving(result) as nssf:
        answer = unescaped(nssf, f"/nnssf-nsselection/v1/{ASK}&{registration}")
        assert answer["allowedNssaiList"][0]["allowedSnssaiList"][0]["allowedSnssai"] == snssai
