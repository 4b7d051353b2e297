"""What a caller is told when something is wrong, with the CoAP front in this process."""

import asyncio
import time

import pytest
from aiocoap import Code, Message

from shared.wire.problem import try_later
from snsce.client import Client, ClientError, Credentials, NoAnswer, NoToken, Refused
from snsce.coap.resources.router import CoapRouter
from testbed.issuer import ace
from testbed.processes import free_address
from tests.support.waiting import eventually

both = pytest.mark.parametrize("scheme", ["coap", "coaps"])


def spy(monkeypatch, owner, name):
    """The last argument of each call to a method."""
    seen, handler = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: seen.append(given[-1]) or handler(*given))
    return seen


def adapt(client):
    return client.adapt("one", "2-000001", ues=["robot-1"])


@both
async def test_calls_at_the_same_time_share_one_enrolment(world, scheme, monkeypatch):
    asked = spy(monkeypatch, ace._TokenEndpoint, "_grant")
    client = world.client(scheme)
    ues = [f"robot-{number}" for number in range(100)]
    statuses = await asyncio.gather(*(client.adapt("one", "1", ues=ues[start:]) for start in range(5)))
    assert [len(status.ues) for status in statuses] == [100, 99, 98, 97, 96]
    # A profile is named only when the issuer's own choice, OSCORE, does not fit.
    assert [body[38] for body in asked] == {"coap": [None], "coaps": [None, 1]}[scheme]


@both
async def test_requests_name_the_host_and_the_port(world, scheme, monkeypatch):
    seen = spy(monkeypatch, CoapRouter, "_through_oscore" if scheme == "coap" else "_through_dtls")
    port = (world.udp if scheme == "coap" else world.dtls).port
    await adapt(world.client(scheme, f"localhost:{port}"))
    assert [(request.opt.uri_host, request.opt.uri_port) for request in seen] == [("localhost", port)]


@both
async def test_closing_waits_for_a_call_under_way(world, scheme):
    client = world.client(scheme)
    await adapt(client)
    world.service.may_answer.clear()
    call = asyncio.create_task(adapt(client))
    await eventually(lambda: len(world.service.changes) == 2)
    asyncio.get_running_loop().call_soon(world.service.may_answer.set)
    await client.aclose()
    assert (await call).configuration_id == "one"
    assert len(world.service.changes) == 2


@both
async def test_it_enrols_again_when_its_token_runs_out(world, scheme, monkeypatch):
    ends, cwt = time.time() + 1, ace.cwt
    client = world.client(scheme)
    with monkeypatch.context() as patch:
        patch.setattr(ace, "cwt", lambda *given, **options: cwt(*given, **options, claims={4: ends}))
        await adapt(client)
    await eventually(lambda: time.time() > ends)
    await adapt(client)
    assert len(world.service.changes) == 2


@both
async def test_a_refusal_has_its_parts(world, scheme):
    world.service.error = try_later(503, "SYSTEM_FAILURE", "the NEF is down\x1b[2J" + "." * 1500, 7)
    with pytest.raises(Refused, match=r"answered 503: SYSTEM_FAILURE: the NEF is down\?") as refused:
        await adapt(world.client(scheme))
    assert (refused.value.status, refused.value.cause, refused.value.retry_after) == (503, "SYSTEM_FAILURE", 7)


@both
async def test_a_body_over_the_limit_is_refused(world, scheme):
    with pytest.raises(Refused, match="262,144") as refused:
        await world.client(scheme).adapt("one", "1", ues=["robot-1"], cause="." * 300_000)
    assert refused.value.status == 413


@both
async def test_a_call_that_times_out_or_is_cancelled_leaves_the_client_usable(world, scheme):
    client = world.client(scheme, timeout=1)
    await adapt(client)
    world.service.may_answer.clear()
    with pytest.raises(NoAnswer, match="no answer within 1 s"):
        await adapt(client)
    call = asyncio.create_task(adapt(client))
    await eventually(lambda: len(world.service.changes) == 3)
    call.cancel()
    await asyncio.wait([call])
    world.service.may_answer.set()
    assert (await adapt(client)).configuration_id == "one"


@both
async def test_a_closed_port_is_named(world, scheme):
    with pytest.raises(NoAnswer, match="nothing listens on that port"):
        await adapt(world.client(scheme, free_address()))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"secret": "wrong"}, "check the client ID and the secret"),
        ({"secret": "long" * 200}, "check the client ID and the secret"),
        ({"client_id": "nobody"}, "check the client ID and the secret"),
        ({"client_id": "device"}, "invalid_scope"),
        ({"audience": "other"}, "the only audience is snsce"),
    ],
)
async def test_an_issuer_that_says_no(world, changes, words):
    with pytest.raises(NoToken, match=words):
        await adapt(world.client("coap", changes=changes))


async def test_a_token_url_with_the_wrong_path(world):
    with pytest.raises(NoToken, match=r"4\.04: there is only /token"):
        await adapt(world.client("coap", changes={"token_url": f"coaps://{world.issuer_address}"}))


async def test_a_token_that_the_server_does_not_trust(world):
    world.issuer.ace_key = bytes(16)
    with pytest.raises(Refused, match=r"401.*issuer's key"):
        await adapt(world.client("coap"))
    with pytest.raises(NoAnswer, match=r"did not accept the access token.*illegal parameter"):
        await adapt(world.client("coaps"))


async def test_a_token_too_long_for_a_psk_identity_is_uploaded(world):
    changes = {"scope": " ".join(["snsce:robots"] * 30)}
    with pytest.raises(NoToken, match="authz-info URL"):
        await adapt(world.client("coaps", changes=changes))
    await adapt(world.client("coaps", changes=changes, authz_info=f"coap://{world.udp}/authz-info"))
    assert len(world.service.changes) == 1


@pytest.mark.parametrize("option", [None, b"", b"\x10", b"\x20"], ids=["bare", "forged", "short", "group"])
async def test_a_success_that_oscore_does_not_vouch_for_is_not_believed(world, monkeypatch, option):
    async def forge(*_):
        return Message(code=Code.CHANGED, oscore=option, payload=b"" if option is None else bytes(20))

    monkeypatch.setattr(CoapRouter, "_unwrap", forge)
    with pytest.raises(NoAnswer):
        await world.client("coap").withdraw("one")


@both
@pytest.mark.parametrize(
    "blocks", [{"block2": (0, True, 0)}, {"block2": (1, True, 6)}, {"block2": (0, True, 7)}, {"block1": (3, True, 6)}]
)
async def test_an_answer_whose_blocks_do_not_fit_is_no_answer(world, scheme, blocks, monkeypatch, caplog):
    async def misfit(*_):
        return Message(code=Code.CHANGED, payload=bytes(20), **blocks)

    client = world.client(scheme)
    await adapt(client)
    monkeypatch.setattr(CoapRouter, "_route", misfit)
    with pytest.raises(NoAnswer):
        await adapt(client)
    assert not caplog.records


@pytest.mark.parametrize(
    ("url", "credentials", "words"),
    [
        ("127.0.0.1:8080", "token", "must be http://HOST"),
        ("ftp://127.0.0.1", "token", "must be http://HOST"),
        ("coap://127.0.0.1:port", "token", "must be http://HOST"),
        ("coap://127.0.0.1", "token", "only over HTTP"),
        ("http://127.0.0.1", "two\nlines", "bearer token"),
        ("coap://127.0.0.1", Credentials(token_url="coap://127.0.0.1/token", client_id="a", secret="b"), "coaps://"),
        ("http://127.0.0.1", Credentials(token_url="coaps://127.0.0.1/token", client_id="a", secret="b"), "https://"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_sent(url, credentials, words):
    with pytest.raises(ValueError, match=words):
        Client(url, "robots", credentials)


def test_a_missing_ca_file_is_named(tmp_path):
    with pytest.raises(ClientError, match=r"cannot read .*ca\.pem"):
        Client("https://127.0.0.1", "robots", "token", ca=tmp_path / "ca.pem")


def test_the_secret_never_shows():
    assert "hidden" not in repr(Credentials(token_url="coaps://127.0.0.1/token", client_id="a", secret="hidden"))
