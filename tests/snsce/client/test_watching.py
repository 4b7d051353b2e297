"""`watch` and `wait` over CoAP, with the front in this process."""

import asyncio
import contextlib

import pytest

from snsce.client import Refused
from snsce.client.observation import CoapObservation
from snsce.coap.resources.observations import ObservationTable
from snsce.coap.transport.endpoint import CoapEndpoint
from testbed.issuer import ace
from tests.support.coap import metric
from tests.support.waiting import PATIENCE, eventually

pytestmark = pytest.mark.parametrize("scheme", ["coap", "coaps"])


@contextlib.asynccontextmanager
async def watching(world, scheme, **options):
    world.service.set(1)
    async with asyncio.timeout(PATIENCE), contextlib.aclosing(world.client(scheme, **options).watch("one")) as statuses:
        assert len((await anext(statuses)).ues) == 1
        yield statuses


def registrations(monkeypatch):
    seen, register = [], CoapObservation.register
    monkeypatch.setattr(CoapObservation, "register", lambda *given: seen.append(given) or register(*given))
    return seen


async def test_one_registration_brings_small_and_large_statuses_and_the_end(world, scheme, monkeypatch):
    seen = registrations(monkeypatch)
    async with watching(world, scheme) as statuses:
        for count in (2, 200, 3):
            world.service.set(count)
            assert len((await anext(statuses)).ues) == count
        await world.service.withdraw(None, "robots", "one")
        assert [status async for status in statuses] == []
    assert len(seen) == 1


async def test_wait_returns_once_delivered_and_deregisters(world, scheme):
    world.service.set(1)
    waiting = asyncio.create_task(world.client(scheme).wait("one", timeout=PATIENCE))
    await eventually(lambda: metric("coap_observations"))
    world.service.set(1, "delivered")
    assert (await waiting).ues[0].state == "delivered"
    await eventually(lambda: not metric("coap_observations"))


async def test_a_missing_configuration_is_refused(world, scheme):
    with pytest.raises(Refused, match="404"):
        await world.client(scheme).wait("one", timeout=PATIENCE)


async def test_it_polls_a_server_that_declines(world, scheme, monkeypatch):
    async def decline(_table, observer, resource):
        return resource.render(world.service.statuses["one"])

    monkeypatch.setattr(ObservationTable, "register", decline)
    async with watching(world, scheme) as statuses:
        world.service.set(2)
        assert len((await anext(statuses)).ues) == 2


async def test_it_goes_on_with_a_new_token(world, scheme, monkeypatch):
    world.service.set(1)
    seen, cwt = registrations(monkeypatch), ace.cwt
    monkeypatch.setattr(ace, "cwt", lambda *given, **options: cwt(*given, **options | {"lifetime": 3}))
    async with watching(world, scheme) as statuses:
        following = asyncio.ensure_future(anext(statuses))
        await eventually(lambda: len({connection for _, connection, _ in seen}) > 1)
        world.service.set(2)
        assert len((await following).ues) == 2


async def test_a_notification_that_is_replayed_is_ignored(world, scheme, monkeypatch):
    sent, send = [], CoapEndpoint.send_confirmable
    async with watching(world, scheme) as statuses:
        monkeypatch.setattr(CoapEndpoint, "send_confirmable", lambda *given: sent.append(given) or send(*given))
        for count in (2, 3):
            world.service.set(count)
            assert len((await anext(statuses)).ues) == count
        assert await send(*sent[0]) == "acknowledged"
        world.service.set(4)
        assert len((await anext(statuses)).ues) == 4
