"""TLS contexts from settings, with errors that name the file."""

import contextlib
import ssl
from collections.abc import Iterator
from pathlib import Path

from shared.errors import Failure
from shared.settings import ClientTls, ServerTls


def server_context(tls: ServerTls) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.set_alpn_protocols(["h2", "http/1.1"])
    _load_identity(context, tls.cert, tls.key)
    if tls.client_ca:
        with _naming(tls.client_ca):
            context.load_verify_locations(tls.client_ca)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


def client_context(tls: ClientTls) -> ssl.SSLContext:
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


@contextlib.contextmanager
def _naming(*files: Path) -> Iterator[None]:
    names = " and ".join(map(str, files))
    try:
        yield
    except ssl.SSLError as error:
        raise Failure(f"cannot use {names} for TLS ({error.reason or 'not PEM'}); give unencrypted PEM") from None
    except OSError as error:
        raise Failure(f"cannot read {names}: {error.strerror}") from None
