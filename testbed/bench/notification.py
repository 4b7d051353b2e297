"""The time to notify many subscribers of one change."""

import asyncio
import itertools
import time
from collections.abc import Callable

import httpx
import uvloop

from nssf.wire.availability import ROOT, NssfEventType
from shared.errors import Failure
from testbed.bench.harness import BenchHarness, BenchNssf, megabytes, show, wait_until
from testbed.bench.progress import progress
from testbed.bench.workloads import Json, amf_id, small_network

_AT_ONCE = 16
_NOTIFICATION = {"subscriptionId": "0" * 32, "altNssai": [{"snssai": {"sst": 1}, "status": "UNAVAILABLE"}]}


def notification(harness: BenchHarness) -> None:
    """From a disable to the last subscriber's notification, against a bare httpx loop."""
    with harness.nssf(small_network()) as ours, harness.fixed("granian") as sink:
        verbs = itertools.cycle(("disable", "enable"))
        for before, count in itertools.pairwise((0, 100, 1000, 10_000)):
            for number in range(before, count):
                progress(f"subscribing {number + 1:,} of {count:,}")
                harness.http.post(
                    f"{ours.url}{ROOT}/subscriptions", json=_subscription(sink.url, number)
                ).raise_for_status()
            # The new ones are notified at once if the slice is disabled.
            _settle(harness, ours)
            harness.http.get(f"{sink.url}/posts")

            def switch() -> None:
                harness.http.post(f"{ours.admin}/admin/v1/{next(verbs)}", json={"name": "broadband"}).raise_for_status()

            def bare(count: int = count) -> None:
                progress(f"{count:,} calls with bare httpx")
                with harness.on_the_server_core():
                    uvloop.run(_post_each(sink.url, count))

            took, base = harness.medians(
                *(_until_the_last(harness, ours, sink.url, count, work) for work in (switch, bare))
            )
            figures = f"{took:.2f} s, bare {base:.2f} s, ratio {took / base:.2f}, {megabytes(ours):.0f} MB"
            show(f"{count:,} subscribers", figures)


def _subscription(sink: str, number: int) -> Json:
    info = {"snssaiToSubscribe": [], "nfType": "AMF", "nfId": amf_id(number)}
    return {"nfNssaiAvailabilityUri": f"{sink}/{number}", "event": NssfEventType.REPLACEMENT, "nsrpSubscribeInfo": info}


def _settle(harness: BenchHarness, ours: BenchNssf) -> None:
    def is_settled() -> bool:
        time.sleep(0.5)  # the metrics cost the server time too
        return "\nnssf_notification_backlog 0" in harness.http.get(f"{ours.admin}/metrics").text

    wait_until(is_settled)


def _until_the_last(
    harness: BenchHarness, ours: BenchNssf, sink: str, count: int, work: Callable[[], None]
) -> Callable[[], float]:
    """A step that gives the seconds until the sink had its last POST."""

    def step() -> float:
        _settle(harness, ours)
        began, posts, last = time.time(), 0, 0.0
        work()

        def have_arrived() -> bool:
            nonlocal posts, last
            more, last = harness.http.get(f"{sink}/posts").json()
            posts += int(more)
            progress(f"{posts:,} of {count:,} notified")
            return posts >= count

        wait_until(have_arrived)
        progress("")
        if posts != count:
            raise Failure(f"{posts} notifications came for {count} subscribers")
        return last - began

    return step


async def _post_each(sink: str, count: int) -> None:
    numbers = iter(range(count))
    async with httpx.AsyncClient(http1=False, http2=True, verify=False, trust_env=False) as client:

        async def post_some() -> None:
            for number in numbers:
                (await client.post(f"{sink}/{number}", json=_NOTIFICATION)).raise_for_status()

        await asyncio.gather(*(post_some() for _ in range(_AT_ONCE)))
