"""The subscriptions of an NSSF, in the test's own process, which forgets and fails when told to."""

import contextlib
import itertools

from quart import request

from shared.http.admission import AdmissionMiddleware
from shared.http.app import json_response, make_app, no_content
from shared.http.client import HttpClient
from shared.http.serve import listen, serving
from shared.wire.problem import Problem
from testbed.processes import free_address

_PATH = "/nnssf-nssaiavailability/v1/nssai-availability/subscriptions"


def disabled(snssai, alternative=None):
    return {"snssai": snssai, "status": "UNAVAILABLE", **({"altSnssai": alternative} if alternative else {})}


def enabled(snssai):
    return {"snssai": snssai, "status": "AVAILABLE", "nsReplTerminInd": "ALL_UES_TERMINATION"}


class EventSource:
    def __init__(self):
        self.address = free_address()
        self.url = self.address.url()
        self.subscriptions, self.patches, self.requests = {}, [], []
        self._numbers = itertools.count(1)

    @contextlib.asynccontextmanager
    async def running(self):
        app = make_app("NSSF-mock")
        app.post(_PATH)(self._create)
        app.route(f"{_PATH}/<name>", methods=["PATCH", "DELETE"])(self._change)
        async with serving(AdmissionMiddleware(app), listen(self.address)):
            yield self

    async def notify(self, *events, to=None):
        """The status that the subscriber answers."""
        name, subscription = to or next(reversed(self.subscriptions.items()))
        async with HttpClient("NSSF-mock", http2=True) as http:
            body = {"subscriptionId": name, "altNssai": events}
            return (await http.request("POST", subscription["nfNssaiAvailabilityUri"], json=body)).status_code

    async def _create(self):
        self.requests.append((request.http_version, request.headers))
        name, body = str(next(self._numbers)), await request.get_json()
        self.subscriptions[name] = body
        return json_response({"subscriptionId": name, "expiry": body["expiry"], "supportedFeatures": "42"}, 201)

    async def _change(self, name):
        if name not in self.subscriptions:
            raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription")
        if request.method == "DELETE":
            del self.subscriptions[name]
            return no_content()
        assert request.mimetype == "application/json-patch+json"
        self.patches.append(patch := await request.get_json())
        return json_response({"subscriptionId": name, "expiry": patch[0]["value"]})
