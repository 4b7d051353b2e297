"""Tokens in the shapes that identity providers document, OpenID discovery, and a proxy in front of the issuer."""

import shutil
import socket
import subprocess

import pytest

from shared.http.client import HttpClient
from shared.settings import ClientTls, ServerTls
from shared.tokens.grant import OAuthSettings, TokenSource
from shared.tokens.provider import IdentityProvider, ProviderSettings
from shared.wire.problem import Problem
from testbed.issuer import Issuer
from testbed.processes import free_address
from tests.support.mock_nf import MockNf
from tests.support.snsce import FACTORY, adaptation
from tests.support.waiting import eventually

SCOPE_MAP = {
    "groups": {"robot operators": "snsce:robots"},
    "realm_access.roles": {"planner": "snsce:cameras snsce:robots"},
    "https://example.com/roles": {"planner": "snsce:robots"},
    "scp": {"Slices.Adapt": "snsce:robots"},
}
ALLOWED = {
    "Keycloak": {"azp": "app", "scope": "profile snsce:robots", "aud": ["account", "snsce"], "typ": "Bearer"},
    "Keycloak's realm role": {"azp": "app", "realm_access": {"roles": ["offline_access", "planner"]}},
    "Entra ID 1.0": {"appid": "app", "roles": ["snsce:robots"]},
    "Entra ID 2.0, delegated": {"azp": "app", "scp": "User.Read Slices.Adapt"},
    "Okta": {"cid": "app", "scp": ["snsce:robots"]},
    "Auth0": {"azp": "app", "sub": "app@clients", "https://example.com/roles": ["planner"]},
    "Dex": {"groups": ["robot operators"]},
    "a scope as a list": {"scope": ["openid", "snsce:robots"]},
}
REFUSED = {
    "a value that is not mapped": {"groups": ["robot"]},
    "a mapped value in another claim": {"roles": ["planner"]},
    "a scope in a claim that holds none": {"groups": ["snsce:robots"]},
    "a scope within a role's name": {"roles": ["reads snsce:robots"]},
    "claims of other types": {"roles": [7, None, {}], "scp": 7, "realm_access": "planner", "groups": {"a": 1}},
}


def test_the_usual_shapes_of_tokens(lab, start):
    server = start(auth={"scope_map": SCOPE_MAP})

    def status(claims):
        claims = {"sub": "7d3c"} | claims
        token = lab.issuer.access_token(claims.pop("scope", None), client_id=None, **claims)
        headers = {"authorization": f"Bearer {token}"}
        return server.put("one", adaptation(FACTORY, 1), scope=None, headers=headers).status_code

    assert {name: status(claims) for name, claims in ALLOWED.items()} == dict.fromkeys(ALLOWED, 200)
    assert {name: status(claims) for name, claims in REFUSED.items()} == dict.fromkeys(REFUSED, 403)
    server.withdraw_all()


def openid_provider(tls=None, **metadata):
    """Its issuer ends with a slash, as Auth0's does, and its JWKS starts with keys that we cannot use."""
    mock = MockNf(tls=tls)
    issuer = Issuer(f"{mock.url}/tenant/")
    odd = [{"kty": "AKP", "alg": "ML-DSA-44"}, {"kty": "EC", "crv": "BP-256", "x": "AA", "y": "AA"}, {"kty": "RSA"}, 7]
    documents = {
        "/tenant/.well-known/openid-configuration": {"issuer": issuer.name, "jwks_uri": f"{mock.url}/keys"} | metadata,
        "/keys": {"keys": [*odd, *issuer.jwks["keys"]]},
    }
    mock.answer = lambda request: (200, documents[request.path])
    return mock, issuer


async def holder(issuer, **settings):
    async with HttpClient("test") as http:
        provider = IdentityProvider(ProviderSettings(issuer=issuer.name, audience="snsce", **settings), http)
        return await provider.holder(issuer.access_token("snsce:robots"))


async def test_the_keys_are_discovered_and_unusable_ones_are_left_out():
    mock, issuer = openid_provider()
    with mock:
        assert await holder(issuer) == ("app", "app", {"snsce:robots"})


async def test_metadata_that_names_another_issuer_is_not_believed(caplog):
    mock, issuer = openid_provider(issuer="https://other.example")
    with mock, pytest.raises(Problem) as refused:
        await holder(issuer)
    assert refused.value.status == 503
    assert "names the issuer 'https://other.example'" in caplog.text
    assert not mock.requests(path="/keys")


@pytest.mark.skipif(not shutil.which("tinyproxy"), reason="install tinyproxy-bin")
async def test_the_issuer_is_called_through_a_proxy(tmp_path, authority, caplog):
    cert, key = authority.issue("issuer")
    mock, issuer = openid_provider(ServerTls(cert=cert, key=key))
    address, log, tls = free_address(), tmp_path / "log", ClientTls(ca=authority.cert)
    lines = [f"Listen {address.host}", f"Port {address.port}", "BasicAuth user hunter2", f'LogFile "{log}"']
    (tmp_path / "conf").write_text("\n".join(lines) + "\n")

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(address) == 0

    with mock, subprocess.Popen(["tinyproxy", "-d", "-c", tmp_path / "conf"]) as proxy:
        try:
            await eventually(listens)
            with pytest.raises(Problem):
                await holder(issuer, tls=tls, issuer_proxy=f"http://user:mistyped@{address}")
            assert not mock.seen
            assert "through the proxy" in caplog.text
            assert "mistyped" not in caplog.text
            assert (await holder(issuer, tls=tls, issuer_proxy=f"http://user:hunter2@{address}")).client == "app"

            mock.answer = lambda _: (200, {"access_token": "granted"})
            secret = {"client_id": "snsce", "client_secret": "s", "issuer_proxy": f"http://user:hunter2@{address}"}
            async with HttpClient("test") as distrusting:
                tokens = TokenSource.for_client(distrusting, OAuthSettings(token_url=mock.url, **secret), tls=tls)
                assert await tokens.authorization() == "Bearer granted"
            asked = mock.seen[-1]
            assert (asked.body, asked.headers["authorization"]) == (
                b"grant_type=client_credentials",
                "Basic c25zY2U6cw==",
            )
        finally:
            proxy.terminate()
    assert f"CONNECT {mock.address}" in log.read_text()
