"""TLS contexts that are read again at each reload, with errors that name the file.

Every listener and client of a process registers here, so one call renews them all.
"""

import contextlib
import logging
import ssl
import time
import weakref
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from shared.errors import Failure
from shared.settings import ClientTls, ServerTls

EXPIRY_METRIC = "certificate_expiry_timestamp_seconds"  # after the server's name
EXPIRY_DESCRIPTION = "When a certificate in use expires, in Unix time. Its role is listener or client."
EXPIRY_LABELS = ("role", "file")

Pem = dict[str, bytes]  # the contents of the files, by their key in the settings

logger = logging.getLogger(__name__)


class _Loaded(NamedTuple):
    contents: Pem
    context: ssl.SSLContext
    expiry: float | None


class TlsCredentials:
    """The certificate, key and CA of one listener or client, as they were last read without an error."""

    def __init__(
        self, settings: ServerTls | ClientTls, on_renewal: Callable[[Pem], Awaitable[None]] | None = None
    ) -> None:
        """`on_renewal` is awaited when the files have changed. If it raises a Failure, the old ones stay in use."""
        self.settings = settings
        self.files = {key: value for key, value in vars(settings).items() if isinstance(value, Path)}
        self._on_renewal = on_renewal
        self._loaded = self._load(self._read())
        _in_use.add(self)

    @property
    def context(self) -> ssl.SSLContext:
        return self._loaded.context

    @property
    def pem(self) -> Pem:
        return self._loaded.contents

    @property
    def expiry(self) -> float | None:
        return self._loaded.expiry

    def close(self) -> None:
        _in_use.discard(self)

    async def renew(self) -> None:
        if (contents := self._read()) == self._loaded.contents:
            return
        fresh = self._load(contents)
        if fresh.expiry and self.expiry and fresh.expiry < time.time() < self.expiry:
            raise Failure(f"the certificate in {self.settings.cert} has expired")
        if self._on_renewal:
            await self._on_renewal(contents)
        self._loaded = fresh
        logger.info("new connections use the renewed %s", " and ".join(map(str, self.files.values())))

    def _read(self) -> Pem:
        contents = {}
        for key, file in self.files.items():
            with _naming(file):
                contents[key] = file.read_bytes()
        return contents

    def _load(self, contents: Pem) -> _Loaded:
        settings = self.settings
        context = _server_context(settings) if isinstance(settings, ServerTls) else _client_context(settings)
        expiry = _expiry(contents["cert"]) if settings.cert else None
        return _Loaded(contents, context, expiry)


_in_use: weakref.WeakSet[TlsCredentials] = weakref.WeakSet()


async def renew_certificates() -> None:
    """Reads the files of every listener and client in this process again, and raises a Failure for the bad ones."""
    errors = set()
    for credentials in list(_in_use):
        try:
            await credentials.renew()
        except Failure as error:
            errors.add(f"{error}; the previous certificate stays in use")
    if errors:
        raise Failure("\n".join(sorted(errors)))


def expiry_metric(server: str) -> bytes:
    """The expiry of each certificate in use, in Prometheus's text format."""
    registry = CollectorRegistry()
    gauge = Gauge(f"{server}_{EXPIRY_METRIC}", EXPIRY_DESCRIPTION, EXPIRY_LABELS, registry=registry)
    # Where two listeners share a file and one could not take it up, the earlier expiry is set last.
    for credentials in sorted(_in_use, key=lambda each: -(each.expiry or 0)):
        if credentials.expiry:
            role = "listener" if isinstance(credentials.settings, ServerTls) else "client"
            gauge.labels(role, str(credentials.settings.cert)).set(credentials.expiry)
    return generate_latest(registry)


def _server_context(tls: ServerTls) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.set_alpn_protocols(["h2", "http/1.1"])
    _load_identity(context, tls.cert, tls.key)
    if tls.client_ca:
        with _naming(tls.client_ca):
            context.load_verify_locations(tls.client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def _client_context(tls: ClientTls) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not tls.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    elif tls.ca:
        with _naming(tls.ca):
            context.load_verify_locations(tls.ca)
    else:
        context.load_default_certs()
    if tls.cert and tls.key:
        _load_identity(context, tls.cert, tls.key)
    return context


def _load_identity(context: ssl.SSLContext, cert: Path, key: Path) -> None:
    with _naming(cert, key):
        context.load_cert_chain(cert, key, password="")  # never prompt


def _expiry(chain: bytes) -> float | None:
    try:
        return x509.load_pem_x509_certificate(chain).not_valid_after_utc.timestamp()
    except (ValueError, x509.InvalidVersion):
        return None  # OpenSSL has accepted it, and is less strict


@contextlib.contextmanager
def _naming(*files: Path) -> Iterator[None]:
    names = " and ".join(map(str, files))
    try:
        yield
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise Failure(f"cannot use {names} for TLS: the key does not belong to the certificate") from None
        raise Failure(f"cannot use {names} for TLS ({error.reason or 'not PEM'}); give unencrypted PEM") from None
    except OSError as error:
        raise Failure(f"cannot read {names}: {error.strerror}") from None
