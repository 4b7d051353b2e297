"""The mock NEF's ServiceParameter API (TS 29.522 clause 5.11)."""

import secrets
import time
from collections import deque
from typing import Any
from urllib.parse import quote

import msgspec
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import KeySet
from quart import Blueprint, Response, request

from shared.http.app import json_response, no_content, read_body
from shared.tokens.validation import bearer_token, insufficient_scope, invalid_token
from shared.wire.decoding import convert, parse_json
from shared.wire.problem import Problem
from snsce.wire.geography import GeographicalArea
from testbed.core.faults import FaultInjector
from testbed.core.pcf import MockPcf
from testbed.core.subscribers import MockSubscribers
from testbed.issuer.issuer import Issuer
from ursp.rules.subscriptions import check_callback, created, no_such_subscription, replaced
from ursp.wire.service_parameter import API_NAME, ServiceParameterData


class NefCall(msgspec.Struct):
    """A request as it came. Its status is 0 until it is answered."""

    method: str
    target: str
    body: Any
    time: float
    status: int = 0


class MockNef:
    """Checks subscriptions as the URSP server does, keeps them in memory, and misbehaves when told to."""

    def __init__(
        self, subscribers: MockSubscribers, pcf: MockPcf, faults: FaultInjector, issuer: Issuer | None
    ) -> None:
        """With an issuer, its tokens are required."""
        self.calls: deque[NefCall] = deque(maxlen=20_000)
        self._subscribers = subscribers
        self._pcf = pcf
        self._faults = faults
        self._keys = KeySet.import_key_set(issuer.jwks) if issuer else None  # type: ignore[arg-type]
        self.blueprint = Blueprint("nef", __name__, url_prefix=f"/{API_NAME}/v1/<af_id>/subscriptions")
        self.blueprint.route("", methods=["GET", "POST"])(self._answer)
        self.blueprint.route("/<subscription_id>", methods=["GET", "PUT", "DELETE"])(self._answer)

    async def _answer(self, af_id: str, subscription_id: str = "") -> Response:
        self._check_token()
        body = await read_body(parse_json) if request.method in ("POST", "PUT") else None
        about = self._pcf.subscriptions.get((af_id, subscription_id))
        named = body.get("gpsi") or body.get("externalGroupId") if isinstance(body, dict) else None
        target = str(named or (about and (about.gpsi or about.external_group_id)) or "")
        self.calls.append(call := NefCall(request.method, target, body, time.time()))

        async def act() -> Response:
            return self._on_one(af_id, subscription_id, body) if subscription_id else self._on_all(af_id, body)

        try:
            response = await self._faults.around(request.method, target, act)
        except Problem as problem:
            call.status = problem.status
            raise
        call.status = response.status_code
        return response

    def _on_all(self, af_id: str, body: object) -> Response:
        if request.method != "POST":
            gpsis = {gpsi for listed in request.args.getlist("gpsis") for gpsi in listed.split(",")}
            mine = (entry for (owner, _), entry in self._pcf.subscriptions.items() if owner == af_id)
            return json_response([entry for entry in mine if not gpsis or entry.gpsi in gpsis])
        subscription_id = secrets.token_hex(8)
        link = f"{request.host_url}{API_NAME}/v1/{quote(af_id, safe='')}/subscriptions/{subscription_id}"
        subscription = created(convert(body, ServiceParameterData), link)
        self._store(af_id, subscription_id, subscription)
        return json_response(subscription, 201, {"location": link})

    def _on_one(self, af_id: str, subscription_id: str, body: object) -> Response:
        if not (held := self._pcf.subscriptions.get((af_id, subscription_id))):
            raise no_such_subscription()
        if request.method == "DELETE":
            del self._pcf.subscriptions[af_id, subscription_id]
            return no_content()
        if request.method == "PUT":
            held = replaced(held, convert(body, ServiceParameterData))
            self._store(af_id, subscription_id, held)
        return json_response(held)

    def _store(self, af_id: str, subscription_id: str, subscription: ServiceParameterData) -> None:
        check_callback(subscription, None)
        # Unlike the URSP server, it takes areas, as an operator's NEF with a map of the cells would.
        for rule in subscription.ursp_guidance:
            for route in rule.route_sel_param_sets:
                convert(route.spatial_validity_areas, list[GeographicalArea])
        if subscription.gpsi and self._subscribers.state(subscription.gpsi) == "unknown":
            raise Problem(404, "USER_NOT_FOUND", "the core has no such UE")
        if subscription.external_group_id and subscription.external_group_id not in self._subscribers.groups:
            raise Problem(404, "GROUP_IDENTIFIER_NOT_FOUND", "the core has no such group")
        self._pcf.provision(af_id, subscription_id, subscription)

    def _check_token(self) -> None:
        if self._keys is None:
            return
        try:
            claims = jwt.decode(bearer_token(request.headers.get("authorization")) or "", self._keys, ["ES256"]).claims
        except (JoseError, ValueError):
            raise invalid_token("is missing, or is not this issuer's") from None
        if claims["exp"] < time.time():
            raise invalid_token("has expired")
        if claims["client_id"] != "snsce" or claims["scope"] not in ("", API_NAME):
            raise insufficient_scope(f"the token must be the client snsce's, for {API_NAME}")
