import asyncio
import hmac
import ssl
import time

import httpx
import pytest
from joserfc import jwt
from joserfc.jwk import RSAKey
from joserfc.util import urlsafe_b64encode

from shared.settings import ServerTls
from tests.support.certificates import Authority
from tests.support.mock_nf import MockNf
from tests.support.nssf import AVAILABILITY, Nssf, refusal
from tests.support.queries import AMF, OTHER_AMF, plmn, snssai, target
from tests.support.waiting import eventually

KEY = RSAKey.generate_key(2048)
NRF, OWN_ID = "dddddddd-0000-4000-8000-000000000004", "eeeeeeee-0000-4000-8000-000000000005"
NF_SET = "set1.nssfset.5gc.mnc001.mcc001"
SESSION = {"pdu": {"snssai": "1"}}


def bearer(key=KEY, algorithm="RS256", header=None, **claims):
    usual = {
        "iss": NRF,
        "sub": AMF,
        "aud": "NSSF",
        "scope": "nnssf-nsselection nnssf-nssaiavailability",
        "exp": time.time() + 600,
    }
    payload = {name: value for name, value in (usual | claims).items() if value is not None}
    token = jwt.encode({"alg": algorithm} | (header or {}), payload, key, algorithms=[algorithm])
    return {"authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tokens")
    (folder / "nrf.pem").write_bytes(KEY.as_pem(private=False))
    with Nssf(
        folder, id=OWN_ID, nf_set=NF_SET, auth={"key": "nrf.pem", "issuer": NRF}, log={"level": "debug"}
    ) as server:
        yield server
        assert "eyJ" not in server.output()


@pytest.mark.parametrize(
    "claims",
    [
        {},
        {"algorithm": "PS384"},
        {"header": {"typ": "JOSE", "x5c": ["A" * 1200]}},
        {"producerNsiList": ["broadband-1"]},
        {"aud": [OTHER_AMF, OWN_ID]},
        {"producerSnssaiList": [snssai("1"), snssai("9")], "producerPlmnId": plmn("001-01"), "producerNfSetId": NF_SET},
    ],
)
def test_good_tokens(guarded, claims):
    assert guarded.select(bearer(**claims), **SESSION).status_code == 200


def test_no_token_is_challenged_with_no_error(guarded):
    for response in (
        guarded.select(**SESSION),
        guarded.report({1: ["1"]}),
        guarded.subscribe("http://127.0.0.1:9/", 1),
    ):
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer")
    assert guarded.http.get("/healthz").status_code == 200


@pytest.mark.parametrize(
    "claims",
    [
        {"key": RSAKey.generate_key(2048)},
        {"exp": 1},
        {"exp": None},
        {"iss": OTHER_AMF},
        {"iss": "", "aud": ""},
        {"aud": "SMF"},
        {"aud": [OTHER_AMF]},
        {"producerSnssaiList": [snssai("9")]},
        {"producerSnssaiList": "1"},
        {"producerPlmnId": plmn("208-93")},
        {"producerNfSetId": "set2.nssfset.5gc.mnc001.mcc001"},
        {"producerNsiList": ["other"]},
    ],
    ids=lambda claims: "+".join(claims),
)
def test_bad_tokens(guarded, claims):
    for response in (guarded.select(bearer(**claims), **SESSION), guarded.report({1: ["1"]}, headers=bearer(**claims))):
        assert (response.status_code, response.headers["www-authenticate"]) == (401, 'Bearer error="invalid_token"')


@pytest.mark.parametrize("algorithm", [b"none", b"HS256"])
def test_a_token_cannot_choose_no_signature_or_the_public_key_as_a_secret(guarded, algorithm):
    signed = urlsafe_b64encode(b'{"alg":"%b"}' % algorithm) + b"." + bearer()["authorization"].split(".")[1].encode()
    signature = b"" if algorithm == b"none" else hmac.digest(KEY.as_pem(private=False), signed, "sha256")
    token = signed + b"." + urlsafe_b64encode(signature)
    assert guarded.select({"authorization": b"Bearer " + token}, **SESSION).status_code == 401


def test_a_token_is_held_to_its_scope_and_slices_even_for_a_cached_answer(guarded):
    selecting = bearer(scope="nnssf-nsselection")
    assert guarded.select(selecting, **SESSION).status_code == 200
    for response in (
        guarded.report({1: ["1"]}, headers=selecting),
        guarded.select(bearer(scope="nnssf-nssaiavailability"), **SESSION),
        guarded.select(bearer(producerSnssaiList=[snssai("4")]), **SESSION),
        guarded.report({1: ["1"]}, headers=bearer(producerSnssaiList=[snssai("4")])),
    ):
        assert (response.status_code, response.headers["www-authenticate"]) == (
            403,
            'Bearer error="insufficient_scope"',
        )


@pytest.mark.parametrize("claims", [{"producerSnssaiList": [snssai("1")]}, {"producerNsiList": ["broadband-1"]}])
def test_a_token_for_one_slice_learns_nothing_of_another_alone(guarded, peer, claims):
    headers = bearer(**claims)
    attempts = [
        guarded.select(headers, pdu={"snssai": "4"}),
        guarded.select(headers, nf_type="NSSF", pdu={"snssai": "1", "home": "4", "roaming": "HOME_ROUTED_ROAMING"}),
        guarded.select(headers, registration={"requested": ["4"]}),
        guarded.select(headers, other_purpose=["1", "4"]),
        guarded.follow_replacements(peer.url, subscribe_info={"snssaiToSubscribe": [snssai("4")]}, headers=headers),
    ]
    assert {refusal(response) for response in attempts} == {(403, "NOT_AUTHORIZED")}
    assert guarded.select(headers, registration={"requested": ["1", "4"]}).status_code == 200


def test_a_token_names_instances_by_the_nsi_id_that_consumers_see(tmp_path):
    (tmp_path / "nrf.pem").write_bytes(KEY.as_pem(private=False))
    slices = {"web": {"snssai": "1", "instances": [{"id": "7-2", "nsi_id": "7", "nrf": "http://127.0.0.10:7777"}]}}
    with Nssf(tmp_path, {"plmns": ["001-01"], "slices": slices}, auth={"key": "nrf.pem"}) as nssf:
        assert nssf.select(bearer(producerNsiList=["7"]), pdu={"snssai": "1"}).status_code == 200
        assert nssf.select(bearer(producerNsiList=["7-2"]), pdu={"snssai": "1"}).status_code == 401


async def test_a_cached_token_still_expires(guarded):
    headers = bearer(exp=(end := time.time() + 2))
    assert guarded.select(headers, **SESSION).status_code == 200
    await eventually(lambda: time.time() > end)
    assert guarded.select(headers, **SESSION).status_code == 401


def test_one_amf_cannot_touch_anothers_report_or_subscription(guarded, peer):
    own, other, url = bearer(), bearer(sub=OTHER_AMF), f"{AVAILABILITY}/{AMF}"
    assert guarded.report({1: ["1"]}, headers=own).status_code == 200
    location = guarded.subscribe(peer.url, 1, headers=own).headers["location"]
    change = {"op": "add", "path": "/supportedFeatures", "value": "1"}
    attempts = [
        guarded.report({1: ["4"]}, headers=other),
        *(guarded.patch(where, change, headers=other) for where in (url, location)),
        *(guarded.http.delete(where, headers=other) for where in (url, location)),
        guarded.follow_replacements(peer.url, headers=other),
    ]
    assert {refusal(response) for response in attempts} == {(403, "NOT_AUTHORIZED")}
    assert [guarded.http.delete(where, headers=own).status_code for where in (location, url)] == [204, 204]


def test_free5gcs_tokens_pass_where_the_file_says_so(tmp_path):
    (tmp_path / "nrf.pem").write_bytes(KEY.as_pem(private=False))
    with Nssf(tmp_path, auth={"key": "nrf.pem", "issuer": "", "audience": ""}) as nssf:
        assert nssf.select(bearer(algorithm="RS512", iss="", aud=""), **SESSION).status_code == 200
        assert nssf.select(bearer(iss="", aud="SMF"), **SESSION).status_code == 401


@pytest.mark.parametrize("engine", ["hypercorn", "granian"])
async def test_mutual_tls_both_ways(tmp_path, authority, engine):
    cert, key = authority.issue("nssf")
    amf_cert, amf_key = authority.issue("amf")
    stranger_cert, stranger_key = Authority(tmp_path / "stranger").issue("amf")
    context = ssl.create_default_context(cafile=authority.cert)
    context.load_cert_chain(amf_cert, amf_key)
    tls = {"cert": cert, "key": key, "ca": authority.cert, "client_ca": authority.cert}
    with (
        MockNf(tls=ServerTls(cert=amf_cert, key=amf_key, client_ca=authority.cert)) as trusted,
        MockNf(tls=ServerTls(cert=stranger_cert, key=stranger_key)) as stranger,
        Nssf(tmp_path, verify=context, engine=engine, tls=tls) as nssf,
    ):
        assert nssf.select(**SESSION).http_version == "HTTP/2"
        # Python 3.14 leaves a refused handshake's error in the thread's OpenSSL queue, for the next socket to find.
        with pytest.raises(httpx.TransportError):
            trusting = ssl.create_default_context(cafile=authority.cert)
            await asyncio.to_thread(httpx.get, nssf.url + target(SESSION), verify=trusting, trust_env=False)
        assert (
            nssf.subscribe(f"https://localhost:{trusted.address.port}/", 1).headers["location"].startswith("https://")
        )
        nssf.subscribe(stranger.url, 1)
        nssf.switch("disable", "video")
        await eventually(trusted.bodies)
        await eventually(lambda: "certificate is not trusted" in str(nssf.status()["subscriptions"]))
        assert not stranger.seen


async def test_an_amf_that_only_its_token_names_is_not_notified_of_its_own_update(guarded, peer):
    """TS 29.531 clause 5.3.2.5.1."""
    own, other = bearer(), bearer(sub=OTHER_AMF)
    made = [(guarded.subscribe(f"{peer.url}/{path}", 0x777, headers=who), who) for path, who in enumerate((own, other))]
    guarded.report({0x777: ["1"]}, headers=own).raise_for_status()
    await eventually(lambda: peer.seen and guarded.is_settled())
    for response, who in made:
        guarded.http.delete(response.headers["location"], headers=who).raise_for_status()
    guarded.http.delete(f"{AVAILABILITY}/{AMF}", headers=own).raise_for_status()
    assert [each.path for each in peer.seen] == ["/1"]
