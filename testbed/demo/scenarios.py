"""What the demo shows. Each line is printed from an answer, once that answer has been checked."""

import functools
import time

import click

from nssf.selection.shorthand import QueryShorthand
from snsce.client import Client, Refused
from testbed.demo.answers import WrongAnswer, expect, expect_soon
from testbed.demo.clients import DemoClients, RuleSummary
from testbed.demo.servers import BROADBAND, FACTORY, VIDEO
from testbed.demo.smfs import SmfPool

GPSIS = {"robot-1": "msisdn-15550100001", "robot-2": "msisdn-15550100002"}
DEFAULT_RULE = RuleSummary("all traffic", BROADBAND)
ON_FACTORY = RuleSummary("robots.example.com", FACTORY, "factory")
ON_BROADBAND = RuleSummary("robots.example.com", BROADBAND)
_AT_THE_PLANT = "001-01-000100"


async def run_scenarios(clients: DemoClients) -> None:
    for scenario in (registration, adaptation, wrong_token, constrained_device, outage):
        await scenario(clients)


async def registration(clients: DemoClients) -> None:
    _heading(f"1. An AMF registers robot-1 in tracking area {_AT_THE_PLANT}, asking for two slices")
    shorthand = QueryShorthand(
        tai=_AT_THE_PLANT, requested=f"{BROADBAND},{VIDEO}", subscribed=f"{BROADBAND},{FACTORY},{VIDEO}"
    )
    selection = await clients.amf.select(shorthand)
    [allowed] = expect("the allowed NSSAI", selection.allowed, [BROADBAND])
    [rejected] = expect("the NSSAI rejected in the TA", selection.rejected, [VIDEO])
    why = {each.snssai: each for each in (await clients.explain(shorthand)).slices}
    expect("the explained slices", sorted(why), [allowed, rejected])
    expect("the refused slice's areas", why[rejected].available_in, ["stadium"])
    _line("allowed", f"{allowed} ({why[allowed].name})")
    _line("refused", f"{rejected} ({why[rejected].name})")
    _line("why", why[rejected].reason)


async def adaptation(clients: DemoClients) -> None:
    _heading("2. An application moves robot-1 to the factory slice, over HTTP with a bearer token")
    _line("URSP before", expect("robot-1's rule", await clients.first_rule(GPSIS["robot-1"]), DEFAULT_RULE))
    await _move_to_factory(clients.application(), "robot-1")
    _line("URSP after", expect("robot-1's rule", await clients.first_rule(GPSIS["robot-1"]), ON_FACTORY))


async def wrong_token(clients: DemoClients) -> None:
    _heading("3. A sender whose token is for another service tries to move it back")
    try:
        async with clients.application("snsce:cameras") as application:
            await application.adapt("robot-1", BROADBAND, ues=["robot-1"])
    except Refused as refusal:
        _line("answer", f"{expect('the status', refusal.status, 403)}: {refusal.detail}")
    else:
        raise WrongAnswer("the request should be refused, but was accepted")
    _line("URSP still", expect("robot-1's rule", await clients.first_rule(GPSIS["robot-1"]), ON_FACTORY))


async def constrained_device(clients: DemoClients) -> None:
    _heading("4. robot-2 asks for the factory slice itself, over CoAP with OSCORE")
    await _move_to_factory(clients.device("robot-2", clients.endpoints.coap), "robot-2")
    _line("URSP after", expect("robot-2's rule", await clients.first_rule(GPSIS["robot-2"]), ON_FACTORY))


async def outage(clients: DemoClients) -> None:
    async with clients.amf.subscribed():
        _heading("5. The operator disables the factory slice at the NSSF")
        await _switch(clients, "disable", f"{FACTORY} is UNAVAILABLE, use {BROADBAND}", ON_BROADBAND)
        _heading("6. The operator enables it again")
        await _switch(clients, "enable", f"{FACTORY} is AVAILABLE", ON_FACTORY)


async def self_healing(clients: DemoClients, smfs: SmfPool) -> None:
    async def until_the_nrf_knows(running: bool) -> float:
        await expect_soon(
            "the factory's SMF at the NRF", functools.partial(clients.has_smf, smfs.nrf, FACTORY), running
        )
        return time.monotonic()

    async with clients.amf.subscribed():
        _heading(f"7. The factory slice's SMF stops, and no operator acts (the NRF is {smfs.name})")
        await until_the_nrf_knows(True)
        await smfs.stop(FACTORY)
        known = await until_the_nrf_knows(False)
        await _show_replacement(clients, f"{FACTORY} is UNAVAILABLE, use {BROADBAND}", ON_BROADBAND)
        _line("took", f"{time.monotonic() - known:.1f} s from when the NRF knew")
        [factory] = [each for each in (await clients.status()).slices if each.snssai == FACTORY]
        _line("why", expect("the failure", factory.instances[0].failure, "its NRF has no SMF for the slice"))
        _heading("8. The SMF starts again, and the slice returns once it has stayed healthy")
        await smfs.start(FACTORY)
        await until_the_nrf_knows(True)
        await _show_replacement(clients, f"{FACTORY} is AVAILABLE", ON_FACTORY)


async def _move_to_factory(client: Client, ue: str) -> None:
    async def states() -> list[str]:
        return [each.state for each in (await client.status(ue)).ues]

    async with client:
        status = await client.adapt(ue, FACTORY, ues=[ue], dnn="factory")
        in_force = expect("the slice in force", str(status.slice_in_force), FACTORY)
        [state] = await expect_soon(f"{ue}'s state", states, ["delivered"])
    _line("status", f"slice {in_force} in force, rule {state}")


async def _switch(clients: DemoClients, verb: str, replacement: str, rule: RuleSummary) -> None:
    await clients.switch(verb, "factory")
    await _show_replacement(clients, replacement, rule)


async def _show_replacement(clients: DemoClients, replacement: str, rule: RuleSummary) -> None:
    _line("AMF is told", await expect_soon("the AMF's latest news", clients.amf.latest_replacement, replacement))
    for ue, gpsi in GPSIS.items():
        _line(f"URSP {ue}", await expect_soon(f"{ue}'s rule", functools.partial(clients.first_rule, gpsi), rule))


def _heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


def _line(label: str, value: object) -> None:
    click.echo(f"   {click.style(label.ljust(13), fg='cyan')} {value}")
