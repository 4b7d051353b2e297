"""OSCORE, Observe and Echo between a real server and clients that share no code with it."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import cbor2
import pytest

from snsce.coap.ace.labels import AceProfile
from testbed.issuer.ace import new_key
from testbed.processes import free_address
from tests.support.coap import PATH, deployed, upload
from tests.support.snsce import BROADBAND, FACTORY, adaptation
from tests.support.waiting import eventually

FEW, MANY = ([f"msisdn-155502{number:05}" for number in range(count)] for count in (1, 45))


@pytest.fixture(scope="module")
def shared_lab(tmp_path_factory):
    with deployed(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
async def lab(shared_lab):
    yield shared_lab
    shared_lab.devices.close()
    shared_lab.snsce.withdraw_all()


def folder(variable, holding):
    return Path(os.environ.get(variable) or pytest.skip(f"{variable} does not name a folder with {holding}"))


@pytest.fixture(scope="session")
def libcoap():
    return folder("LIBCOAP_BIN", "coap-client of libcoap 4.3.5 or later") / "coap-client"


@pytest.fixture(scope="session")
def californium():
    jars = folder("CALIFORNIUM_LIB", "the jars of Californium 3's cf-oscore and scandium, and of their dependencies")
    java = shutil.which("java") or pytest.skip("java is missing; a JDK 17 or later has it")
    return java, "-XX:TieredStopAtLevel=1", "-cp", jars / "*", Path(__file__).with_name("Observer.java")


def url(lab, scheme):
    return "/".join((lab.urls[scheme], *PATH))


async def oscore_inputs(lab):
    """The master secret and salt and the two IDs of a new context. Neither stack does ACE itself."""
    key = new_key(AceProfile.COAP_OSCORE)
    given = cbor2.loads((await lab.devices.stranger().ask(upload(lab.devices.token(key)))).payload)
    return [part.hex() for part in (key.secret, key.master_salt(b"nonce-01", given[42]), given[44], b"\x16\x45")]


async def oscore_options(lab, file):
    names = ("master_secret", "master_salt", "sender_id", "recipient_id")
    lines = [f'{name},hex,"{value}"\n' for name, value in zip(names, await oscore_inputs(lab), strict=True)]
    file.write_text("".join(lines))
    return "-v", "3", "-E", file, url(lab, "coap")  # its warnings would land in the middle of a status


@contextlib.contextmanager
def running(output, *command):
    """Gives the process, and a function that reads what it has printed."""
    with output.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file, cwd=output.parent) as child:
        try:
            yield child, lambda: output.read_text(errors="replace")
        finally:
            child.kill()


def statuses_in(text):
    """The slice and the number of UEs in each whole status."""
    found = []
    for part in text.split('{"valServiceId"')[1:]:
        with contextlib.suppress(ValueError):
            status = json.JSONDecoder().raw_decode('{"valServiceId"' + part)[0]
            found.append((status["sliceInForce"], len(status["ues"])))
    return found


async def follows_changes(lab, printed, largest=MANY, ending="4.04"):
    await eventually(lambda: statuses_in(printed()) and lab.snsce.metric("snsce_coap_observations") == 1)
    for snssai, ues in [(BROADBAND, FEW), (BROADBAND, largest), (FACTORY, FEW)]:
        lab.snsce.put("one", adaptation(snssai, *ues)).raise_for_status()
        wanted = (snssai, len(ues))
        await eventually(lambda wanted=wanted: statuses_in(printed())[-1] == wanted)
    lab.snsce.delete("one").raise_for_status()
    await eventually(lambda: ending in printed() and not lab.snsce.metric("snsce_coap_observations"))


@pytest.mark.libcoap
@pytest.mark.parametrize("ues", [FEW, MANY], ids=["small", "large"])
async def test_libcoap_adapts_and_reads_with_oscore(libcoap, lab, tmp_path, ues):
    async def ask(*arguments):
        command = [libcoap, "-B", "20", *arguments, *await oscore_options(lab, tmp_path / "context")]
        done = await asyncio.to_thread(subprocess.run, command, capture_output=True, text=True, timeout=60)
        return statuses_in(done.stdout)

    assert await ask("-m", "put", "-t", "json", "-e", json.dumps(adaptation(FACTORY, *ues))) == [(FACTORY, len(ues))]
    challenges = lab.snsce.metric("snsce_coap_echo_challenges_total")
    assert await ask("-A", "json") == [(FACTORY, len(ues))]
    assert lab.snsce.metric("snsce_coap_echo_challenges_total") == challenges + (ues is MANY)
    await ask("-m", "delete")
    assert not lab.core.guidance()


@pytest.mark.libcoap
async def test_libcoap_observes_with_oscore(libcoap, lab, tmp_path):
    lab.snsce.put("one", adaptation(FACTORY, *FEW)).raise_for_status()
    options = await oscore_options(lab, tmp_path / "context")
    with running(tmp_path / "output", libcoap, "-s", "80", "-A", "json", *options) as (_, printed):
        await follows_changes(lab, printed)


@pytest.mark.libcoap
async def test_libcoap_deregisters_with_oscore(libcoap, lab, tmp_path):
    # After an Echo challenge 4.3.5 deregisters the challenged token, so a first run verifies the address.
    lab.snsce.put("one", adaptation(FACTORY, *MANY)).raise_for_status()
    command = (libcoap, "-a", "127.0.0.1", "-p", str(free_address().port), "-A", "json")
    reading = [*command, *await oscore_options(lab, tmp_path / "context")]
    await asyncio.to_thread(subprocess.run, reading, capture_output=True, timeout=60, check=True)
    options = await oscore_options(lab, tmp_path / "context")
    with running(tmp_path / "output", *command, "-s", "80", *options) as (child, printed):
        await eventually(lambda: statuses_in(printed()) and lab.snsce.metric("snsce_coap_observations") == 1)
        child.send_signal(signal.SIGINT)
        await eventually(lambda: not lab.snsce.metric("snsce_coap_observations"))


@pytest.mark.parametrize("name", ["coap-client-openssl", "coap-client-gnutls"])
async def test_libcoap_observes_with_dtls(lab, tmp_path, name):
    program = shutil.which(name) or pytest.skip(f"{name} is missing; Debian has it in libcoap3-bin")
    lab.snsce.put("one", adaptation(FACTORY, *FEW)).raise_for_status()
    key = new_key(AceProfile.COAP_DTLS)
    options = ("-u", lab.devices.token(key), "-k", key.secret, url(lab, "coaps"))
    with running(tmp_path / "output", program, "-s", "80", "-A", "json", *options) as (_, printed):
        await follows_changes(lab, printed)


@pytest.mark.californium
@pytest.mark.parametrize("scheme", ["coap", "coaps"])
async def test_californium_adapts_and_observes(californium, lab, tmp_path, scheme):
    key = new_key(AceProfile.COAP_DTLS)
    secrets = await oscore_inputs(lab) if scheme == "coap" else [lab.devices.token(key).hex(), key.secret.hex()]
    body = json.dumps(adaptation(FACTORY, *FEW))
    with running(tmp_path / "output", *californium, url(lab, scheme), body, *secrets) as (_, printed):
        # Under OSCORE, Californium 3.13 fetches no later block of a notification, and does not report the last one.
        limits = {"largest": MANY[:10], "ending": ""} if scheme == "coap" else {}
        await follows_changes(lab, printed, **limits)
        assert "2.04 {" in printed()
