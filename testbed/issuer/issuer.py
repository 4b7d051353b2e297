"""Signs access tokens (RFC 9068) and grants them to known clients (RFC 6749 clause 4.4)."""

import hmac
import secrets
import time
from typing import Any
from urllib.parse import unquote_plus

from joserfc import jwt
from joserfc.jwk import ECKey
from quart import Blueprint, Response, request

from shared.http.app import json_response
from testbed.issuer.clients import CLIENTS, may_ask

LIFETIME = 3600
_NO_STORE = {"cache-control": "no-store"}


class Issuer:
    """An OAuth 2.0 token issuer with a key of its own, and its routes /token and /jwks."""

    def __init__(
        self,
        name: str = "testbed",
        audience: str = "snsce",
        *,
        secret: str | None = None,
        ace_key: bytes | None = None,
    ) -> None:
        """`name` is the tokens' `iss`. The clients share `secret`; it and `ace_key` are made up if not given."""
        self.name = name
        self.audience = audience
        self.secret = secret or secrets.token_hex(16)
        self.ace_key = ace_key or secrets.token_bytes(16)
        self._key = ECKey.generate_key("P-256", {"use": "sig", "alg": "ES256"}, auto_kid=True)
        self.blueprint = Blueprint("issuer", __name__)
        self.blueprint.get("/jwks")(self._get_jwks)
        self.blueprint.post("/token")(self._post_token)

    @property
    def jwks(self) -> dict[str, Any]:
        return {"keys": [self._key.as_dict(private=False)]}

    def access_token(self, scope: str, *, client_id: str = "app", lifetime: float = LIFETIME, **claims: object) -> str:
        """A token for any scope. `claims` replace the usual ones; None leaves one out."""
        now = int(time.time())
        usual = {
            "iss": self.name,
            "aud": self.audience,
            "sub": client_id,
            "client_id": client_id,
            "scope": scope,
            "iat": now,
            "exp": now + lifetime,
            "jti": secrets.token_urlsafe(12),
        }
        payload = {name: value for name, value in (usual | claims).items() if value is not None}
        return jwt.encode({"typ": "at+jwt", "alg": "ES256", "kid": self._key.kid}, payload, self._key)

    async def _get_jwks(self) -> Response:
        return json_response(self.jwks)

    async def _post_token(self) -> Response:
        form = await request.form
        client_id, secret = form.get("client_id", ""), form.get("client_secret", "")
        if (basic := request.authorization) and basic.type == "basic":
            client_id, secret = unquote_plus(basic.username or ""), unquote_plus(basic.password or "")
        if client_id not in CLIENTS or not hmac.compare_digest(secret.encode(), self.secret.encode()):
            return _refusal("invalid_client", f"the secret is wrong, or the client is none of {', '.join(CLIENTS)}")
        if form.get("grant_type") != "client_credentials":
            return _refusal("unsupported_grant_type", "grant_type must be client_credentials")
        if not may_ask(client_id, scope := form.get("scope", "")):
            return _refusal("invalid_scope", f"the scopes of {client_id} match {CLIENTS[client_id]}")
        token = self.access_token(scope, client_id=client_id)
        granted = {"access_token": token, "token_type": "Bearer", "expires_in": LIFETIME, "scope": scope}
        return json_response(granted, headers=_NO_STORE)


def _refusal(error: str, description: str) -> Response:
    """RFC 6749 clause 5.2."""
    body = {"error": error, "error_description": description}
    if error == "invalid_client":
        return json_response(body, 401, _NO_STORE | {"www-authenticate": 'Basic realm="testbed"'})
    return json_response(body, 400, _NO_STORE)
