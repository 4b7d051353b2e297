"""NEFs that are not the testbed's: each takes a liberty, and the guidance must still be exact and stay quiet."""

import contextlib
import itertools
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from snsce.wire.nef import without_secrets
from tests.support.snsce import BROADBAND, FACTORY, adaptation, audits_pass, gpsi, on, refusal, route_of
from tests.support.waiting import eventually

COLLECTION = "/3gpp-service-parameter/v1/snsce/subscriptions"


class Plain:
    """It numbers its subscriptions from 1, ignores every filter and never calls back."""

    def __init__(self, url):
        self.url, self.held, self.changes, self.numbers = url, {}, [], itertools.count(1)
        self.loses_replies = False

    def guidance(self):
        return sorted(((entry["gpsi"], route_of(entry)["snssai"]) for entry in list(self.held.values())), key=str)

    def link(self, name):
        return f"{self.url}{COLLECTION}/{name}"

    def shown(self, name):
        return self.held[name] | {"self": self.link(name)}

    def listing(self):
        return 200, [self.shown(name) for name in self.held]

    def stored(self, name, *, new):
        return (201, self.shown(name), {"location": self.link(name)}) if new else (200, self.shown(name))

    def answer(self, method, path, body):
        name = path.removeprefix(COLLECTION).removeprefix("/")
        self.changes += [] if method == "GET" else [method]
        if not name and method == "GET":
            return self.listing()
        if method == "POST":
            self.held[name := str(next(self.numbers))] = body
            return None if self.loses_replies else self.stored(name, new=True)
        if name not in self.held:
            return 404, None
        if method == "PUT":
            if body["gpsi"] != self.held[name]["gpsi"]:
                return 403, None
            self.held[name] = body
            return self.stored(name, new=False)
        return (200, self.shown(name)) if method == "GET" else (self.held.pop(name) and 204, None)


class RelativeLocation(Plain):
    def link(self, name):
        return f"subscriptions/{name}"


class BehindAProxy(Plain):
    def link(self, name):
        return f"https://nef.invalid/inner{COLLECTION}/{name}"


class Redirects(Plain):
    def answer(self, method, path, body):
        if not path.startswith("/moved"):
            return 307, None, {"location": f"/moved{path}"}
        return super().answer(method, path.removeprefix("/moved"), body)


class WritesNulls(Plain):
    def shown(self, name):
        entry = json.loads(json.dumps(super().shown(name)))
        route_of(entry).setdefault("dnn", None)
        return {"externalGroupId": None, "anyUeInd": None} | entry


class NormalisesWhatItLists(Plain):
    def listing(self):
        entries = json.loads(json.dumps(super().listing()[1]))
        for entry in entries:
            route_of(entry).update(precedence=255, pduSessType="IPV4")
            entry["urspGuidance"][0]["trafficDesc"]["domainDescs"] = ["ROBOTS.EXAMPLE.COM."]
        return 200, entries

    def stored(self, name, *, new):
        return (201, None, {"location": self.link(name)}) if new else (204, None)


class ForgetsTheService(Plain):
    def shown(self, name):
        return {key: value for key, value in super().shown(name).items() if key != "afServiceId"}


class ListsOtherAfs(Plain):
    """Under the same IDs as ours, and one under our own AF ID that another program made."""

    def listing(self):
        rule = {"routeSelParamSets": [{"dnn": "theirs"}]}
        theirs = {"afServiceId": "robots", "gpsi": gpsi(6), "urspGuidance": [rule]}
        links = [self.link("theirs"), *(self.link(name).replace("/snsce/", "/other/") for name in self.held)]
        return 200, [*(theirs | {"self": link} for link in links), {"anyUeInd": True}, *super().listing()[1]]


class OmitsSelf(Plain):
    def shown(self, name):
        return self.held[name]


class ShowsLittle(Plain):
    def shown(self, name):
        return {key: self.held[name][key] for key in ("afServiceId", "gpsi", "urspGuidance")}


class ListsOnePage(Plain):
    def listing(self):
        return 200, super().listing()[1][:1]


class Handler(BaseHTTPRequestHandler):
    """HTTP/1.0, so each connection ends with its answer."""

    def answer(self):
        content = self.rfile.read(int(self.headers.get("content-length", 0)))
        with self.server.lock:
            answer = self.server.nef.answer(self.command, self.path, json.loads(content or "null"))
        if answer:
            status, body, headers = (*answer, {})[:3]
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                for field in headers.items():
                    self.send_header(*field)
                self.end_headers()
                self.wfile.write(b"" if body is None else json.dumps(body).encode())

    do_GET = do_POST = do_PUT = do_DELETE = answer  # noqa: N815

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def listener():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        listener.url, listener.lock = f"http://127.0.0.1:{listener.server_port}", threading.Lock()
        listener.nef = Plain(listener.url)
        threading.Thread(target=listener.serve_forever, args=[0.02]).start()
        yield listener
        listener.shutdown()


@pytest.fixture(scope="module")
def auditor(lab, listener):
    server = lab.server("other-nefs", nef={"url": listener.url, "audit": 0.05})
    yield server
    server.process.stop()


@pytest.fixture
def nef(request, listener, auditor):
    listener.nef = getattr(request, "param", Plain)(listener.url)
    yield listener.nef
    auditor.withdraw_all()
    assert listener.nef.guidance() == []


NAMING = [Plain, RelativeLocation, BehindAProxy, Redirects, WritesNulls, NormalisesWhatItLists, ForgetsTheService]


@pytest.mark.parametrize("nef", [*NAMING, ListsOtherAfs, OmitsSelf, ShowsLittle, ListsOnePage], indirect=True)
async def test_only_the_difference_is_sent_and_audits_send_nothing(auditor, nef):
    assert auditor.put("one", adaptation(FACTORY, 1, 2, dnn="factory")).status_code == 200
    await audits_pass(auditor)
    assert auditor.put("one", adaptation(BROADBAND, 2, 3)).status_code == 200
    await audits_pass(auditor)
    assert (nef.guidance(), auditor.states("one")) == (on(BROADBAND, 2, 3), ["accepted"] * 2)
    assert sorted(nef.changes) == ["DELETE", "POST", "POST", "POST", "PUT"]


@pytest.mark.parametrize("nef", [*NAMING, ListsOtherAfs], indirect=True)
async def test_after_a_lost_reply_the_request_is_checked_and_finished(auditor, nef):
    auditor.put("one", adaptation(FACTORY, 1))
    nef.loses_replies = True
    assert auditor.put("two", adaptation(FACTORY, 2)).status_code == 200
    await audits_pass(auditor)
    assert (nef.guidance(), nef.changes.count("POST")) == (on(FACTORY, 1, 2), 2)


class BreaksConnections(Plain):
    """It closes the first connection of each change: before acting on a POST, and after acting on the others."""

    broken = False

    def answer(self, method, path, body):
        if method == "GET":
            return super().answer(method, path, body)
        self.broken = not self.broken
        answer = None if self.broken and method == "POST" else super().answer(method, path, body)
        return None if self.broken else answer


@pytest.mark.parametrize("nef", [BreaksConnections], indirect=True)
def test_a_call_whose_connection_breaks_is_sent_again(auditor, nef):
    assert auditor.put("one", adaptation(FACTORY, 1)).status_code == 200
    assert auditor.put("one", adaptation(BROADBAND, 1)).status_code == 200
    assert nef.guidance() == on(BROADBAND, 1)
    assert auditor.delete("one").status_code == 204


class ListsNothing(Plain):
    def listing(self):
        return 404, None


class AnswersNoGet(Plain):
    def answer(self, method, path, body):
        return (404, None) if method == "GET" else super().answer(method, path, body)


@pytest.mark.parametrize("nef", [ListsNothing, AnswersNoGet], indirect=True)
async def test_a_404_to_a_listing_makes_no_duplicate(auditor, nef):
    auditor.put("one", adaptation(FACTORY, 1, 2))
    await audits_pass(auditor)
    await audits_pass(auditor)
    await eventually(lambda: auditor.states("one") == ["accepted"] * 2)
    assert (nef.guidance(), nef.changes.count("POST")) == (on(FACTORY, 1, 2), 2)


class KnowsAnAfOnlyByItsSubscriptions(Plain):
    def listing(self):
        return super().listing() if self.held else (404, None)


@pytest.mark.parametrize("nef", [KnowsAnAfOnlyByItsSubscriptions], indirect=True)
async def test_a_404_from_a_nef_that_has_lost_everything_is_repaired(auditor, nef, listener):
    auditor.put("one", adaptation(FACTORY, 1, 2))
    await audits_pass(auditor)
    with listener.lock:
        nef.held = {}
    await eventually(lambda: nef.guidance() == on(FACTORY, 1, 2))


@pytest.mark.parametrize("features", ["4", "0", "", None])
def test_a_nef_that_does_not_agree_to_guidance_fails_the_request(auditor, nef, features):
    shown = nef.shown
    nef.shown = lambda name: shown(name) | {"suppFeat": features}
    response = auditor.put("one", adaptation(FACTORY, 1))
    assert refusal(response) == (403, "ADAPTATION_FAILURE")
    assert "AfGuideURSP" in response.json()["detail"]
    assert (nef.changes, nef.guidance(), auditor.names()) == (["POST", "DELETE"], [], [])


async def test_a_refusal_that_quotes_our_callback_gives_its_secret_to_nobody(auditor, nef):
    secrets, answer = [], nef.answer

    def quoting(method, path, body):
        if method != "POST":
            return answer(method, path, body)
        secrets.append(body["notificationDestination"].split("/")[-2])
        return 400, {"cause": "BAD_CALLBACK", "detail": f"cannot reach {body['notificationDestination']}"}

    nef.answer = quoting
    detail = auditor.put("one", adaptation(FACTORY, 1)).json()["detail"]
    assert detail == "the UE 'robot-1' was refused: the NEF answered 400: BAD_CALLBACK"
    assert secrets[0] not in auditor.process.output()


@pytest.mark.parametrize("nef", [OmitsSelf], indirect=True)
async def test_an_orphan_that_the_listing_does_not_name_is_found_by_its_callback(auditor, nef, lab):
    nef.loses_replies = True
    assert auditor.put("one", adaptation(FACTORY, 1)).status_code == 503
    nef.loses_replies = False
    assert auditor.put("one", adaptation(BROADBAND, 1)).status_code == 200
    report = {"subscription": nef.link("1"), "reportEvent": "SUCCESS_UE_POL_DEL_SP"}
    assert lab.http.post(nef.held["1"]["notificationDestination"], json=[report]).status_code == 204
    await eventually(lambda: nef.guidance() == on(BROADBAND, 1))


async def test_a_nef_that_restarts_empty_and_gives_its_ids_out_again(auditor, nef, listener):
    auditor.put("one", adaptation(FACTORY, 1, 2, 3))
    with listener.lock:
        theirs = {"afServiceId": "robots", "gpsi": gpsi(6), "urspGuidance": nef.held["1"]["urspGuidance"]}
        nef.held, nef.numbers = {"1": theirs}, itertools.count(2)
    await eventually(lambda: nef.guidance() == on(FACTORY, 1, 2, 3, 6))
    assert nef.held.pop("1") == theirs


def test_the_log_keeps_the_names_in_a_refusal_and_hides_even_part_of_a_secret():
    said = "OPTIONAL_IE_INCORRECT: /spatialValidityAreas, /callbacks/nef/"
    for secret in ("kQ3vXw_9LmPa-72ZrTyUb5NcHd8sJfGe", "kQbvXwaaLmPaxbcZrTyUbk"):
        assert without_secrets(said + secret) == f"{said}..."
