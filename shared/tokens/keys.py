"""The public keys that tokens are checked with: a PEM key, a certificate, or a JWKS at a path or URL."""

import asyncio
import json
import logging
import os
import time
import warnings
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from joserfc.errors import JoseError
from joserfc.jwk import ECKey, OKPKey, RSAKey

from shared.errors import Failure
from shared.http.client import HttpClient, describe

Key = RSAKey | ECKey | OKPKey
_KINDS: dict[str, type[Key]] = {"RSA": RSAKey, "EC": ECKey, "OKP": OKPKey}
# The key's type fixes the family, so that a token can never choose HMAC or `none` (RFC 8725 clause 3.1).
_ALGORITHMS = {
    "RSA": ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"),
    "EC": ("ES256", "ES384", "ES512"),
    "OKP": ("EdDSA", "Ed25519", "Ed448"),
}
_LEAST_SECONDS_BETWEEN_READS = 2
_MAX_AGE_SECONDS = 300

logger = logging.getLogger(__name__)


class KeyRing:
    """The current signing keys of a token issuer."""

    def __init__(self, source: Path | str, client: HttpClient, *, may_be_missing: bool = False) -> None:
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
        response = await self._client.request("GET", self._source, limit=1_000_000)
        if response.status_code != 200:
            raise Failure(f"{self._source} answered {describe(response)}")
        return _parse(response.content, self._source)


def _read(path: Path) -> list[Key]:
    try:
        return _parse(path.read_bytes(), str(path))
    except OSError as error:
        raise Failure(f"cannot read the token key {path}: {error.strerror}") from None


def _parse(content: bytes, source: str) -> list[Key]:
    try:
        with warnings.catch_warnings(action="ignore"):
            keys = [_from_pem(content)] if b"-----BEGIN" in content else _from_jwks(json.loads(content))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        JoseError,
        UnsupportedAlgorithm,
    ):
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
    usable = (key for key in document["keys"] if key.get("kty") in _KINDS and key.get("use", "sig") == "sig")
    return [_KINDS[key["kty"]].import_key(key) for key in usable]
