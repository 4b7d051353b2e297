import asyncio

import httpx

from shared.http.asgi import answer
from shared.http.granian_engine import serve_with_granian
from shared.http.serve import listen
from testbed.processes import free_address


class Responding:
    def respond(self, scope):
        if scope["path"] == "/fails":
            raise RuntimeError("a fault in respond")
        if scope["path"] == "/later":
            return asyncio.sleep(0, answer(200, "text/plain", b"later " + scope["query_string"]))
        return answer(200, "text/plain", b"now " + scope["query_string"]) if scope["path"] == "/now" else None

    async def __call__(self, scope, receive, send):
        if scope["path"] == "/app-fails":
            raise RuntimeError("a fault in the app")
        for message in answer(200, "text/plain", b"app " + scope["query_string"]):
            await send(message)


async def test_each_request_of_a_batch_gets_its_own_answer_and_a_fault_spoils_no_other():
    address, paths = free_address(), ["now", "fails", "later", "app", "app-fails"] * 10
    async with (
        serve_with_granian(Responding(), listen(address), None),
        httpx.AsyncClient(base_url=address.url(), http1=False, http2=True, trust_env=False, timeout=60) as http,
    ):
        responses = await asyncio.gather(*(http.get(f"/{path}?{number}") for number, path in enumerate(paths)))
    got = [response.text if response.status_code == 200 else response.status_code for response in responses]
    assert got == [500 if "fails" in path else f"{path} {number}" for number, path in enumerate(paths)]
