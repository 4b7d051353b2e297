import pytest

from tests.support.coap import front


@pytest.fixture
async def devices():
    async with front() as devices:
        yield devices
