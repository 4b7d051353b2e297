"""Finds out which sender made an HTTP request."""

import re

from quart import request

from shared.http.client import HttpClient
from shared.tokens.provider import IdentityProvider
from shared.tokens.validation import bearer_token
from shared.wire.destinations import parse_address
from shared.wire.problem import Problem
from snsce import metrics
from snsce.rules.rights import Sender
from snsce.settings import SenderAuthSettings


class HttpAuthenticator:
    """Finds who sent an HTTP request (TS 24.549 clause 6.2.1.1), from a bearer token or a trusted proxy."""

    def __init__(self, settings: SenderAuthSettings, http: HttpClient) -> None:
        self._http = http
        self._settings = settings
        self._provider = IdentityProvider(settings, http)

    def use(self, settings: SenderAuthSettings) -> None:
        """Raises a Failure, and changes nothing, if the keys are in a file that cannot be read."""
        self._provider = IdentityProvider(settings, self._http, self._provider)
        self._settings = settings

    async def sender(self) -> Sender:
        try:
            if (token := bearer_token(request.headers.get("authorization"))) is None:
                return self._asserted()
            client, subject, scopes = await self._provider.holder(token)
        except Problem as problem:
            metrics.REQUESTS.labels("authenticate", str(problem.status)).inc()
            raise
        identity = f"{subject} via {client}" if subject and subject != client else client
        return Sender.from_scope(identity, " ".join(scopes))

    def _asserted(self) -> Sender:
        # The header is a list of quoted identities of one user. Any that we know will do.
        listed = ",".join(request.headers.getlist("x-3gpp-asserted-identity")) if self._is_from_a_proxy() else ""
        for quoted, bare in re.findall(r'"([^"]*)"|([^",\s]+)', listed):
            if scope := self._settings.identities.get(quoted or bare):
                return Sender.from_scope(quoted or bare, scope)
        # 403, where RFC 6750 would say 401: TS 24.549 clause 6.2.2.3.
        detail = "the asserted identity has no rights" if listed else "the request has no bearer token"
        raise Problem(403, "NOT_AUTHORIZED", detail, headers={"www-authenticate": "Bearer"})

    def _is_from_a_proxy(self) -> bool:
        if not (self._settings.proxies and (client := request.scope.get("client"))):
            return False
        address = parse_address(client[0])
        return address is not None and any(address in network for network in self._settings.proxies)
