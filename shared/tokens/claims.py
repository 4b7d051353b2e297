"""Reads the client and the scopes from a token, in whichever claims its identity provider puts them. Pure."""

from collections.abc import Mapping
from typing import Any

Claims = dict[str, Any]
# RFC 9068's, then those of Keycloak, Auth0 and Entra ID 2.0, of Okta, and of Entra ID 1.0. Dex may give only `sub`.
CLIENT_CLAIMS = ("client_id", "azp", "cid", "appid", "sub")
_SCOPE_CLAIMS = ("scope", "scp", "roles")


def client_of(claims: Claims) -> str | None:
    return next((value for name in CLIENT_CLAIMS if isinstance(value := claims.get(name), str) and value), None)


def scopes_of(claims: Claims, scope_map: Mapping[str, Mapping[str, str]]) -> frozenset[str]:
    """The token's own scopes, and those that the map gives for the values of its claims."""
    # A role whose name has a space is no scope, or whoever names roles could hide one in it.
    own = [word for name in _SCOPE_CLAIMS for word in claim_values(claims, name) if " " not in word]
    mapped = [scopes.get(value, "") for name, scopes in scope_map.items() for value in claim_values(claims, name)]
    return frozenset([*own, *" ".join(mapped).split()])


def claim_values(claims: Claims, name: str) -> list[str]:
    value = _claim(claims, name)
    if isinstance(value, str):
        return value.split() if name in _SCOPE_CLAIMS else [value]
    return [item for item in value if isinstance(item, str)] if isinstance(value, list) else []


def _claim(claims: object, name: str) -> object:
    """Dots lead into nested claims, as in realm_access.roles. A name may have dots too, as Auth0's URLs do."""
    if not isinstance(claims, dict):
        return None
    if name in claims:
        return claims[name]
    inner = (_claim(value, name[len(key) + 1 :]) for key, value in claims.items() if name.startswith(f"{key}."))
    return next(filter(None, inner), None)
