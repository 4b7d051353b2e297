"""The Python API and `snsce adapt`, against a real server and core."""

import json
import re
import shlex

import pytest
from click.testing import CliRunner

from snsce.cli import main
from snsce.client import Client, Credentials, NoAnswer, NoToken, Refused, connection
from testbed.issuer.ace import serving_ace
from testbed.processes import free_address
from tests.support.coap import deployed
from tests.support.snsce import BROADBAND, FACTORY, gpsi, route_of
from tests.support.waiting import eventually

SCHEMES = ("http", "coap", "coaps")
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    with deployed(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def lab(shared_lab):
    yield shared_lab
    shared_lab.core.mend()
    shared_lab.snsce.withdraw_all()


def client_of(lab, scheme, service="robots", **changes):
    usual = {"token_url": lab.token_urls[scheme], "client_id": "app", "secret": lab.secret}
    return Client(lab.urls[scheme], service, Credentials(**usual | changes))


async def refusal_of(call):
    with pytest.raises(Refused) as refused:
        await call
    return refused.value


@each_scheme
async def test_wait_and_slices(lab, scheme):
    async with client_of(lab, scheme) as client:
        slices = [(entry.name, entry.dnns, entry.available) for entry in await client.slices()]
        assert slices == [("factory", ("factory",), True), ("broadband", ("internet",), True)]
        status = await client.adapt("one", "1", ues=["robot-1"], requirements={"maxLatency": 5})
        assert status.not_applied == ("/appReqs/maxLatency",)
        assert [ue.state for ue in (await client.wait("one", timeout=30)).ues] == ["delivered"]


@each_scheme
async def test_adapt_status_list_and_withdraw(lab, scheme):
    name = "a/../b é?"  # stays one identifier
    async with client_of(lab, scheme) as client:
        status = await client.adapt(
            name, "2-000001", ues=["robot-1"], users=["alice"], dnn="factory", cause="low latency"
        )
        assert (status.configuration_id, status.config_cause) == (name, "low latency")
        assert (str(status.slice_in_force), status.dnn_in_force) == ("2-000001", "factory")
        assert [ue.val_ue_id or ue.val_user_id for ue in status.ues] == ["robot-1", "alice"]
        assert lab.core.guidance() == [(gpsi(1), FACTORY), (gpsi(9), FACTORY)]
        assert {route_of(entry)["dnn"] for entry in lab.core.subscriptions()} == {"factory"}

        async def delivered():
            return {ue.state for ue in (await client.status(name)).ues} == {"delivered"}

        await eventually(delivered)
        later = await client.adapt("line", "1", group="line-b", requirements={"ratType": "NR"})
        assert (later.val_group_id, len(later.not_applied)) == ("line-b", 1)
        listed = await client.configurations()
        assert [(entry.configuration_id, entry.ue_count) for entry in listed] == [("line", 2), (name, 2)]
        await client.withdraw(name)
        assert lab.core.guidance() == [("line-b@example.com", BROADBAND)]
        assert (await refusal_of(client.status(name))).status == 404


@pytest.mark.parametrize("scheme", SCHEMES[1:])
async def test_a_request_and_a_status_of_several_blocks(lab, scheme):
    ues = [f"msisdn-155502{number:05}" for number in range(45)]
    async with client_of(lab, scheme) as client:
        assert [ue.val_ue_id for ue in (await client.adapt("many", "1", ues=ues)).ues] == ues
    assert lab.core.guidance() == [(ue, BROADBAND) for ue in ues]


@each_scheme
async def test_what_a_sender_may_not_do_is_refused_and_the_nef_hears_nothing(lab, scheme):
    async with (
        client_of(lab, scheme) as application,
        client_of(lab, scheme, client_id="device", scope="snsce:robots:ue:robot-1") as device,
        client_of(lab, scheme, scope="snsce:cameras") as other_service,
    ):
        await application.adapt("line", "1", group="line-a")
        lab.core.changes()
        for call in (
            other_service.adapt("one", "1", ues=["robot-1"]),
            other_service.withdraw("line"),
            device.adapt("one", "1", ues=["robot-2"]),
            device.withdraw("line"),
            application.adapt("one", "1-010203", ues=["robot-1"]),
            application.adapt("one", "1", ues=["robot-1"], dnn="factory"),
            application.adapt("one", "1", ues=["camera-1"]),
        ):
            assert (await refusal_of(call)).status == 403
        assert (await refusal_of(application.adapt("one", "1"))).status == 400
        assert (lab.core.changes(), lab.snsce.names(), await device.configurations()) == ([], ["line"], [])
        await device.adapt("mine", "2-000001", ues=["robot-1"])
    assert lab.core.guidance() == [(gpsi(1), FACTORY), (gpsi(2), BROADBAND)]
    assert re.search("audit: adapted by=device .*configuration=mine", lab.snsce.process.output())


@each_scheme
async def test_a_wrong_secret_gives_no_token(lab, scheme):
    async with client_of(lab, scheme, secret="a guess") as client:
        with pytest.raises(NoToken, match=r"invalid_client|check the client ID and the secret"):
            await client.configurations()


@each_scheme
async def test_a_ue_that_the_nef_refuses_is_named(lab, scheme):
    lab.core.control("PUT", f"ues/{gpsi(6)}", {"state": "unknown"})
    async with client_of(lab, scheme) as client:
        refusal = await refusal_of(client.adapt("one", "1", ues=["robot-5", "robot-6"]))
    assert (refusal.status, refusal.cause) == (403, "ADAPTATION_FAILURE")
    assert "robot-6" in refusal.detail
    await eventually(lambda: not lab.core.guidance())


async def test_after_a_restart_or_a_crash_clients_go_on_without_the_issuer(lab, monkeypatch):
    monkeypatch.setattr(
        connection._OneRetransmission, "ACK_TIMEOUT", 0.2
    )  # how long a DTLS client trusts a silent session
    issuer = free_address()
    own = {"token_url": f"coaps://{issuer}/token", "secret": lab.devices.issuer.secret}
    async with (
        client_of(lab, "http") as application,
        client_of(lab, "coap", **own) as oscore,
        client_of(lab, "coaps", **own) as dtls,
    ):
        clients = {1: application, 2: oscore, 3: dtls}
        async with serving_ace(lab.devices.issuer, issuer):
            for number, client in clients.items():
                await client.adapt(str(number), "1", ues=[f"robot-{number}"])
        assert lab.snsce.process.stop() == 0
        for client in (application, oscore):
            with pytest.raises(NoAnswer, match="cannot be reached"):
                await client.configurations()
        lab.snsce.process.start()
        for number, client in clients.items():
            await client.adapt(str(number), "2-000001", ues=[f"robot-{number}"])
        lab.snsce.process.kill()
        lab.snsce.process.start()
        for number, client in clients.items():
            assert str((await client.status(str(number))).slice_in_force) == "2-000001"
    assert lab.core.guidance() == [(gpsi(number), FACTORY) for number in clients]


async def test_https_to_a_release_19_server_which_answers_without_the_status(lab, authority):
    cert, key = authority.issue("server")
    server = lab.server("secure", tls={"cert": str(cert), "key": str(key)}, release=19, coap=None, nef={"af_id": "two"})
    async with Client(server.url, "robots", lab.token("snsce:robots")) as client:
        with pytest.raises(NoAnswer, match="not trusted"):
            await client.configurations()
    async with Client(server.url, "robots", lab.token("snsce:robots"), ca=authority.cert) as client:
        assert str((await client.adapt("one", "2-000001", ues=["robot-1"])).slice_in_force) == "2-000001"
        await client.withdraw("one")
    server.process.stop()


def command(lab, scheme, words):
    environment = {"SNSCE_TOKEN_URL": lab.token_urls[scheme], "SNSCE_CLIENT_ID": "app", "SNSCE_SECRET": lab.secret}
    arguments = ["adapt", lab.urls[scheme], "--service", "robots", *shlex.split(words)]
    return CliRunner().invoke(main, arguments, env=environment, catch_exceptions=False)


@each_scheme
def test_the_command(lab, scheme):
    done = command(lab, scheme, "--group line-a --slice 2-000001 --dnn factory --cause 'a test'")
    assert done.stdout.startswith("robots/line-a: slice 2-000001, DNN factory\n  robot-1: ")
    assert lab.core.guidance() == [(gpsi(1), FACTORY), (gpsi(2), FACTORY)]
    assert json.loads(command(lab, scheme, "--id line-a --show --json").stdout)["configCause"] == "a test"
    assert command(lab, scheme, "--id line-a --withdraw").stdout == "robots/line-a: withdrawn\n"
    assert not lab.core.guidance()
    refused = command(lab, scheme, "--ue robot-1 --slice 9")
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert re.fullmatch("error: the server answered 403: .*\n", refused.stderr)


@each_scheme
def test_the_command_takes_a_slice_by_name(lab, scheme):
    assert command(lab, scheme, "--ue robot-1 --slice factory").exit_code == 0
    assert lab.core.guidance() == [(gpsi(1), FACTORY)]
    anothers = command(lab, scheme, "--ue robot-1 --slice video")
    assert (anothers.exit_code, "may use factory (2-000001), broadband (1)" in anothers.stderr) == (2, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--ue robot-1", "exactly one of --slice"),
        ("--slice 1", "whom to move"),
        ("--show", "which configuration"),
        ("--ue robot-1 --slice 1 --group line-a", "not both"),
        ("--ue robot-1 --slice 2-1x", "--slice"),
        ("--ue robot-1 --slice 1 --timeout nan", "timeout"),
        ("--ue robot-1 --slice 1 --token-url http://127.0.0.1:1/token", "coaps://"),
    ],
)
def test_a_mistake_in_the_command_exits_2(lab, words, message):
    done = command(lab, "coap", words)
    assert done.exit_code == 2
    assert message in done.stderr
