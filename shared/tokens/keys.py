"""The public keys that tokens are checked with: a PEM key, a certificate, or a JWKS that is given or discovered."""

import asyncio
import contextlib
import json
import logging
import os
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from joserfc.errors import JoseError
from joserfc.jwk import ECKey, OKPKey, RSAKey

from shared.errors import Failure
from shared.http.client import HttpClient, describe
from shared.http.proxy import ProxiedClient

Key = RSAKey | ECKey | OKPKey
_KINDS: dict[str, type[Key]] = {"RSA": RSAKey, "EC": ECKey, "OKP": OKPKey}
# The key's type fixes the family, so that a token can never choose HMAC or `none` (RFC 8725 clause 3.1).
_ALGORITHMS = {
    "RSA": ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"),
    "EC": ("ES256", "ES384", "ES512"),
    "OKP": ("EdDSA", "Ed25519", "Ed448"),
}
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError, JoseError, UnsupportedAlgorithm)
_LEAST_SECONDS_BETWEEN_READS = 2
_MAX_AGE_SECONDS = 300

logger = logging.getLogger(__name__)


class OpenIdIssuer(NamedTuple):
    """An issuer whose JWKS is found by OpenID Connect Discovery."""

    url: str


class _Metadata(msgspec.Struct):
    issuer: str
    jwks_uri: str


class KeyRing:
    """The current signing keys of a token issuer."""

    def __init__(
        self, source: Path | str | OpenIdIssuer, client: HttpClient | ProxiedClient, *, may_be_missing: bool = False
    ) -> None:
        """A file is read now, so that a bad one stops the start; a URL is fetched when first needed."""
        self.keys = _read(source) if isinstance(source, Path) and (not may_be_missing or os.path.exists(source)) else []  # noqa: PTH110
        self._source = source
        self._client = client
        self._read_at = -float("inf")
        self._reading = asyncio.Lock()

    async def candidates(self, kid: object, algorithm: object) -> list[Key]:
        """The keys that may have signed a token with this header."""
        unknown = not self.keys or (kid is not None and all(key.kid != kid for key in self.keys))
        if unknown or (time.monotonic() - self._read_at > _MAX_AGE_SECONDS and not self._reading.locked()):
            await self.refresh()
        return [
            key
            for key in self.keys
            if algorithm in _ALGORITHMS[key.key_type] and (kid is None or key.kid in (None, kid))
        ]

    async def refresh(self) -> None:
        async with self._reading:
            if time.monotonic() - self._read_at < _LEAST_SECONDS_BETWEEN_READS:
                return
            try:
                self.keys = await self._fetch()
            except Failure as error:
                logger.warning("the token keys were not refreshed: %s", error)
            self._read_at = time.monotonic()

    async def _fetch(self) -> list[Key]:
        if isinstance(self._source, Path):
            return await asyncio.to_thread(_read, self._source)
        url = await self._discover(self._source.url) if isinstance(self._source, OpenIdIssuer) else self._source
        return _parse(await self._get(url), url)

    async def _discover(self, issuer: str) -> str:
        url = f"{issuer.rstrip('/')}/.well-known/openid-configuration"
        try:
            metadata = msgspec.json.decode(await self._get(url), type=_Metadata)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise Failure(f"{url} is not OpenID metadata; correct the issuer, or give jwks") from None
        if metadata.issuer != issuer:  # OpenID Connect Discovery clause 4.3
            raise Failure(f"{url} names the issuer {metadata.issuer!r}; write exactly that, or give jwks")
        if issuer.startswith("https:") and not metadata.jwks_uri.startswith("https:"):
            raise Failure(f"{url} names a JWKS without TLS; correct that at the issuer, or give jwks")
        return metadata.jwks_uri

    async def _get(self, url: str) -> bytes:
        response = await self._client.request("GET", url, limit=1_000_000)
        if response.status_code != 200:
            raise Failure(f"{url} answered {describe(response)}")
        return response.content


def _read(path: Path) -> list[Key]:
    try:
        return _parse(path.read_bytes(), str(path))
    except OSError as error:
        raise Failure(f"cannot read the token key {path}: {error.strerror}") from None


def _parse(content: bytes, source: str) -> list[Key]:
    try:
        with warnings.catch_warnings(action="ignore"):
            keys = [_from_pem(content)] if b"-----BEGIN" in content else _from_jwks(json.loads(content))
    except _MALFORMED:
        keys = []
    if not keys:
        raise Failure(f"{source} holds no signing key; give a public key or certificate in PEM, or a JWKS")
    return keys


def _from_pem(pem: bytes) -> Key:
    public: Any
    if b"CERTIFICATE-----" in pem:
        public = x509.load_pem_x509_certificate(pem).public_key()
    else:
        public = serialization.load_pem_public_key(pem)
    kind = (
        "RSA"
        if isinstance(public, rsa.RSAPublicKey)
        else "EC"
        if isinstance(public, ec.EllipticCurvePublicKey)
        else "OKP"
    )
    spki = public.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    return _KINDS[kind].import_key(spki)


def _from_jwks(document: Any) -> list[Key]:
    """Leaves out the keys that we cannot use, and keeps the others (RFC 7517 clause 5)."""
    keys = []
    for key in document["keys"]:
        with contextlib.suppress(*_MALFORMED):
            if key.get("use", "sig") == "sig":
                keys.append(_KINDS[key["kty"]].import_key(key))
    return keys
