"""A real server and core, with libcoap's clients and with devices that must be refused."""

import asyncio
import contextlib
import json
import shutil
import subprocess
import time

import cbor2
import pytest
from aiocoap import Code

from snsce.client import Client, Credentials
from snsce.coap.ace.keys import KeyId
from snsce.coap.ace.labels import AceProfile
from testbed.issuer.ace import new_key
from tests.support.coap import BODY, PATH, deployed, detail, put, upload
from tests.support.snsce import BROADBAND, FACTORY, adaptation, gpsi
from tests.support.waiting import PATIENCE, eventually


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    with deployed(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
async def lab(shared_lab):
    shared_lab.core.changes()
    yield shared_lab
    shared_lab.devices.close()
    shared_lab.core.mend()
    shared_lab.snsce.withdraw_all()


@pytest.fixture(params=["coap-client-openssl", "coap-client-gnutls"])
def program(request):
    return shutil.which(request.param) or pytest.skip(f"{request.param} is missing; Debian has it in libcoap3-bin")


def libcoap(program, *arguments):
    """What it prints: the payload of a success, and the code of a refusal."""
    done = subprocess.run([program, "-B", "20", *arguments], capture_output=True, timeout=60)
    return done.stdout + done.stderr


def test_libcoap_uploads_a_token_and_adapts_in_blocks(lab, program, tmp_path):
    key, ues = new_key(AceProfile.COAP_DTLS), [f"msisdn-155502{number:05}" for number in range(45)]
    token, body, answer = tmp_path / "token", tmp_path / "body", tmp_path / "answer"
    token.write_bytes(lab.devices.token(key))
    body.write_bytes(cbor2.dumps(adaptation(BROADBAND, *ues)))
    libcoap(program, "-m", "post", "-t", "61", "-f", token, f"{lab.urls['coap']}/authz-info")
    secure = ("-u", key.identity, "-k", key.secret, "/".join((lab.urls["coaps"], *PATH)))
    libcoap(program, "-m", "post", "-t", "60", "-f", body, "-o", answer, *secure)
    assert [ue["valUeId"] for ue in cbor2.loads(answer.read_bytes())["ues"]] == ues
    assert lab.core.guidance() == [(ue, BROADBAND) for ue in ues]
    libcoap(program, "-m", "delete", *secure)
    assert not lab.core.guidance()


def test_libcoap_is_refused_without_rights(lab, program):
    key, request = new_key(AceProfile.COAP_DTLS), ("-m", "put", "-t", "json", "-e", json.dumps(BODY))
    plain, secure = ("/".join((lab.urls[scheme], *PATH)) for scheme in ("coap", "coaps"))
    assert b"4.01" in libcoap(program, *request, plain)
    assert b"4.03" in libcoap(
        program, *request, "-u", lab.devices.token(key, "snsce:cameras"), "-k", key.secret, secure
    )
    assert not lab.core.changes()


@pytest.mark.parametrize("kind", ["oscore", "secure"])
async def test_no_refused_request_reaches_the_nef(lab, kind):
    devices, key, enrolled = lab.devices, new_key(AceProfile.COAP_OSCORE), getattr(lab.devices, kind)
    stranger, device, token = devices.stranger(), await enrolled(), devices.token(key)
    for sender, message, code in [
        (stranger, put(), "4.01"),
        (stranger, upload(devices.token(key, lifetime=-1)), "4.01"),
        (stranger, upload(devices.token(key, claims={3: "other"})), "4.03"),
        (stranger, upload(token[:-1] + bytes([token[-1] ^ 1])), "4.01"),
        (stranger, upload(token).copy(payload=b"\x81" * 4000), "4.00"),
        (await enrolled(scope="snsce:cameras"), put(), "4.03"),
        (device, put(cbor2.dumps(BODY)[:-1]), "4.00"),
        (device, put(b"\x81" * 1000), "4.00"),
        (device, put(b"\xa4" + cbor2.dumps(BODY)[1:] * 2), "4.00"),
        (device, put(if_none_match=True), "4.02"),
        (device, put(size1=256 * 1024 + 1), "4.13"),
    ]:
        assert (await sender.ask(message)).code.dotted == code
    ends = time.time() + 0.7
    assert (await device.ask(upload(devices.token(KeyId(device.key.id), claims={4: ends})))).code is Code.CREATED
    await eventually(lambda: time.time() > ends)
    assert (await device.ask(put())).code is Code.UNAUTHORIZED
    assert (lab.core.changes(), lab.snsce.names()) == ([], [])


async def test_a_replayed_request_does_not_undo_a_later_one(lab):
    device = await lab.devices.oscore()
    overheard = device.encode(device.context.protect(put())[0])
    await device.exchange(overheard)
    assert lab.core.guidance() == [(gpsi(1), FACTORY)]
    assert (await device.ask(put(adaptation(BROADBAND, 1)))).code is Code.CHANGED
    device.send(overheard)
    assert detail(await lab.devices.stranger().exchange(overheard)) == "Replay detected"
    await device.receive()
    assert lab.core.guidance() == [(gpsi(1), BROADBAND)]


async def test_numbers_that_json_does_not_have_are_refused(lab):
    device = await lab.devices.oscore()
    for number in (float("nan"), float("inf")):
        area = {"geographicAreas": [{"shape": "POINT", "point": {"lon": number, "lat": 0}}]}
        assert (await device.ask(put(BODY | {"appReqs": {"area": area}}))).code is Code.BAD_REQUEST
    assert not lab.core.changes()


async def test_a_nef_that_is_down_gives_5_03_and_when_to_try_again(lab):
    lab.core.fault("refuse", status=503)
    answer = await (await lab.devices.oscore()).ask(put())
    assert answer.code is Code.SERVICE_UNAVAILABLE
    assert answer.opt.max_age > 0
    assert not lab.snsce.names()


@pytest.fixture
def replicas(tmp_path, postgres_url):
    with deployed(tmp_path, store=postgres_url) as lab:
        yield lab, lab.server("replica", store=postgres_url, coap=None)


async def test_a_watcher_sees_another_replicas_changes_and_outlasts_a_restart(replicas):
    for scheme in ("coap", "coaps"):
        await watch_through(*replicas, scheme)


async def watch_through(lab, replica, scheme):
    credentials = Credentials(token_url=lab.token_urls[scheme], client_id="app", secret=lab.secret)
    async with Client(lab.urls[scheme], "robots", credentials) as client, asyncio.timeout(3 * PATIENCE):
        await client.adapt("one", "2-000001", ues=["robot-1"])
        assert (await client.wait("one")).ues[0].state == "delivered"
        async with contextlib.aclosing(client.watch("one")) as statuses:
            await anext(statuses)
            replica.put("one", adaptation(BROADBAND, 1, 2)).raise_for_status()
            assert len((await anext(statuses)).ues) == 2
            assert lab.snsce.metric("snsce_coap_observations") == 1
            await asyncio.to_thread(lab.snsce.process.stop)
            await asyncio.to_thread(lab.snsce.process.start)
            replica.put("one", adaptation(BROADBAND, 1, 2, 3)).raise_for_status()
            while len((await anext(statuses)).ues) != 3:
                pass
            replica.delete("one").raise_for_status()
            assert all([len(status.ues) == 3 async for status in statuses])
