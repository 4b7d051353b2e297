"""The admin API, the metrics and the console."""

import re
from pathlib import Path

import jsonschema
import pytest

from tests.support.browser import needs_chromium, page_at
from tests.support.snsce import BROADBAND, FACTORY, VIDEO, adaptation, gpsi, path_of, refusal
from tests.support.waiting import eventually

HOSTILE = "<img src=x onerror=\"document.title='run'\"></td><script>document.title='run'</script>"


def assert_as_described(http, root, method, path, response):
    description = http.get(f"{root}/openapi.json").json()
    answers = description["paths"][path][method]["responses"]
    content = answers.get(str(response.status_code), answers["default"])["content"]
    jsonschema.validate(response.json(), description | content[response.headers["content-type"]]["schema"])


async def test_the_admin_api_shows_each_ue_under_its_configuration(server, lab):
    server.put("old", adaptation(FACTORY, 1, 2, 3))
    server.put("new", adaptation(BROADBAND, 2))
    await eventually(lambda: server.states("new") == ["delivered"])
    service = f"{server.admin}/admin/v1/services/robots"
    assert lab.http.get(f"{service}/ues?offset=1&limit=1").json() == {
        "total": 3,
        "items": [
            {
                "name": "robot-2",
                "gpsi": gpsi(2),
                "configuration": "new",
                "requestedSlice": BROADBAND,
                "sliceInForce": BROADBAND,
                "state": "delivered",
            }
        ],
    }
    assert lab.http.get(f"{service}/ues?search=OLD").json()["total"] == 2
    assert [item["id"] for item in lab.http.get(f"{service}/configurations").json()["items"]] == ["new", "old"]
    robots = lab.http.get(f"{server.admin}/admin/v1/status").json()["services"][0]
    assert (robots["configurations"], robots["ues"], robots["subscriptions"]) == (2, 3, 3)


@pytest.mark.parametrize(
    ("path", "status"), [("drones/ues", 404), ("robots/ues?limit=1001", 400), ("robots/ues?offset=-1", 400)]
)
def test_a_bad_admin_request_is_refused(server, lab, path, status):
    assert refusal(lab.http.get(f"{server.admin}/admin/v1/services/{path}"))[0] == status


def test_answers_fit_our_own_openapi(server, lab):
    one = path_of(service="{valServiceId}") + "/{configurationId}"
    assert_as_described(lab.http, server.url, "put", one, server.put("one", adaptation(FACTORY, 1, dnn="factory")))
    assert_as_described(lab.http, server.url, "put", one, server.put("one", {}))
    assert_as_described(lab.http, server.url, "get", path_of(service="{valServiceId}"), server.get())
    paths = lab.http.get(f"{server.admin}/openapi.json").json()["paths"]
    readable = [path for path in paths if "get" in paths[path]]
    assert len(readable) == 5
    for path in readable:
        response = lab.http.get(server.admin + path.format(valServiceId="robots")).raise_for_status()
        assert_as_described(lab.http, server.admin, "get", path, response)


def test_metrics_count_what_happened(server):
    def read():
        return [
            server.metric("snsce_adaptations_total", service="robots", slice="2-000001"),
            server.metric("snsce_nef_calls_total", method="POST", outcome="ok"),
            server.metric("snsce_requests_total", operation="adapt", outcome="403"),
            server.metric("snsce_requests_total", operation="authenticate", outcome="403"),
            server.metric("snsce_request_seconds_count", operation="adapt"),
            server.metric("snsce_nef_subscriptions", service="robots"),
        ]

    before = read()
    server.put("one", adaptation(FACTORY, 1, 2))
    server.put("one", adaptation(VIDEO, 1))
    server.put("one", adaptation(FACTORY, 1), scope=None)
    assert [after - earlier for after, earlier in zip(read(), before, strict=True)] == [1, 2, 1, 1, 2, 2]


@needs_chromium
async def test_the_console_asks_for_the_token_pages_and_keeps_text_as_text(start):
    from playwright.async_api import expect

    server = start(admin={"token": "open-sesame"})
    server.put(HOSTILE, adaptation(FACTORY, *(f"msisdn-1555020{n:04}" for n in range(30)), configCause=HOSTILE))
    async with page_at(server.admin) as page:
        await page.get_by_label("Admin token").fill("wrong")
        await page.keyboard.press("Enter")
        await expect(page.get_by_text("That token was not accepted.")).to_be_visible()
        await page.get_by_label("Admin token").fill("open-sesame")
        await page.keyboard.press("Enter")

        ues = page.locator("section", has_text="UEs of")
        await expect(ues.get_by_role("cell", name=HOSTILE, exact=True)).to_have_count(25)
        await ues.get_by_role("button", name="Next").click()
        await expect(ues.locator("tbody tr")).to_have_count(5)
        await ues.get_by_role("searchbox").fill("0200007")
        await expect(ues.locator("tbody tr")).to_have_count(1)
        await expect(ues.locator("tbody tr")).to_contain_text("factory 2-000001delivered")
        assert (await page.locator("main img, main script").count(), await page.title()) == (
            0,
            "Sliceplane SNSCE server",
        )

        await page.get_by_role("button", name="cameras").click()
        await expect(page.get_by_text("No UE has guidance.")).to_be_visible()
        server.process.kill()
        await page.get_by_role("button", name="robots").click()
        await expect(page.get_by_role("alert")).to_have_text("The server does not answer.")


def test_the_manual_names_every_metric(server, lab):
    served = re.findall(r"# TYPE (snsce_\w+)", lab.http.get(f"{server.admin}/metrics").text)
    manual = (Path(__file__).parents[2] / "docs/reference/metrics.md").read_text()
    assert served
    assert {name for name in served if not name.endswith("_created")} <= set(re.findall(r"`(snsce_\w+)`", manual))
