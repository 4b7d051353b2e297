import asyncio
import contextlib
import json

import cbor2
import httpx
import pytest
from aiocoap import Code, Message
from click.testing import CliRunner

from shared.http.admission import AdmissionMiddleware
from shared.http.app import make_app
from shared.http.client import HttpClient, Unreachable
from shared.http.serve import listen, serving
from shared.settings import Capacity
from shared.tokens.keys import KeyRing
from shared.tokens.validation import TokenValidator
from shared.wire.problem import Problem
from snsce.coap.ace.cose import TokenKey
from testbed.issuer import Issuer
from testbed.issuer.ace import serving_ace
from testbed.issuer.commands import token
from testbed.processes import free_address
from tests.support.coap import Devices, DtlsDevice

GRANT = {"grant_type": "client_credentials", "scope": "snsce:robots"}


@pytest.fixture
def issuer():
    return Issuer(secret="a secret: with marks+%")


@pytest.fixture
async def url(issuer):
    app, address = make_app("issuer"), free_address()
    app.register_blueprint(issuer.blueprint)
    async with serving(AdmissionMiddleware(app, Capacity()), listen(address)):
        yield address.url()


async def claims_of(access_token, url):
    async with HttpClient("test") as http:
        return await TokenValidator(KeyRing(f"{url}/jwks", http), "testbed", ["snsce"], ["client_id", "jti"]).check(
            access_token
        )


async def test_the_command_prints_only_a_token_that_the_jwks_verifies(issuer, url):
    arguments = ["snsce:robots:ue:robot-1", "--core", url, "--client", "device"]
    result = await asyncio.to_thread(CliRunner().invoke, token, arguments, env={"TESTBED_SECRET": issuer.secret})
    (line,) = result.output.splitlines()
    claims = await claims_of(line, url)
    assert (claims["client_id"], claims["scope"]) == ("device", "snsce:robots:ue:robot-1")
    result = await asyncio.to_thread(CliRunner().invoke, token, [*arguments, "--secret", "wrong"])
    assert isinstance(result.exception, Unreachable)
    assert "invalid_client" in str(result.exception)


async def test_keys_and_secrets_are_new_each_run(issuer, url):
    other = Issuer()
    assert other.secret != Issuer().secret
    assert other.ace_key != issuer.ace_key
    assert '"d"' not in json.dumps(issuer.jwks)
    with pytest.raises(Problem, match="not signed by a trusted key"):
        await claims_of(other.access_token("snsce:robots"), url)


@pytest.mark.parametrize(
    ("change", "status", "error"),
    [
        ({}, 200, None),
        ({"client_id": "nobody"}, 401, "invalid_client"),
        ({"client_secret": "wröng"}, 401, "invalid_client"),
        ({"client_secret": ""}, 401, "invalid_client"),
        ({"grant_type": "password"}, 400, "unsupported_grant_type"),
        ({"client_id": "device"}, 400, "invalid_scope"),
        ({"scope": "snsce:robots 3gpp-service-parameter"}, 400, "invalid_scope"),
    ],
)
async def test_the_client_credentials_grant(issuer, url, change, status, error):
    async with httpx.AsyncClient(trust_env=False, verify=False) as http:
        form = GRANT | {"client_id": "app", "client_secret": issuer.secret} | change
        response = await http.post(f"{url}/token", data=form)
    assert (response.status_code, response.json().get("error")) == (status, error)
    assert response.headers["cache-control"] == "no-store"


@pytest.fixture
async def devices(issuer):
    address = free_address()
    async with serving_ace(issuer, address):
        with contextlib.closing(Devices(issuer, address, address)) as devices:
            yield devices


async def ask(devices, client_id, asked):
    device = await devices.stranger(DtlsDevice).shake_hands(client_id, devices.issuer.secret.encode())
    answer = await device.ask(
        Message(code=Code.POST, uri_path=["token"], content_format=19, payload=cbor2.dumps(asked))
    )
    assert answer.opt.content_format == 19
    return answer.code, cbor2.loads(answer.payload)


@pytest.mark.parametrize(("asked", "profile", "form"), [({}, 2, 4), ({38: None}, 2, 4), ({38: 1}, 1, 1)])
async def test_an_ace_token_holds_the_key_that_its_client_is_given(devices, asked, profile, form):
    code, granted = await ask(devices, b"app", {5: "snsce", 9: "snsce:robots", **asked})
    claims = TokenKey(devices.issuer.ace_key).open(granted[1])
    assert (code, granted[38], list(granted[8])) == (Code.CREATED, profile, [form])
    assert (claims[2], claims[3], claims[8], claims[9]) == ("app", "snsce", granted[8], "snsce:robots")


async def test_only_its_holder_gets_new_rights_for_a_key(devices):
    _, first = await ask(devices, b"app", {9: "snsce:robots"})
    update = {9: "snsce:drones:ue:drone-1", 4: {3: first[8][4][0]}}
    code, granted = await ask(devices, b"app", update)
    assert (code, 8 in granted) == (Code.CREATED, False)
    assert TokenKey(devices.issuer.ace_key).open(granted[1])[8] == update[4]
    assert (await ask(devices, b"device", update))[1][30] == 7


@pytest.mark.parametrize(
    ("asked", "error"),
    [
        ([], 1),
        ({}, 1),
        ({9: "snsce:a:ue:b", 5: "other"}, 1),
        ({9: "snsce:a:ue:b", 33: 0}, 5),
        ({9: "snsce:robots"}, 6),
        ({9: "snsce:a:ue:b", 38: 9}, 8),
    ],
)
async def test_a_bad_ace_request_gets_its_error(devices, asked, error):
    code, body = await ask(devices, b"device", asked)
    assert (code, body[30]) == (Code.BAD_REQUEST, error)


async def test_the_ace_endpoint_needs_a_known_client_and_its_secret(devices):
    assert (await devices.stranger(DtlsDevice).shake_hands(b"nobody", devices.issuer.secret.encode())).closed
    assert (await devices.stranger(DtlsDevice).shake_hands(b"app", b"wrong")).closed
