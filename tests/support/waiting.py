import asyncio
import inspect
import time

# Generous: it only bounds how long a failing test takes.
PATIENCE = 30


async def eventually(condition):
    """The first true value that the function, plain or async, gives."""
    deadline = time.monotonic() + PATIENCE
    while True:
        value = condition()
        if inspect.isawaitable(value):
            value = await value
        if value:
            return value
        assert time.monotonic() < deadline, "the condition never held"
        await asyncio.sleep(0.02)
